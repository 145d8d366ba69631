"""ImageJ's ROIs, through roifile: one `.roi`, or the ROI Manager's `.zip`.

A rectangle is a box round an object. Any other area, line or point is a stroke. ROIs that share a
name of the user's are one object.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ....core.arrays import Array
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile, complaints_of
from ...segments import Segment
from ...volume import Volume
from . import planes
from .drawing import AS_SHOWN, LABEL, Figure, as_labels_on, image_for, label_in
from .imagej_shapes import CLOSE, LINE_TO, MOVE_TO, figures_in
from .planes import Place, Stack
from .tracing import sections_of

check = planes.check

# The ROI Manager's own names: the plane if there are several, y and x, and a number for a repeat.
_AUTOMATIC_NAME = re.compile(r"(?:(\d{4,6})-)?\d{4,6}-\d{4,6}(?:-\d+)*")
_CLASS = "ccmf_class: "
_STATED_LABEL = re.compile(rf"(?m)^{LABEL}: (\d+)$")
_LARGEST_ROI = 2**28  # bytes


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    notes, figures = list[str](), list[Figure]()
    with complaints_of("roifile"):
        rois = list(_rois_in(path, notes))
    image = image_for(path, purpose)
    stack, others = Stack(image), 0
    for file_name, roi in rois:
        is_shape = roi.subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)
        own = list(_described(roi, file_name, stack)) if is_shape else []
        is_anywhere = stack.depth > 1 and any(figure.place[1] is None for figure in own)
        if is_anywhere and roi.roitype != ROI_TYPE.RECT and purpose.role != "mask":
            raise UnreadableFile(
                f"{path} has a ROI on no particular slice. In the ROI Manager's options, tick "
                "'Associate ROIs with slices', and add it again."
            )
        figures += own
        others += not own
    if others:
        notes.append(f"{others} ROI(s) in {path} are text, pictures or empty, and are left out.")
    text = "".join(roi.props for _, roi in rois)
    return as_labels_on(
        image, figures, purpose, path, notes, LABEL in text and AS_SHOWN not in text
    )


def write(path: Path, volume: Volume) -> None:
    """A ROI for each object on each plane."""
    stack = Stack(volume)
    positions = {place: number for number, place in enumerate(stack.planes, start=1)}
    is_hyperstack = stack.depth > 1 and stack.frames > 1 and not stack.is_dicom
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for label, segment, t, z, polygons in sections_of(volume, path):
            roi, (name, colour) = _roi_of(sum(polygons, [])), segment.completed(label)
            roi.name = re.sub("[^\0-\ud7ff\ue000-\uffff]", "?", name)  # roifile miscounts others
            roi.stroke_color, roi.props = bytes([255, *colour]), f"{LABEL}: {label}\n"
            roi.props += f"{AS_SHOWN}: 1\n" * stack.is_turned
            if segment.class_name:
                roi.props += f"{_CLASS}{quote(segment.class_name)}\n"
            if is_hyperstack:
                roi.z_position, roi.t_position = z + 1, t + 1
            elif len(positions) > 1:
                roi.position = positions[t, z]
            # The ROI Manager lists the entries' names, which must differ.
            entry = re.sub(r"[^\w -]", "_", name)[:100] + f" ({label})" * bool(segment.name)
            plane = f" plane {positions[t, z]}" * (len(positions) > 1)
            archive.writestr(f"{entry}{plane}.roi", roi.tobytes())


def _rois_in(path: Path, notes: list[str]) -> Iterator[tuple[str, Any]]:
    """Each with the name of its file."""
    if not zipfile.is_zipfile(path):
        yield path.stem, ImagejRoi.frombytes(path.read_bytes())
        return
    with zipfile.ZipFile(path) as archive:
        entries = {
            own: PurePosixPath(own.filename.replace("\\", "/")) for own in archive.infolist()
        }
        files = {e: name for e, name in entries.items() if not e.is_dir() and name.name[:1] != "."}
        if not (rois := [e for e, name in files.items() if name.suffix.lower() == ".roi"]):
            raise UnreadableFile(
                f"{path} holds no ImageJ ROIs. Unpack it, and name what was in it."
            )
        if others := len(files) - len(rois):
            notes.append(f"{others} file(s) in {path} are no ROIs, and are left out.")
        for entry in rois:
            with archive.open(entry) as file:
                yield files[entry].stem, ImagejRoi.frombytes(file.read(_LARGEST_ROI))


def _described(roi: Any, file_name: str, stack: Stack) -> Iterator[Figure]:
    """A ROI with no name is called after its file, but that joins it to no other."""
    automatic = _AUTOMATIC_NAME.fullmatch(name := roi.name or file_name)
    label = int(found[1]) if (found := _STATED_LABEL.search(roi.props)) else label_in(name)
    name = "" if automatic or name == Segment().completed(label)[0] else name
    argb = next((own for own in (roi.stroke_color, roi.fill_color) if own and any(own)), None)
    class_name = unquote(roi.props.partition(_CLASS)[2].partition("\n")[0])
    segment = Segment(name, argb and tuple(argb[1:]), class_name)  # type: ignore[arg-type]
    key, plane = roi.name and name or None, int(automatic and automatic[1] or 0)
    place, figures = _place(roi, plane, stack), figures_in(roi)
    # Each point of the multi-point tool has its own plane.
    own_planes = [0] * len(figures) if roi.counter_positions is None else roi.counter_positions
    for figure, own in zip(figures, own_planes, strict=False):
        here = _place_of_plane(int(own), stack) if own else place
        yield replace(figure, place=here, segment=segment, key=key, label=label)


def _place(roi: Any, plane: int, stack: Stack) -> Place:
    """ImageJ counts from 1, and has numbers below that for no particular place."""
    t, z, position = (max(k, 0) for k in (roi.t_position, roi.z_position, roi.position))
    if not (t or z):
        if number := position * stack.is_dicom if position else plane:  # DICOM is one long stack
            return _place_of_plane(number, stack)
        t, z = (0, position) if stack.depth > 1 else (position * (stack.frames > 1), 0)
    elif stack.depth == 1 and stack.frames > 1 and t <= 1 < z:  # ImageJ took the frames for slices
        t, z = z, 0
    return t - 1 if t else None, stack.our_slice(z - 1) if z else None


def _place_of_plane(number: int, stack: Stack) -> Place:
    """Channels count first, then slices, and then frames."""
    if (index := (number - 1) // stack.channels) < len(stack.planes):
        t, z = stack.planes[index]
        return t if stack.frames > 1 else None, z
    return (index // stack.depth, 0) if stack.frames > 1 else (None, index)  # beyond the image


def _roi_of(rings: list[Array]) -> Any:
    """Several rings make a composite, which ImageJ fills by the even-odd rule."""
    roi = ImagejRoi.frompoints(np.vstack(rings), name="")
    roi.right, roi.bottom, roi.roitype = roi.right - 1, roi.bottom - 1, ROI_TYPE.TRACED
    if len(rings) == 1:
        return roi
    kinds = ([MOVE_TO] + [LINE_TO] * (len(ring) - 1) for ring in rings)
    steps = [np.r_[np.c_[k, ring].ravel(), CLOSE] for k, ring in zip(kinds, rings, strict=True)]
    path = np.concatenate(steps, dtype=np.float32)
    bounds = {side: getattr(roi, side) for side in ("left", "top", "right", "bottom")}
    return ImagejRoi(
        roitype=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=len(path), **bounds
    )
