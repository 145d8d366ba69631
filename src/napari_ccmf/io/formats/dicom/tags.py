"""A frame's tags, wherever its kind of file keeps them."""

from typing import Any

import numpy as np
from pydicom.datadict import keyword_dict

_NESTED = "DiffusionGradientDirectionSequence", "DiffusionBMatrixSequence"


class Tags:
    """One frame's: its own functional groups, then the shared ones, then the file's header."""

    def __init__(self, header: Any, frame: int = 0, first: Any = None) -> None:
        """`first` is a data set that goes before all of those."""
        own = (header.get("PerFrameFunctionalGroupsSequence") or [])[frame : frame + 1]
        groups = [*own, *(header.get("SharedFunctionalGroupsSequence") or ())]
        sequences = [tag for group in groups for tag in group if tag.VR == "SQ" and tag.value]
        macros = [tag.value[0] for tag in sequences if not tag.is_private]
        detector = (header.get("DetectorInformationSequence") or [])[:1]  # nuclear medicine's
        self.header, self._places = header, list[Any]()
        self._add(first, *macros, header, *detector, *groups)
        self._add(*(self.get(keyword, default=[None])[0] for keyword in _NESTED))

    def get(self, *keywords: str, default: Any = None) -> Any:
        """The first of them that has a value."""
        tags = (keyword_dict[keyword] for keyword in keywords)
        values = (place[tag].value for tag in tags for place, held in self._places if tag in held)
        return next((value for value in values if value not in (None, "", [])), default)

    def numbers(self, *keywords: str) -> Any:
        return None if (value := self.get(*keywords)) is None else np.array(value, float, ndmin=1)

    def private(self, maker: str, tag: int) -> Any:
        """`tag` is where `maker` usually has it. A file may move it to another block."""
        if tag >> 16 << 16 | 0x10 not in self.header.keys():  # noqa: SIM118 (many times faster)
            return None
        try:
            return self.header.get_private_item(tag >> 16, tag & 0xFF, maker).value
        except KeyError:
            return None

    def _add(self, *places: Any) -> None:
        self._places += [(place, place.keys()) for place in places if place]
