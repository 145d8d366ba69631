"""The objects' measurements in the units of the world, as every table of ours has them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import nan, pi
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...model.axis_order import AxisOrder
from ...model.nesting import Inside, contents
from ...model.runs import LabelRuns
from .areas import areas_of
from .diameters import Chord, axial_axis, diameters_of
from .voxel_measures import Shape, intensities_of, shapes_of

_STATISTICS = "mean intensity", "intensity deviation", "minimum intensity", "maximum intensity"
_FURTHER = "integrated intensity", "median intensity"
_DIAMETERS = "longest axial diameter", "perpendicular diameter"
_COLOURS = "red", "green", "blue", "alpha"


class Channels(NamedTuple):
    """One image's. An object's plain "mean intensity" is that of the first `main` of the first."""

    image: Any
    """In the inner axes."""
    names: Sequence[str]
    main: int = 1
    unit: str | None = None
    """Of its values, if the file gives one."""
    suv_factor: float | None = None

    @classmethod
    def of(
        cls,
        image: Any,
        names: Sequence[str] = (),
        *,
        is_rgb: bool = False,
        prefix: str = "",
        unit: str | None = None,
        suv_factor: float | None = None,
    ) -> "Channels":
        """With no names, channels are called by their colours or their numbers."""
        count = image.shape[3]
        usual = _COLOURS[:count] if is_rgb else [f"channel {k}" for k in range(count)]
        main = min(count, 3) if is_rgb else 1  # opacity is no colour
        return cls(image, names or [prefix + name for name in usual], main, unit, suv_factor)


def measurements(
    labels: LabelRuns,
    order: AxisOrder,
    ids: Sequence[int],
    images: Sequence[Channels],
    affine: Array,
    unit: str,
    classes: Mapping[int, str],
    inside: Inside,
    is_oriented: bool = False,
) -> dict[int, dict[str, Any]]:
    """The columns of each of the `ids`. None is no value.

    `affine` leads from the user's indices to the world, which has more axes if this is a slice.
    `is_oriented` says that the world is the patient's.
    """
    steps, ndim = affine[:-1, :-1], len(order.shape)
    voxel, shapes = abs(np.linalg.det(np.linalg.qr(steps).R)), shapes_of(labels, order, steps)
    names = _told_apart([name for own in images for name in own.names])
    statistics = np.concatenate([intensities_of(labels, own.image) for own in images])
    by_label = dict(zip(shapes, statistics.swapaxes(0, 1), strict=True))
    flat = f"area ({unit}²)", f"perimeter ({unit})"
    size, boundary = (f"volume ({unit}³)", f"surface area ({unit}²)") if ndim == 3 else flat
    endings = [f" ({name})" if len(names) > 1 else "" for name in names]
    inner_objects = contents(inside)
    by_object = (
        diameters_of(labels, order, steps, axial_axis(steps, is_oriented)) if ndim == 3 else {}
    )
    nowhere, rows = Shape(0, np.full(ndim, nan), nan, False, nan, nan), {}
    areas = areas_of(labels, order, steps)
    for label in ids:
        shape, area = shapes.get(label, nowhere), areas.get(label, 0.0)
        values = by_label.get(label, np.full((len(names), len(_STATISTICS + _FURTHER) + 1), nan))
        volume, centroid = float(shape.voxels * voxel), affine[:-1] @ [*shape.centre, 1]
        row: dict[str, Any] = {size: volume, boundary: area}
        row["mean intensity"] = float(values[: images[0].main, 0].mean())
        for axis, place in zip("xyz", centroid[::-1].tolist(), strict=False):
            row[f"centroid {axis} ({unit})"] = place
        row[f"longest diameter ({unit})"] = shape.diameter
        row["roundness"] = _roundness(volume, area, ndim)
        row["cut by border"] = shape.is_on_border
        for ending, channel in zip(endings, values.tolist(), strict=True):
            row |= {title + ending: x for title, x in zip(_STATISTICS, channel, strict=False)}
        row[f"least width ({unit})"], row["eccentricity"] = shape.least_width, shape.eccentricity
        for ending, channel in zip(endings, values[:, len(_STATISTICS) :].tolist(), strict=True):
            row |= {title + ending: x for title, x in zip(_FURTHER, channel, strict=False)}
        row |= _in_units(values, images, names, endings)
        if ndim == 3:
            chords = by_object[label] if label in shapes else [Chord(nan, np.empty(0))] * 2
            row |= {
                f"{title} ({unit})": c.length for title, c in zip(_DIAMETERS, chords, strict=True)
            }
        if classes:
            row["class"] = classes.get(label, "")
        if inside:
            inner = [k for k in inner_objects.get(label, ()) if k in shapes]
            inner_volume = float(sum(shapes[k].voxels for k in inner) * voxel)
            row["container"], row[f"total {size}"] = inside.get(label), volume + inner_volume
            row["objects inside"] = sum(inside[k] == label for k in inner)
            row["share inside"] = _ratio(inner_volume, volume + inner_volume)
            row |= _means_with(values, [by_label[k] for k in inner], endings)
        rows[label] = {title: None if x != x else x for title, x in row.items()}
    return rows


def _in_units(
    values: Array, images: Sequence[Channels], names: list[str], endings: list[str]
) -> dict[str, float]:
    """Under titles that say all that the file says of a channel."""
    columns, of_channel = {}, [image for image in images for _ in image.names]
    given = [name for image in images for name in image.names]
    for image, row, name, ending, is_named in zip(
        of_channel, values.tolist(), names, endings, given, strict=True
    ):
        is_told = bool(ending or (is_named and is_named != "channel 0"))
        if words := ", ".join(filter(None, [name * is_told, image.unit])):
            columns[f"mean intensity ({words})"] = row[0]
        if image.suv_factor:
            for title, value in (("mean", row[0]), ("maximum", row[3])):
                columns[f"{title} SUV{ending} (g/mL)"] = value * image.suv_factor
    return columns


def _means_with(container: Array, inner: list[Array], endings: list[str]) -> dict[str, float]:
    """A container's means with its contents. Each array has a row of statistics for a channel."""
    columns = {}
    for channel, ending in enumerate(endings):
        means, counts = np.nan_to_num([part[channel, [0, -1]] for part in (container, *inner)]).T
        without = float(container[channel, 0])
        for title, first in (("total", 0), ("inner", 1)):
            mean = _ratio(float(means[first:] @ counts[first:]), float(counts[first:].sum()))
            columns[f"{title} mean intensity{ending}"] = mean
            columns[f"{title} intensity ratio{ending}"] = _ratio(mean, without)
    return columns


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else nan


def _roundness(volume: float, area: float, ndim: int) -> float:
    """Circularity or sphericity."""
    if not (volume and area):
        return nan
    ratio = 4 * pi * volume / area**2 if ndim == 2 else (36 * pi * volume**2) ** (1 / 3) / area
    return min(ratio, 1.0)


def _told_apart(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} channel {number}".lstrip()
        for number, name in enumerate(names)
    ]
