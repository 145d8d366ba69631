"""Planes as one image. Their order and distance come from their positions alone."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile, check_fits, reading
from ...volume import reversed_axes
from .order import seconds_between, volumes_of
from .pixels import stored_frames, true_values
from .planes import DicomPlane, by_place, frame_seconds, unevenness_of
from .quantities import quantities_of
from .scan import tolerantly
from .source import record_of


def stacked(planes: list[DicomPlane], path: Path, purpose: Purpose) -> RawImage:
    notes = [note for plane in planes for note in plane.notes]
    with tolerantly():
        frames = _by_frame(planes, path, notes)
        first, data = frames[0][0], _values(frames, path, purpose, notes)
        affine, unevenness = placement(frames[0])
        traits = {"unit": first.unit, "positioned": first.origin is not None}
        cosines = first.tags.numbers("ImageOrientationPatient")
        traits["is_oriented"] = first.origin is not None and bool(np.any(cosines))
        seconds = frame_seconds(first.tags) or seconds_between(frames)
        more = {"dicom": record_of(frames), "time_step": seconds} | quantities_of(planes)
    if first.tags.get("PhotometricInterpretation") == "MONOCHROME1":
        notes.append("is meant to be shown with low values bright. Its values are kept.")
    axes = "TZYXS"[: data.ndim]
    if first.origin is None:
        data, axes = data[:, 0], axes.replace("Z", "")
    if len(frames) > 1 and len(frames[0]) == 1 and not more["time_step"]:
        notes.append("gives its frames no separate places, so they are taken as a time series.")
    notes = [f"{path} {note}" for note in dict.fromkeys(notes)]
    return RawImage([data], axes, affine, traits | more, unevenness, notes)


def placement(slices: list[DicomPlane]) -> tuple[Array, str]:
    """The affine, and what is uneven. A tilted gantry shears the step between the slices."""
    first, affine = slices[0], np.eye(4)
    thickness = abs(float(first.tags.get("SpacingBetweenSlices", "SliceThickness", default=1)))
    affine[:3, :3] = np.c_[first.steps.T, first.normal * (thickness or 1)]
    if first.origin is None:
        return np.diag([1, *np.linalg.norm(first.steps, axis=1)[::-1], 1]), ""
    affine[:3, 3] = first.origin
    if len(slices) > 1:
        affine[:3, 2] = (slices[-1].origin - first.origin) / (len(slices) - 1)
    return reversed_axes(affine), unevenness_of(slices)


def _by_frame(planes: list[DicomPlane], path: Path, notes: list[str]) -> list[list[DicomPlane]]:
    """Slices that repeat every position are a series of frames."""
    places = by_place(planes)
    if len({len(place) for place in places}) > 1:
        raise UnreadableFile(
            f"{path} has slices that repeat some positions and not others. Complete the series, or "
            "move one volume's files to a folder of their own."
        )
    return volumes_of(places, notes)


def _values(
    frames: list[list[DicomPlane]], path: Path, purpose: Purpose, notes: list[str]
) -> Array:
    wanted: dict[Path, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for t, z in np.ndindex(len(frames), len(frames[0])):
        wanted[frames[t][z].file][frames[t][z].frame or 0].append((t, z))
    data: Any = None
    for file, places in wanted.items():
        t, z = next(iter(places.values()))[0]
        with reading(file, "DICOM"):
            for number, stored in enumerate(stored_frames(file, frames[t][z].tags.header)):
                for t, z in places.pop(number, ()):
                    plane = frames[t][z]
                    tile = tuple(map(slice, plane.corner, np.add(plane.corner, plane.shape)))
                    values = true_values(stored[tile], plane.tags, purpose.wants_labels, notes)
                    data = _fit_for(data, values, (len(frames), len(frames[0])), path)
                    data[t, z] = values
            if places:
                raise ValueError("some of its frames are missing")
    return data


def _fit_for(data: Array | None, values: Array, counts: tuple[int, int], path: Path) -> Array:
    """Each slice may have a scale of its own, and so need a wider type than those before."""
    if data is None:
        check_fits(path, (*counts, *values.shape), values.itemsize)
        return np.zeros((*counts, *values.shape), values.dtype.newbyteorder("="))
    dtype = np.promote_types(data.dtype, values.dtype)
    is_wide = dtype == np.float64 and np.float64 not in (data.dtype, values.dtype)
    return data.astype(np.float32 if is_wide else dtype, copy=False)
