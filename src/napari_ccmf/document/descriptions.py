"""Each object's ν and surface. They follow the labels, and are kept for undo."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, corners
from ..model.axis_order import AxisOrder
from ..segmentation.edits.edited import EditedObjects
from ..segmentation.inputs.frame import Frame
from ..segmentation.inputs.image import make_scene
from ..segmentation.results.leaks import has_leaked
from ..segmentation.results.result import Objects
from ..segmentation.results.surface import isosurface
from ..segmentation.settings import LEVEL
from .document import Document
from .settings import SessionSettings
from .solving.solver import FrameSolution

Intensities = Callable[[Frame], Array]

_SPARE_BYTES = 200e6  # for the descriptions that undo may want again
_MIX = np.array(
    [0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x27D4EB2F165667C5], "u8"
)


class ObjectKey(NamedTuple):
    """Equal for as long as the object's voxels are."""

    place: tuple[int | None, ...]
    """The frame's index on each axis that it holds fixed."""
    label: int
    digest: int


class Listed(NamedTuple):
    key: ObjectKey
    frame: Frame
    voxels: int
    settings: SessionSettings | None
    """Of the solve that last changed it. Others can move its surface, and yet no voxel."""


@dataclass(frozen=True, eq=False)
class Description:
    region: Frame
    box: Box
    """In the indices of the whole image."""
    nu: Array
    """As uint16, on that box."""
    local_surface: Any
    """In the indices of the region."""
    has_leaked: bool

    def surface(self) -> Any:
        if len(self.region.axes) == 2:
            return [self.region.lift(contour) for contour in self.local_surface]
        # Half a voxel beyond the image, a point would shift napari's sliders to skip slices.
        vertices, faces = self.local_surface
        return self.region.lift(vertices.clip(0, np.subtract(self.region.shape, 1))), faces


def objects_of(document: Document, frames: list[Frame]) -> Iterator[Listed]:
    for frame in frames:
        runs = document.on(frame).runs
        runs = runs[np.argsort(runs[:, 4], kind="stable")]
        labels, first = np.unique(runs[:, 4], return_index=True)
        if not len(runs):
            continue
        mixed = runs[:, :4].astype("u8") @ _MIX
        mixed = (mixed ^ (mixed >> np.uint64(29))) * _MIX[0]
        columns = (np.add.reduceat(v, first).tolist() for v in (mixed, runs[:, 3] - runs[:, 2]))
        place = tuple(None if isinstance(i, slice) else int(i) for i in frame.index)
        settings = {k: r.settings for r in document.revisions_on(frame) for k in r.objects}
        for label, digest, voxels in zip(labels.tolist(), *columns, strict=True):
            yield Listed(ObjectKey(place, label, digest), frame, voxels, settings.get(label))


class Descriptions:
    """One thread at a time may call `describe`."""

    def __init__(self) -> None:
        self.latest: dict[ObjectKey, Description] = {}
        self._known: dict[tuple[ObjectKey, object], Description] = {}
        self._solved: dict[tuple[ObjectKey, object], FrameSolution] = {}

    def take_solution(self, document: Document, solved: FrameSolution) -> None:
        """The objects that a solve has changed are described by its own ν."""
        changed = solved.revision.changes.ids - solved.revision.ground
        if solved.region == solved.frame or solved.revision.is_fresh:
            document = replace(document, labels=document.labels.only(*changed))
            for key, _, _, settings in objects_of(document, [solved.frame]):
                if (key, settings) not in self._known:
                    self._solved[key, settings] = solved

    def describe(
        self, document: Document, wanted: list[Listed], intensities: Intensities,
        pause: Callable[[], None],
    ) -> None:  # fmt: skip
        unsolved: dict[object, Objects] = {}
        for key, frame, _, settings in wanted:
            pause()
            if settings and (solved := self._solved.get((key, settings))):
                objects, level = solved.solution.objects, settings.level
                found = _described(objects, solved.region, key.label, level, intensities)
            elif known := self._known.get((key, settings)) or self.latest.get(key):
                found = known
            else:
                if key.place not in unsolved:
                    unsolved[key.place] = _as_objects(document, frame)
                objects, level = unsolved[key.place], LEVEL.default
                found = _described(objects, frame, key.label, level, intensities)
            self.latest[key] = self._known[key, settings] = found
            self._solved.pop((key, settings), None)

    def prune(self, wanted: list[Listed]) -> None:
        keys, spare, self._solved = {listed.key for listed in wanted}, 0.0, {}
        for key, settings in reversed([pair for pair in list(self._known) if pair[0] not in keys]):
            if (spare := spare + 2 * self._known[key, settings].nu.nbytes) > _SPARE_BYTES:
                del self._known[key, settings]
                self.latest.pop(key, None)


def _as_objects(document: Document, frame: Frame) -> Objects:
    labels = document.grid.to_frame(document.labels, frame)
    scene = make_scene(np.broadcast_to(np.uint8(0), frame.shape))
    return EditedObjects(replace(scene, start=labels), labels, [])


def _described(
    objects: Objects, region: Frame, label: int, level: float, intensities: Intensities
) -> Description:
    order, box = AxisOrder(region.shape), objects.box(label)
    nu, inside, cut = objects.level_set(label, level)
    inside, part = order.outward(inside), region.part(order.outward_box(box))
    surface = isosurface(order.outward(nu), inside, order.outward_rows(corners(box)[0]), cut)
    values, nu = intensities(part), order.outward(objects.own_nu(label))
    is_leak = has_leaked(inside, values, order.outward_box(box), region.shape)
    return Description(region, part.box, nu.reshape(box_shape(part.box)), surface, is_leak)
