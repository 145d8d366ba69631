"""The images that are open, to one of which a file of labels or outlines may belong."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from ...core.units import standard_unit
from ...io.formats import Format
from ...io.matching import transform_to
from ...io.volume import Volume, same_grid
from ..layers.geometry import SOURCE, affine_of, shape_of, starts_with_time, unit_symbol
from ..layers.upright import grid_as_read, grid_in


class OpenScan(NamedTuple):
    name: str
    grid: Volume
    is_as_read: bool = True
    """Whether our reader opened it, and it has not been moved."""


def images_in(viewer: Any) -> list[Image]:
    """From the bottom up, without those that the widget has made."""
    layers = () if viewer is None else viewer.layers
    return [own for own in layers if isinstance(own, Image) and "ccmf" not in own.metadata]


def scans_in(viewer: Any) -> list[OpenScan]:
    """The likeliest first: the selected, the visible, the topmost. Channels of one count once."""
    images, scans = images_in(viewer)[::-1], dict[int, OpenScan]()
    for image in sorted(images, key=lambda i: (i not in viewer.layers.selection, not i.visible)):
        source, grid = image.metadata.get(SOURCE, {}), grid_as_read(image)
        if grid or source.get("positioned"):  # the patient's coordinates hold wherever it is shown
            scans.setdefault(id(source), OpenScan(image.name, grid_in(source), bool(grid)))
        elif image.ndim <= 4:
            scans[id(image.data)] = OpenScan(image.name, _grid_as_shown(image), False)
    return list(scans.values())


def guessed(record: Any) -> Any:
    """A DICOM record that says how the slices lie, but under which nothing may be filed."""
    return record and record | {"is_guess": True}


def on_its_image(labels: Volume, scans: list[OpenScan], kind: Format, notes: list[str]) -> Volume:
    """Labels that match an image voxel for voxel take its place, so that they are shown on it.

    They are taken for that scan's own only if no other could be meant.
    """
    if kind.module.startswith("annotations"):  # they were drawn on the first
        if len(scans) == 1:
            return replace(labels, store=scans[0].grid.store)
        notes.append(
            f"{kind.name} files do not name their image, so this one is put on '{scans[0].name}'. "
            "For another image, select that, and open the file again."
        )
        return replace(labels, dicom=guessed(labels.dicom))
    placed = [(scan, own) for scan in scans if (own := _placed(labels, scan.grid))]
    if not (known := [own for scan, own in placed if scan.is_as_read]):
        return labels
    own = max(known, key=lambda one: (one.dicom == labels.dicom, one.store == labels.store))
    if len(placed) > 1:
        own = replace(own, dicom=guessed(own.dicom), store=None)
    dicom = labels.dicom if kind.module.startswith("dicom") else own.dicom  # it names its own
    return replace(own, dicom=dicom, store=labels.store or own.store)


def _placed(labels: Volume, image: Volume) -> Volume | None:
    is_alike = _long_axes(labels.data.shape) == _long_axes(image.data.shape)
    if not (is_alike or _long_axes(labels.shape) == _long_axes(image.shape)):
        return None
    with suppress(ValueError):
        is_movie = is_alike and image.is_series and not labels.is_series
        between = np.eye(4) if is_movie else transform_to(labels, image, "", [])
        if same_grid((1, *image.shape)[-3:], np.eye(4), between):
            is_series = is_movie or labels.is_series
            data = labels.data.reshape((-1,) * is_series + image.shape)
            own: Any = {"segments": labels.segments, "boxes": labels.boxes, "is_series": is_series}
            return replace(image, data=data, is_labels=True, **own)
    return None


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length > 1]


def _grid_as_shown(image: Image) -> Volume:
    """Enough to draw shapes on."""
    is_series = image.ndim == 4 or (image.ndim == 3 and starts_with_time(image))
    affine = affine_of(image, image.units[-1])[is_series:, is_series:]
    nothing, unit = np.broadcast_to(np.uint8(0), shape_of(image)), standard_unit(unit_symbol(image))
    return Volume(nothing, affine, unit, is_series=is_series)
