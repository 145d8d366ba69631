"""What files say of a label image's objects: names, colours, classes, containers, background."""

import colorsys
import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..model.nesting import among, containers_of, contents
from ..model.sparse import SparseLabels, is_slide
from .read_errors import UnreadableFile, check_fits

Colour = tuple[int, int, int]  # sRGB, from 0 to 255

_BACKGROUND = re.compile(r"[\W_]*(background|bg)[\W_\d]*", re.IGNORECASE)  # numbered or not
_NAMELESS = re.compile(r"(segment[ _]?\d*)?", re.IGNORECASE)  # as Slicer calls a new one
_NESTED = 0.9  # of a segment: with so much in a larger one, it lies inside that
_CLASS = "Class: "  # starts a description that holds one


class Segment(NamedTuple):
    name: str = ""
    colour: Colour | None = None
    class_name: str = ""
    inside: int = 0
    """The label of its container, if it has one."""

    @property
    def description(self) -> str:
        """Its class, for the formats that have only a free text for it."""
        return self.class_name and _CLASS + self.class_name

    @property
    def is_background(self) -> bool:
        return bool(_BACKGROUND.fullmatch(self.name))

    @property
    def is_nameless(self) -> bool:
        return bool(_NAMELESS.fullmatch(self.name))

    def completed(self, label: int) -> tuple[str, Colour]:
        """For the formats that insist on both."""
        own = colour_from(colorsys.hsv_to_rgb(label * 0.618 % 1, 0.65, 0.95))
        return self.name or f"Segment_{label}", self.colour or own or (0, 0, 0)


Segments = dict[int, Segment]


def class_in(description: object) -> str:
    text = str(description or "")
    return text.removeprefix(_CLASS) if text.startswith(_CLASS) else ""


def nesting_of(segments: Segments) -> dict[int, int]:
    """Each inner object's container, among those that the segments have."""
    return among({k: segment.inside for k, segment in segments.items() if segment.inside}, segments)


def members_of(segments: Segments) -> dict[int, list[int]]:
    """The labels that make up each whole object, for the formats in which objects may overlap."""
    inner = contents(nesting_of(segments))
    return {label: [label, *inner.get(label, ())] for label in segments}


class Part(NamedTuple):
    """A segment of a format in which segments may overlap."""

    label: int
    segment: Segment
    planes: Callable[[], Iterable[tuple[Any, Array]]]
    """Yields an index of the label image, and which of the voxels there are inside."""


def colour_from(values: Any, white: float = 1) -> Colour | None:
    """None unless they start with three numbers: a bad colour is no reason to refuse a file."""
    try:
        red, green, blue = (round(255 * min(max(float(x) / white, 0), 1)) for x in list(values)[:3])
    except (TypeError, ValueError):
        return None
    return red, green, blue


def background_among(segments: Segments, path: object, notes: list[str]) -> int:
    """The background's label, where the user has not said. It may be one that is not in use."""
    if named := [label for label, segment in segments.items() if segment.is_background]:
        return named[0]
    if 1 not in segments:
        return 1
    if len(segments) > 1 and segments[1].is_nameless:
        if segments[1].name:
            notes.append(
                f"{path} has no segment named background, so the first, '{segments[1].name}', is "
                "taken as the background. If it is an object, name it."
            )
        return 1
    notes.append(
        f"{path} has no segment named background, so '{segments[1].completed(1)[0]}' and any "
        "others are objects. If one is the background, name it so, or give its label as such."
    )
    return max(segments) + 1


def numbers_like(
    own: Segments, other: Segments, background: int | None, highest: int
) -> dict[int, int]:
    """The new labels that make one file's segments agree with another's.

    A segment takes the label of its namesake. One that has none gives way, to a label above
    `highest`, if the other file has another name for its label or a namesake needs that.
    """
    by_name = {s.name.casefold(): label for label, s in other.items() if not s.is_nameless}
    objects = {
        k: s.name.casefold() for k, s in own.items() if k != background and not s.is_nameless
    }
    numbers = {label: by_name[name] for label, name in objects.items() if name in by_name}
    unused, needed = count(max([highest, *own, *other]) + 1), set(numbers.values())
    for label in sorted({*own, background or 0} - {0, *numbers}):
        if label in needed or (label in objects and label in by_name.values()):
            numbers[label] = next(unused)
    return {old: new for old, new in numbers.items() if old != new}


def merged(
    parts: list[Part], shape: tuple[int, ...], only: str | None, path: Path, notes: list[str]
) -> tuple[Any, Segments]:
    """One label image, with smaller segments on top. `only` names the one that is wanted.

    A segment that lies in a larger one becomes its inner object.
    """
    parts = _distinct(parts if only is None else named(parts, only, path))
    dtype = np.min_scalar_type(max((part.label for part in parts), default=1))
    if not is_slide(shape):
        check_fits(path, shape, dtype.itemsize)
    labels: Any = (SparseLabels if is_slide(shape) else np.zeros)(shape, dtype)
    covered, nesting = set[int](), dict[int, int]()
    backdrop = {part.label for part in parts if part.segment.is_background}
    for part in sorted(parts, key=_size, reverse=True) if len(parts) > 1 else parts:
        under = Counter[int]()
        for index, inside in part.planes():
            ids, counts = np.unique((here := labels[index])[inside], return_counts=True)
            under.update(dict(zip(ids.tolist(), counts.tolist(), strict=True)))
            here[inside] = part.label
            labels[index] = here
        del under[part.label]
        if (container := _container(under, nesting)) and backdrop.isdisjoint(
            (container, part.label)
        ):
            nesting[part.label] = container
        covered |= set(under) - {0, *containers_of(part.label, nesting)}
    segments = {p.label: p.segment._replace(inside=nesting.get(p.label, 0)) for p in parts}
    backgrounds = dict.fromkeys(part.segment.name for part in parts if part.segment.is_background)
    if len(backgrounds) > 1:
        notes.append(f"In {path}, {', '.join(backgrounds)} are taken as one background.")
    if covered:
        names = ", ".join(segments[label].completed(label)[0] for label in sorted(covered)[:5])
        notes.append(
            f"In {path}, smaller segments overlap {names}, and take the voxels that they share. To "
            f"read one segment whole, add its name: {path.name}/{names.partition(', ')[0]}."
        )
    return labels, segments


def _container(under: Counter[int], nesting: dict[int, int]) -> int:
    """The innermost object that holds nearly all of some voxels, given the labels under them."""
    held = Counter[int]()
    for label, voxels in under.items():
        held.update(dict.fromkeys((label, *containers_of(label, nesting)), voxels))
    holders = (k for k, voxels in held.items() if k and voxels >= _NESTED * under.total())
    return max(holders, key=lambda label: len(containers_of(label, nesting)), default=0)


def _size(part: Part) -> int:
    return sum(int(np.count_nonzero(inside)) for _, inside in part.planes())


def named(parts: list[Part], name: str, path: Path) -> list[Part]:
    chosen = [part for part in parts if part.segment.name.casefold() == name.casefold()]
    if not chosen:
        names = ", ".join(part.segment.name for part in parts[:30])
        raise UnreadableFile(f"{path} has no segment '{name}'. Choose one of: {names}.")
    return chosen


def _distinct(parts: list[Part]) -> list[Part]:
    """Each keeps its label, unless that is no label or an earlier one has it.

    Several backgrounds become one.
    """
    usable = [part.label if 0 < part.label < 2**63 else 0 for part in parts]
    unused, taken, background, found = count(max(usable, default=0) + 1), {0}, 0, []
    for part, label in zip(parts, usable, strict=True):
        taken.add(label := next(unused) if label in taken else label)
        if part.segment.is_background:
            label = background = background or label
        found.append(part._replace(label=label))
    return found
