"""Measure each case, and choose from those measurements what the networks will see."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.boxes import box_shape, corners
from ..model.grid import Grid
from ..model.runs import LabelRuns
from ..model.trained.plan import CLASSES, Layout, Plan
from ..model.trained.view import Orientation, sample_values, thick_axis
from .cases import Colour, FinishedCase

_CELLS_PER_RADIUS = {2: 12.0, 3: 7.0}  # of the thinnest class
_CELLS_PER_INSTANCE_RADIUS = {2: 10.0, 3: 6.0}
_PLANAR = 3.0  # from this ratio of a slice's thickness to a cell, slices go in one by one
_PATCH_CELLS = {2: 96**2, 3: 32**3}
_MEASURED_CELLS, _MEASURED_OBJECTS = 4e6, 200
_SKETCH = 12  # cells along each axis
_AS_ALIKE = 0.9  # a mirror is allowed if cases keep this share of their overlap under it
MANY_PARTS = 3  # a class with more is a kind of tissue, and no organ
_SPECK = 0.05  # of the largest part
_AIR = (-1100, -700)  # Hounsfield units


@dataclass(frozen=True)
class CaseSurvey:
    """Vectors and arrays are in the networks' axes, and lengths in the layout's unit."""

    digest: str
    """Of the image."""
    channel_names: tuple[str, ...]
    ids: list[int]
    segments: Mapping[int, tuple[str, Colour | None]]
    voxels: int
    """How many are labelled."""
    spacing: Array
    extent: Array
    radii: dict[int, float]
    """Half the thickness of each object, or of some of them if there are very many."""
    reach: float
    """The longest side of any object's box."""
    parts: dict[int, Array]
    """The volumes of each object's connected parts."""
    sketch: Array
    """The labels in their bounding box, very coarsely."""
    values: Array
    """The quartiles of each object's first channel."""
    is_ct: bool
    is_partial: bool
    has_lone_slices: bool


def layout_of(case: FinishedCase) -> Layout:
    """That of the first case, with the axis across its slices in front."""
    scene, user_axes = case.scene, case.scene.axis_order.user_axes
    first = thick_axis((*scene.spacing, 0.0)[:3]) or 0
    if scene.ndim == 2 or case.slice_axis is not None:
        first = user_axes[1 if case.slice_axis is None else case.slice_axis]
    axes: Any = (first, *(axis for axis in range(3) if axis != first))
    spacing: Any = tuple((*scene.spacing, 1.0)[axis] for axis in axes)
    rows = scene.directions
    directions: Any = None if rows is None else tuple(map(tuple, rows[list(axes)].tolist()))
    return Layout(axes, spacing, scene.unit, directions)


def survey(case: FinishedCase, layout: Layout) -> CaseSurvey:
    scene, labels, turn = case.scene, case.labels, Orientation(case.scene, layout)
    spacing, ids = turn.inner(turn.spacing), list(labels.label_boxes)
    axes = [axis for axis in scene.axes if axis != case.slice_axis]
    radii, parts, values = {}, {}, []
    for label in ids[:: len(ids) // _MEASURED_OBJECTS + 1]:
        voxels = labels.only(label)
        inside, stride = thinned(voxels, _MEASURED_CELLS, scene.voxel)
        inside[0, 0, 0] |= not inside.any()  # it may be so thin that the stride has missed it
        cell = spacing * stride
        radii[label] = _radius(inside, cell, axes)
        sizes = np.bincount(ndimage.label(inside, np.ones((3, 3, 3)))[0].ravel())[1:]
        parts[label] = sizes * cell[scene.axes].prod()
        values.append(np.percentile(scene.values(voxels.sample(200))[:, 0], [25, 50, 75]))
    sides = [np.max(box_shape(box) * spacing) for box in labels.label_boxes.values()]
    samples = sample_values(scene)
    return CaseSurvey(
        digest=hashlib.sha256(samples.tobytes()).hexdigest()[:12],
        channel_names=scene.channel_names,
        ids=ids,
        segments=case.segments,
        voxels=labels.volume,
        spacing=turn.spacing,
        extent=turn.spacing * corners(scene.box)[1][turn.order],
        radii=radii,
        reach=float(max(sides, default=0)),
        parts=parts,
        sketch=turn.to_network(_sketch(labels)),
        values=np.array(values),
        is_ct=_is_ct(samples),
        is_partial=case.finished is not None,
        has_lone_slices=case.slice_axis is not None,
    )


def plan_for(
    surveys: Sequence[CaseSurvey], kind: str, ndim: int, channels: int, layout: Layout
) -> Plan:
    labelled = [case for case in surveys if case.radii]
    spacing = np.median([case.spacing for case in surveys], axis=0)
    if kind == CLASSES:
        ids = {label for case in labelled for label in case.radii}
        radius = min(np.median([c.radii[k] for c in labelled if k in c.radii]) for k in ids)
    else:
        radius = np.median([np.median(list(case.radii.values())) for case in labelled])
    counts = _CELLS_PER_RADIUS if kind == CLASSES else _CELLS_PER_INSTANCE_RADIUS
    cell = np.maximum(spacing, radius / counts[3])
    has_lone_slices = any(case.has_lone_slices for case in surveys)
    is_planar = ndim == 2 or has_lone_slices or cell[0] > _PLANAR * cell[1:].min()
    if is_planar:
        cell = np.r_[spacing[0], np.maximum(spacing[1:], radius / counts[2])]
    extent = np.median([case.extent for case in surveys], axis=0) / cell
    parts = np.median(
        [len(main_parts(sizes)) for case in labelled for sizes in case.parts.values()]
    )
    is_anatomy = kind == CLASSES and parts <= MANY_PARTS
    mirrors, rotates = tuple(range(3 - ndim, 3)), True
    if is_anatomy and (ndim == 3 or len(ids) > 1):
        mirrors, rotates = _symmetries([case.sketch for case in labelled], mirrors)
    typical: Any = tuple(spacing.tolist())
    return Plan(
        kind, ndim, channels, Layout(layout.axes, typical, layout.unit, layout.directions),
        tuple(cell.tolist()), _patch(cell, extent, is_planar), _window(labelled),
        bool(is_anatomy and not any(case.is_partial for case in surveys)), mirrors, rotates,
    )  # fmt: skip


def main_parts(sizes: Array) -> Array:
    """Without the specks that outlining leaves."""
    return sizes[sizes >= _SPECK * sizes.max()]


def thinned(voxels: LabelRuns, cells: float, voxel: tuple[float, ...]) -> tuple[Array, Array]:
    """A mask of their box with at most about so many cells, and its stride."""
    stride = np.ceil(Grid.of_at_most(cells, voxels.box, voxel).step - 0.01).astype(int)
    return voxels.read(voxels.box, bool, stride), stride


def _radius(inside: Array, cell: Array, axes: list[int]) -> float:
    """That of the ball with this ratio of volume to surface."""
    faces = sum(
        np.count_nonzero(np.diff(inside, axis=axis, prepend=False, append=False)) / cell[axis]
        for axis in axes
    )
    surface = faces / {2: 4 / np.pi, 3: 1.5}.get(len(axes), 1)  # the staircase is longer
    return float(len(axes) * np.count_nonzero(inside) / max(surface, 1e-12))


def _sketch(labels: LabelRuns) -> Array:
    sketch = np.zeros((_SKETCH,) * 3, np.int64)
    if len(labels.runs):
        (low, high), middles = corners(labels.box), (np.arange(_SKETCH) + 0.5) / _SKETCH
        z, y, x = (low + middles[:, None] * (high - low)).astype(np.int64).T
        for a, b in np.ndindex(_SKETCH, _SKETCH):
            row = slice(z[a], z[a] + 1), slice(y[b], y[b] + 1), labels.box[2]
            sketch[a, b] = labels.read(row, np.int64)[0, 0, x - low[2]]
    return sketch


def _symmetries(sketches: list[Array], axes: Iterable[int]) -> tuple[tuple[int, ...], bool]:
    """The mirrors under which the cases are as alike as they are now, and whether that holds for
    a quarter turn. So left stays left, unless the cases themselves disagree about it."""
    pairs = list(combinations(sketches[:20], 2)) or [(sketches[0], sketches[0])]

    def overlap(change: Any) -> float:
        shared, total = Counter[int](), Counter[int]()
        for one, other in ((one, change(other)) for one, other in pairs):
            shared.update(one[one == other].tolist())
            total.update(np.r_[one.ravel(), other.ravel()].tolist())
        return float(np.mean([shared[k] / total[k] for k in total if k] or [0]))

    least = _AS_ALIKE * overlap(lambda sketch: sketch)
    mirrors = tuple(a for a in axes if overlap(lambda sketch, a=a: np.flip(sketch, a)) >= least)
    turns = (overlap(lambda sketch, k=k: np.rot90(sketch, k, (1, 2))) for k in (1, 3))
    return mirrors, bool(max(turns) >= least)


def _patch(cell: Array, extent: Array, is_planar: bool) -> Any:
    """About as long along each axis, but not much longer than the images."""
    first, multiple = (1, 16) if is_planar else (0, 8)
    sides = np.full(3 - first, multiple)
    while sides.prod() < _PATCH_CELLS[len(sides)] and (has_room := sides < extent[first:]).any():
        sides[np.argmin(np.where(has_room, sides * cell[first:], np.inf))] += multiple
    return (1,) * first + tuple(np.maximum(sides, 2 * multiple).tolist())


def _is_ct(values: Array) -> bool:
    """Whether one channel has air, and tissue round 0, as only Hounsfield units do."""
    air = np.mean((values > _AIR[0]) & (values < _AIR[1]))
    tissue, between = np.mean(abs(values) < 150), np.mean(abs(values + 450) < 150)
    return bool(values.shape[1] == 1 and air > 0.01 and tissue > max(0.03, 2 * between))


def _window(surveys: list[CaseSurvey]) -> tuple[float, float] | None:
    if not all(case.is_ct for case in surveys):
        return None
    low, middle, high = np.vstack([case.values for case in surveys]).T
    return float(np.median(middle)), float(np.clip(2 * np.median(high - low), 60, 400))
