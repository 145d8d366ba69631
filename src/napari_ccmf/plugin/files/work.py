"""Between an editor and the parts of a session file that hold its work."""

from operator import index
from typing import Any, NamedTuple

from ...core.arrays import Array
from ...document.descriptions import ObjectKey
from ...document.document import Document
from ...document.flat import FlatGrid
from ...document.prompts import Outline
from ...document.storage import packed, unpacked


class SavedWork(NamedTuple):
    document: Document
    outlines: tuple[Outline, ...]
    highest: int
    selected: list[int]
    numbers: dict[str, int]
    """Of the points and boxes that have no label of their own."""
    by_name: dict[str, int]
    areas: dict[ObjectKey, float]
    colours: dict[int, Any]

    def packed(self) -> tuple[dict[str, Any], Array]:
        header, table = packed(self.document, self.outlines)
        own = {
            name: getattr(self, name)
            for name in ("highest", "selected", "numbers", "by_name", "colours")
        }
        return header | own | {"areas": [[*key, area] for key, area in self.areas.items()]}, table

    @classmethod
    def unpacked(cls, header: dict[str, Any], table: Array, grid: FlatGrid) -> "SavedWork":
        numbers, by_name = (
            {str(key): index(label) for key, label in header[name].items()}
            for name in ("numbers", "by_name")
        )
        return cls(
            *unpacked(header, table, grid), index(header["highest"]),
            [index(label) for label in header["selected"]], numbers, by_name,
            {ObjectKey(tuple(at), *key): float(area) for at, *key, area in header["areas"]},
            {int(label): [float(x) for x in rgba] for label, rgba in header["colours"].items()},
        )  # fmt: skip
