"""From shapes to labels on their image's grid."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, pairwise, product
from pathlib import Path
from typing import Any, Literal

import numpy as np
from skimage.draw import line

from ....core.arrays import Array
from ....core.boxes import Box, box_shape, box_size, clipped_box, corners, whole
from ...outlines import covered
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile
from ...segments import Part, Segment, merged
from ...volume import Volume, in_3d
from .planes import Place, Stack

LABEL = "ccmf_label"  # our files' property for an object's id; ImageJ allows no space in one

AS_SHOWN = "ccmf_as_shown"  # early files lack it, and lie on the image as we turn it
_OF_THE_IMAGE = (
    "unit", "positioned", "time_step", "nifti_forms", "dicom", "turn_from_imagej",
    "pages_are_frames",
)  # fmt: skip
_FARTHEST = 10**6  # pixels; a line is drawn whole, and only then cut to the image


@dataclass(frozen=True, eq=False)
class Figure:
    """One shape on one plane, or on all."""

    kind: Literal["area", "pieces", "box", "line"]
    """An area's paths may be holes in each other, and pieces just add up. A box is an area that
    may stand for what is in it. A point is a line with one vertex."""
    paths: list[Array]
    """Of (row, column), with whole numbers at the pixels' centres."""
    place: Place = (None, None)
    segment: Segment = Segment()
    key: object = None
    """Figures that share one are one object."""
    label: int = 0
    """If the file states one."""

    def box_in(self, shape: tuple[int, ...]) -> Box:
        """The pixels of a plane that it may cover."""
        points = np.vstack(self.paths)
        low, high = points.min(axis=0), points.max(axis=0)
        if self.kind == "line":
            low, high = low - 0.5, high + 0.5
        return clipped_box(np.floor(low) + 1, np.floor(high) + 1, whole(shape))

    def drawn(self, box: Box) -> Array:
        paths, shape = [path - corners(box)[0] for path in self.paths], box_shape(box)
        if self.kind in ("area", "box"):
            return covered(paths, shape)
        inside = np.zeros(shape, bool)
        for path in paths:
            if self.kind == "pieces":
                part = (piece := Figure("area", [path])).box_in(shape)
                inside[part] |= piece.drawn(part)
                continue
            points = np.floor(path.clip(-_FARTHEST, _FARTHEST) + 0.5).astype(int)
            pixels = np.hstack([points.T, *(line(*a, *b) for a, b in pairwise(points))]).T
            inside[*pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)].T] = True
        return inside


def image_for(path: Path, purpose: Purpose) -> Volume:
    if not purpose.images:
        raise UnreadableFile(f"{path} holds only shapes. Open the image that they are on first.")
    return purpose.images[0]


def as_labels_on(
    image: Volume, figures: list[Figure], purpose: Purpose, path: Path, notes: list[str],
    is_early: bool,
) -> RawImage:  # fmt: skip
    """`is_early` says that we wrote the file, and did not yet turn shapes as others show them."""
    if (stack := Stack(image)).is_turned and not is_early:
        figures = [replace(own, paths=list(map(stack.to_ours, own.paths))) for own in figures]
    figures = _with_lost_labels(figures)
    figures, wanted = _on_the_image(figures, image, path, notes), purpose.segment
    is_timed = image.is_series and any(own.place[0] is not None for own in figures)
    shape = (image.frame_count,) * is_timed + image.shape
    takes_boxes = purpose.role in ("seeds", "image") and not is_timed
    parts, boxes = [], []
    for label, segment, own in _objects(figures, purpose.role):
        drawn = [f for f in own if f.kind == "box" and takes_boxes and not segment.is_background]
        if drawn and (wanted or segment.name).casefold() == segment.name.casefold():
            boxes.append((label, *_corners(drawn, image)))
        strokes = [figure for figure in own if figure not in drawn]
        parts.append(Part(label, segment, partial(_marks, strokes, image, is_timed)))
    labels, segments = merged(parts, shape, wanted, path, notes)
    traits = {"segments": segments, "boxes": tuple(boxes), "is_labels": True}
    traits |= {name: getattr(image, name) for name in _OF_THE_IMAGE}
    axes = "T" * is_timed + "ZYX"[-image.ndim :]
    return RawImage([labels], axes, in_3d(image.affine), traits, notes=notes)


def _with_lost_labels(figures: list[Figure]) -> list[Figure]:
    """An edited shape loses our id. It rejoins the nearest shape of its name that has one."""
    labelled, found = dict[object, list[Figure]](), []
    for own in figures:
        if own.label and own.key is not None:
            labelled.setdefault(own.key, []).append(own)
    for own in figures:
        others = [] if own.label else labelled.get(own.key, [])
        if len({other.label for other in others}) > 1 or own.place[1] is None:
            others = [other for other in others if other.place != own.place]
        if others:
            middle = own.paths[0].mean(axis=0)
            nearest = min(
                others, key=lambda other: np.linalg.norm(other.paths[0].mean(axis=0) - middle)
            )
            own = replace(own, label=nearest.label, segment=nearest.segment)
        found.append(own)
    return found


def label_in(name: str) -> int:
    """Of an object that had no name, and got one from us so that its id would survive."""
    return int(found[1]) if (found := re.fullmatch(r"Segment_(\d{1,18})", name)) else 0


def _on_the_image(
    figures: list[Figure], image: Volume, path: Path, notes: list[str]
) -> list[Figure]:
    """Shapes beside the image, or on planes that it lacks, were most likely drawn on another."""
    plane, depth = image.shape[-2:], image.shape[0] if image.ndim == 3 else 1
    for axis, (name, length) in enumerate((("frame", image.frame_count), ("slice", depth))):
        used = {own.place[axis] for own in figures} - {None}
        if length == 1 and len(used) > 1:
            notes.append(f"{path} has shapes on {len(used)} {name}s. The image's one takes all.")
        elif length > 1 and (beyond := used - set(range(length))):
            raise UnreadableFile(
                f"{path} has a shape on {name} {max(k or 0 for k in beyond) + 1} of an image that "
                f"has {length}. Use the image that it was drawn on."
            )
    if not all(np.isfinite(own).all() for figure in figures for own in figure.paths):
        raise ValueError("some of its coordinates are no numbers")
    kept = [f for f in figures if box_size(box := f.box_in(plane)) and f.drawn(box).any()]
    if figures and not kept:
        raise UnreadableFile(
            f"All the shapes in {path} lie outside the image of {plane} pixels, or cover no pixel. "
            "Use the image that they were drawn on."
        )
    if lost := len(figures) - len(kept):
        notes.append(f"{lost} shape(s) in {path} lie outside the image, or cover no pixel.")
    points = (np.vstack(own.paths) for own in kept)
    if cut := sum(((own < -1.5) | (own > np.add(plane, 0.5))).any() for own in points):
        notes.append(f"{cut} shape(s) in {path} reach outside the image, and are cut at its edge.")
    if depth == 1:
        return [replace(own, place=(own.place[0], None)) for own in kept]
    return kept


def _objects(figures: list[Figure], role: str) -> Iterator[tuple[int, Segment, list[Figure]]]:
    """The background is 1, and objects that state no label follow in the file's order."""
    groups: dict[object, list[Figure]] = {}
    for own in figures:
        key = own if own.key is None and not own.label else (own.key, own.label)
        groups.setdefault("background" if own.segment.is_background else key, []).append(own)
    stated = {own.label for own in figures} - ({0, 1} if role == "seeds" else {0})
    unused = (label for label in count(2) if label not in stated)
    for first, *others in groups.values():
        usual = 1 if first.segment.is_background and 1 not in stated else None
        label = first.label if first.label in stated else usual or next(unused)
        yield label, first.segment, [first, *others]


def _corners(boxes: list[Figure], image: Volume) -> list[tuple[int, ...]]:
    """One on no particular slice reaches through all."""
    ends = []
    for own in boxes:
        z, box = own.place[1], own.box_in(image.shape[-2:])
        depth = slice(0, image.shape[0]) if z is None else slice(z, z + 1)
        low, high = corners((depth, *box)[-image.ndim :])
        ends += [low, high - 1]
    return [tuple(np.min(ends, axis=0).tolist()), tuple(np.max(ends, axis=0).tolist())]


def _marks(figures: list[Figure], image: Volume, is_timed: bool) -> Iterator[tuple[Any, Array]]:
    lengths = image.frame_count if is_timed else 0, image.shape[0] if image.ndim == 3 else 0
    for own in figures:
        inside = own.drawn(box := own.box_in(image.shape[-2:]))
        axes = (
            range(n) if k is None else [k] for k, n in zip(own.place, lengths, strict=True) if n
        )
        yield from (((*plane, *box), inside) for plane in product(*axes))
