"""What `segment` returns."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, box_size, corners, tiles
from ...model.runs import LabelRuns
from ...model.scene import Scene
from ...solver.solution import Status
from ..settings import LEVEL
from .outcome import Outcome, nothing_found
from .potential import NU_SCALE
from .storage import OnDisk, Storage, Stores, in_memory
from .surface import isosurface
from .table import Channels, measurements

_RESULTS_SHARE = 0.6  # of the budget; the allocator may still hold some of what the solve freed


class Objects(Protocol):
    """What a result is read from, in the inner axes. A tile with no object in it comes as None."""

    label_type: np.dtype
    nbytes: int
    has_nu: bool
    """Whether every object's ν is at hand."""

    @property
    def ids(self) -> tuple[int, ...]: ...
    def box(self, label: int) -> Box: ...
    def own_nu(self, label: int) -> Array: ...
    def runs_at(self, level: float) -> LabelRuns: ...
    def nu_tiles(self, tiles: Iterator[Box]) -> Iterator[tuple[Box, Array | None]]: ...

    def label_tiles(
        self, tiles: Iterator[Box], level: float
    ) -> Iterator[tuple[Box, Array | None]]: ...

    def level_set(self, label: int, level: float) -> tuple[Array, Array, float]:
        """In the object's box: a field, which voxels are inside, and the value between them."""


class Result:
    """A segmentation, and how far from optimal it is.

    Attributes
    ----------
    labels
        Each object keeps its seed label, in the smallest unsigned type that holds it. The
        background is 0.
    nu
        float32 in [0, 1], and 1 inside an object: the largest of the objects' own ν.
    objects
        The objects' labels, in ascending order.
    inside
        For each object that lies inside another, the label of that container.
    status, gap
        The worst among the objects.
    newton_steps, cg_iterations
        Summed over the objects.
    confidence
        With a model, from 0 to 1: the Dice that it expects of itself on this image. Else None.

    Examples
    --------
    The examples of the methods go on from this one, of a disc with a radius of 12.

    >>> y, x = np.ogrid[-24:24, -24:24]
    >>> result = segment(1.0 * (np.hypot(y, x) < 12), 2 * (np.hypot(y, x) < 2))
    """

    def __init__(
        self, scene: Scene, objects: Objects, outcome: Outcome, limit: float, stores: Stores,
        confidence: float | None = None,
    ) -> None:  # fmt: skip
        self.confidence, self.inside = confidence, dict(scene.inside)
        self._order, self._box, self._objects = scene.axis_order, scene.box, objects
        self._scene = scene
        self.status, self.gap, self.newton_steps, self.cg_iterations = outcome
        needed = box_size(scene.box) * (objects.label_type.itemsize + 4) + objects.nbytes
        self._storage = partial(
            in_memory if needed <= _RESULTS_SHARE * limit else OnDisk, self._order
        )
        self.labels = self._labels_in(stores[0], LEVEL.default)
        if stores[1] is not None:
            self.nu = self._nu_in(stores[1])

    @cached_property
    def nu(self) -> Array:
        """It is made on first use, since it takes more memory than the solve."""
        return self._nu_in(None)

    @cached_property
    def objects(self) -> tuple[int, ...]:
        return self._objects.ids

    def labels_at(self, level: float) -> Array:
        """Cut ν at another level than ½, without solving again.

        Parameters
        ----------
        level
            Between 0 and 1. A lower one gives larger objects.

        Returns
        -------
        ndarray
            The labels.

        Examples
        --------
        >>> bool((result.labels_at(0.1) >= result.labels).all())
        True
        """
        LEVEL.check(level)
        return self._labels_in(None, level)

    def box(self, label: int) -> Box:
        """Where an object lies.

        Parameters
        ----------
        label
            One of `objects`.

        Returns
        -------
        tuple of slice
            A part of the image that holds it, with a margin.

        Examples
        --------
        >>> bool(result.labels[result.box(2)].sum() == result.labels.sum())
        True
        """
        return self._order.outward_box(self._objects.box(self._checked(label)))

    def surface(
        self, label: int, level: float = LEVEL.default
    ) -> tuple[Array, Array] | list[Array]:
        """One object's boundary, in voxel indices.

        Parameters
        ----------
        label
            One of `objects`.
        level
            The value of its ν there.

        Returns
        -------
        tuple or list
            In 3D, `(vertices, faces)`: a closed mesh whose signed volume is positive. In 2D, a list
            of closed contours, each of shape (k, 2).

        Examples
        --------
        >>> (contour,) = result.surface(2)
        >>> round(np.hypot(*(contour - 24).T).mean())
        12
        """
        LEVEL.check(level)
        order, (nu, inside, cut) = self._order, self._objects.level_set(self._checked(label), level)
        origin = order.outward_rows(corners(self._objects.box(label))[0])
        return isosurface(order.outward(nu), order.outward(inside), origin, cut)

    def table(
        self, level: float = LEVEL.default, *, unit: str = "px", channels: Sequence[str] = ()
    ) -> list[dict[str, Any]]:
        """Measure the objects. The first voxel's centre is the origin.

        Parameters
        ----------
        level
            At which ν is cut.
        unit, channels
            The unit of the spacing, and the channels' names. Both go into the keys.

        Returns
        -------
        list of dict
            Each object's label and measurements.

        Examples
        --------
        >>> round(result.table(unit="mm")[0]["longest diameter (mm)"])
        24
        """
        image, affine = self._scene.image, np.diag([*self._scene.spacing, 1])
        if isinstance(channels, str) or len(channels) not in (0, image.shape[3]):
            raise ValueError(f"channels is {channels!r}. Give a list of {image.shape[3]} name(s).")
        LEVEL.check(level)
        rows = measured(self, level, Channels.of(image, list(channels)), affine, unit, {})
        return [{"label": label} | row for label, row in rows.items()]

    def _checked(self, label: int) -> int:
        if label not in self.objects:
            raise ValueError(f"label is {label}, which is no object. Choose from {self.objects}.")
        return label

    def _labels_in(self, storage: Storage | None, level: float) -> Array:
        dtype = self._objects.label_type
        storage = storage or self._storage(dtype)
        return _filled(
            storage, self._objects.label_tiles(tiles(self._box, storage.tile), level), dtype
        )

    def _nu_in(self, storage: Storage | None) -> Array:
        dtype = np.dtype(np.float32)
        storage = storage or self._storage(dtype)
        return _filled(storage, self._objects.nu_tiles(tiles(self._box, storage.tile)), dtype)

    def __repr__(self) -> str:
        return f"<Result: {len(self.objects)} object(s), {self.status}, gap {self.gap:.1e}>"


def measured(
    result: Result, level: float, channels: Channels, affine: Array,
    unit: str, classes: Mapping[int, str], is_oriented: bool = False,
) -> dict[int, dict[str, Any]]:  # fmt: skip
    """`Result.table`, for an image that has its own place in the world."""
    labels = result._objects.runs_at(level)
    order, inside = result._order, result.inside
    return measurements(
        labels, order, result.objects, [channels], affine, unit, classes, inside, is_oriented
    )


def empty_objects(result: Result, level: float = LEVEL.default) -> list[int]:
    """Those that were asked for, and have no voxel. One that has seeds keeps at least them."""
    prompts, objects = result._scene.prompts, result._objects
    unpainted = [label for label in prompts.objects if label not in prompts.stroke_boxes]
    return [
        label
        for label in unpainted
        if label not in result.objects
        or (objects.has_nu and objects.own_nu(label).max() <= int(level * NU_SCALE))
    ]


def warn_if_empty(result: Result) -> None:
    if result.status is not Status.CANCELLED and (empty := empty_objects(result)):
        warnings.warn(nothing_found(empty), stacklevel=3)


def _filled(storage: Storage, parts: Iterator[tuple[Box, Array | None]], dtype: np.dtype) -> Any:
    for tile, values in parts:
        if values is not None or not storage.is_blank:
            storage.write(tile, np.zeros(box_shape(tile), dtype) if values is None else values)
    return storage.array()
