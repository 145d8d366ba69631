"""Planes as one image. Their order and distance come from their positions alone."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile, check_fits, reading
from ...volume import reversed_axes
from .pixels import stored_frames, true_values
from .planes import Plane, frame_seconds
from .scan import tolerantly
from .source import record_of

SAME_PLACE = 0.01  # mm
_UNEVEN = 0.05  # of a step, by which a slice may lie off its even place


def stacked(planes: list[Plane], path: Path, purpose: Purpose) -> RawImage:
    with tolerantly():
        frames = _by_frame(planes, path)
        first, data = frames[0][0], _values(frames, path, purpose)
        affine, unevenness = placement(frames[0])
        traits = {"unit": first.unit, "positioned": first.origin is not None}
        more = {"dicom": record_of(frames), "time_step": frame_seconds(first.tags)}
    notes = [first.note] * bool(first.note)
    if first.tags.get("PhotometricInterpretation") == "MONOCHROME1":
        notes.append("is meant to be shown with low values bright. Its values are kept.")
    axes = "TZYXS"[: data.ndim]
    if first.origin is None:
        data, axes = data[:, 0], axes.replace("Z", "")
    if len(frames) > 1 and len(frames[0]) == 1 and not more["time_step"]:
        notes.append("gives its frames no separate places, so they are taken as a time series.")
    notes = [f"{path} {note}" for note in notes]
    return RawImage([data], axes, affine, traits | more, unevenness, notes)


def placement(slices: list[Plane]) -> tuple[Array, str]:
    """The affine, and what is uneven. A tilted gantry shears the step between the slices."""
    first, affine = slices[0], np.eye(4)
    thickness = abs(float(first.tags.get("SpacingBetweenSlices", "SliceThickness", default=1)))
    affine[:3, :3] = np.c_[first.steps.T, first.normal * (thickness or 1)]
    if first.origin is None:
        return np.diag([1, *np.linalg.norm(first.steps, axis=1)[::-1], 1]), ""
    origins, affine[:3, 3], unevenness = np.array([p.origin for p in slices]), first.origin, ""
    if len(slices) > 1:
        even, affine[:3, 2] = np.linspace(origins[0], origins[-1], len(origins), retstep=True)
        if np.linalg.norm(origins - even, axis=1).max() > _UNEVEN * np.linalg.norm(affine[:3, 2]):
            gaps = np.linalg.norm(np.diff(origins, axis=0), axis=1)
            unevenness = f"uneven slice distances, from {gaps.min():.4g} to {gaps.max():.4g} mm"
    return reversed_axes(affine), unevenness


def by_place(planes: list[Plane]) -> list[list[Plane]]:
    normal, places, last = planes[0].normal, list[list[Plane]](), -np.inf
    heights = [0.0 if plane.origin is None else float(plane.origin @ normal) for plane in planes]
    for k in np.argsort(heights, kind="stable"):
        if heights[k] - last > SAME_PLACE:
            places.append([])
        places[-1].append(planes[k])
        last = heights[k]
    return places


def _by_frame(planes: list[Plane], path: Path) -> list[list[Plane]]:
    """Slices that repeat every position are a series of frames."""
    places = [sorted(place, key=lambda plane: plane.order) for place in by_place(planes)]
    if len({len(place) for place in places}) > 1:
        raise UnreadableFile(
            f"{path} has slices that repeat some positions and not others. Complete the series, or "
            "move one volume's files to a folder of their own."
        )
    return [list(frame) for frame in zip(*places, strict=True)]


def _values(frames: list[list[Plane]], path: Path, purpose: Purpose) -> Array:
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
                    values = true_values(stored[tile], plane.tags, purpose.wants_labels)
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
