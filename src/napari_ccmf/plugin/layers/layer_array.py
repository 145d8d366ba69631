"""A layer's array with its place on the image, which a worker can read without the layer."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core.boxes import Box, box_shape, corners
from ...document.flat import FlatGrid
from ...io.matching import keep_thin_strokes, resampled, transform_to
from ...io.patients import are_other_patients
from ...io.volume import in_3d, same_grid
from ...model.runs import LabelRuns
from .geometry import SOURCE, affine_of, full_resolution, shape_of, source_of
from .upright import grid_as_read


def image_to_layer(image: Image, layer: Layer) -> np.ndarray:
    """From the image's last indices to the layer's. With fewer axes it repeats, as in napari."""
    if layer.ndim > image.ndim:
        raise ValueError(
            f"'{layer.name}' is {layer.ndim}D and '{image.name}' is {image.ndim}D. "
            f"Choose a {image.ndim}D layer."
        )
    by_files = _as_the_files_say(image, layer, [])
    return _as_shown(image, layer) if by_files is None else by_files


def doubts_about_place(image: Image, layer: Layer) -> list[str]:
    """Where what napari shows may not be what the user means, or is not what counts."""
    if not isinstance(layer, Image | Labels) or layer.ndim > image.ndim:
        return []
    notes, shape, shown = list[str](), shape_of(image)[-layer.ndim :], _as_shown(image, layer)
    patients, stores = zip(_owners(image), _owners(layer), strict=True)
    if are_other_patients(*patients) or (all(stores) and stores[0] != stores[1]):
        notes.append(
            f"'{layer.name}' is of another patient or OME-Zarr image than '{image.name}'. Check "
            "that they belong together."
        )
    if (by_files := _as_the_files_say(image, layer, notes)) is None:
        same = np.eye(layer.ndim + 1)
        is_bare = np.array_equal(affine_of(layer, layer.units[-1]), same)
        if is_bare and shape_of(layer) == shape and not same_grid(shape, same, shown):
            notes.append(
                f"'{layer.name}' has the shape of '{image.name}', but not its scale or place, and "
                "counts where it is shown. To match them voxel for voxel, link the two layers, or "
                "copy the image's scale and translate to it."
            )
    elif not same_grid(shape, by_files, shown):
        notes.append(
            f"'{layer.name}' is matched to '{image.name}' as their files say, though napari shows "
            "it elsewhere. Before you paint on it, open it again, after the image."
        )
    return notes


def _owners(layer: Layer) -> tuple[str | None, str | None]:
    source = layer.metadata.get(SOURCE, {})
    return (source.get("dicom") or {}).get("patient"), source.get("store")


def _as_the_files_say(image: Image, layer: Layer, notes: list[str]) -> np.ndarray | None:
    """By the command's rule, if both come from files and have not been moved."""
    if source_of(layer) == source_of(image):
        return None
    if (grid := grid_as_read(image)) is None or (other := grid_as_read(layer)) is None:
        return None
    if other.data.shape == grid.data.shape and other.ndim > grid.ndim:  # its depth is their time
        other = replace(other, is_series=True, affine=other.affine[1:, 1:])
    try:
        between = transform_to(other, grid, f"'{layer.name}'", notes)
    except ValueError as error:
        notes.append(f"{error} Until then, it counts where napari shows it.")
        return None
    orders = (one.metadata[SOURCE]["order"] for one in (layer, image))
    theirs, ours = (in_3d(np.eye(len(order) + 1)[[*order, -1]]) for order in orders)
    space, whole = -min(other.ndim, grid.ndim) - 1, np.eye(layer.ndim + 1)
    whole[space:, space:] = (theirs @ between @ ours.T)[space:, space:]
    return whole if other.ndim <= grid.ndim else None


def _as_shown(image: Image, layer: Layer) -> np.ndarray:
    unit, last = image.units[-1], slice(-layer.ndim - 1, None)
    to_world = affine_of(image, unit)[last, last]
    turns = [np.array(one.metadata[SOURCE]["turn"]) for one in (layer, image) if source_of(one)]
    if len(turns) == 2 and len(turns[0]) == len(turns[1]) <= len(to_world):
        space = slice(-len(turns[0]), None)  # each file was stood upright in its own way
        to_world[space] = np.linalg.solve(*turns) @ to_world[space]
    return np.linalg.solve(affine_of(layer, unit), to_world)


def in_image(layer: Layer, image: Image, points: np.ndarray) -> np.ndarray:
    """From rows of the layer's coordinates to rows of the image's indices."""
    to_image = np.linalg.inv(image_to_layer(image, layer))
    return points @ to_image[:-1, :-1].T + to_image[:-1, -1]


def is_on_grid(image: Image, layer: Image | Labels) -> bool:
    shape, same = shape_of(image), np.eye(image.ndim + 1)
    return shape_of(layer) == shape and same_grid(shape, same, image_to_layer(image, layer))


def labels_on(image: Image, layer: Labels, *, is_strokes: bool = False) -> LabelRuns:
    """A layer's labels on the image's grid. Of strokes, even the thinnest count."""
    grid, data = FlatGrid(shape_of(image)), full_resolution(layer)
    if not is_on_grid(image, layer):
        data = LayerArray(data, image_to_layer(image, layer), is_strokes).read(grid.box)
    return checked_labels(layer, grid.scan(data))


def checked_labels(layer: Labels, labels: LabelRuns) -> LabelRuns:
    if (labels.runs[:, 4] < 0).any():
        raise ValueError(
            f"'{layer.name}' has negative values. Use labels from 1 up, and 0 for none."
        )
    return labels


class PaintedRows:
    """A copy of only those rows of a label image that hold paint. Taking and comparing it happen on
    the main thread at every stroke, and are many times faster than for the whole array."""

    def __init__(self, labels: np.ndarray) -> None:
        self.shape, self._is_painted = labels.shape, labels.any(axis=-1)
        self._rows = labels[self._is_painted]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, PaintedRows)
            and np.array_equal(self._is_painted, other._is_painted)
            and np.array_equal(self._rows, other._rows)
        )

    @cached_property
    def whole(self) -> np.ndarray:
        labels = np.zeros(self.shape, self._rows.dtype)
        labels[self._is_painted] = self._rows
        return labels


@dataclass(frozen=True, eq=False)
class LayerArray:
    data: Any
    from_image: np.ndarray
    is_strokes: bool = False

    @classmethod
    def view(cls, layer: Image | Labels, image: Image) -> Self:
        """The layer's own array: it is only read, and may be lazy or too large to copy."""
        return cls(full_resolution(layer), image_to_layer(image, layer))

    @classmethod
    def copy(cls, layer: Labels, image: Image) -> Self:
        """A copy, because the user goes on painting."""
        return cls(PaintedRows(np.asarray(full_resolution(layer))), image_to_layer(image, layer))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LayerArray):
            return NotImplemented
        same = self.data is other.data or (
            isinstance(self.data, PaintedRows) and self.data == other.data
        )
        return same and np.array_equal(self.from_image, other.from_image)

    def read(self, box: Box) -> np.ndarray:
        """What the user sees of the layer on a box of the image. Colours stay last."""
        data = self.data.whole if isinstance(self.data, PaintedRows) else self.data
        ndim = len(self.from_image) - 1
        shape, transform = box_shape(box)[-ndim:], self.from_image.copy()
        transform[:-1, -1] += transform[:-1, :-1] @ corners(box)[0][-ndim:]
        shift = np.eye(ndim + 1)
        shift[:-1, -1] = low = np.rint(transform[:-1, -1]).astype(int)
        fits = np.all((low >= 0) & (low + shape <= data.shape[:ndim]))
        if fits and same_grid(shape, shift, transform):
            values = np.asarray(data[tuple(map(slice, low, low + shape))])
        else:
            planes = np.asarray(data).reshape(*data.shape[:ndim], -1)
            each = [resampled(plane, transform, shape) for plane in np.moveaxis(planes, -1, 0)]
            values = np.stack(each, -1).reshape(shape + data.shape[ndim:])
            if self.is_strokes:
                keep_thin_strokes(data, np.linalg.inv(transform), values)
        return np.broadcast_to(values, box_shape(box) + values.shape[ndim:])
