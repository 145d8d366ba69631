"""Each object's ν, surface and measures. They follow the labels, and are kept for undo."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, corners
from ..model.axis_order import AxisOrder
from ..model.runs import LabelRuns
from ..segmentation.edits.edited import EditedObjects
from ..segmentation.inputs.frame import Frame
from ..segmentation.inputs.image import make_scene
from ..segmentation.results.leaks import has_leaked
from ..segmentation.results.result import Objects
from ..segmentation.results.surface import isosurface, surface_area
from ..segmentation.settings import LEVEL
from .document import NEW, Document
from .solving import FrameSolution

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


class Measures(NamedTuple):
    """Those that the list shows, or that need the solver's ν. The table adds the others."""

    surface: float
    mean_intensity: float


class Description(NamedTuple):
    """In the indices of the whole image."""

    box: Box
    nu: Array
    """As uint16, on that box."""
    surface: Any
    measures: Measures
    has_leaked: bool
    origin: object = None
    """The settings of the solve that it came from, if there was one."""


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
        for label, digest, voxels in zip(labels.tolist(), *columns, strict=True):
            yield Listed(ObjectKey(place, label, digest), frame, voxels)


class Descriptions:
    """One thread at a time may call `describe`."""

    def __init__(self) -> None:
        self.known: dict[ObjectKey, Description] = {}
        self.saved_areas: dict[ObjectKey, float] = {}
        """From a session file, so that its table reads the same without the solver's ν."""
        self._solved: dict[ObjectKey, tuple[FrameSolution, object]] = {}
        self._replaced = WeakKeyDictionary[Document, dict[ObjectKey, Description]]()

    def take_solution(self, document: Document, solved: FrameSolution) -> None:
        """The objects that a solve has changed are described by its own ν."""
        step = document.last_step(solved.frame)
        changed = set(np.unique(step.changes[:, NEW:]).tolist())
        for key, *_ in objects_of(document, [solved.frame]):
            if key.label in changed and (solved.region == solved.frame or step.is_fresh):
                self._solved[key] = solved, (step.settings, solved.level)
                self.saved_areas.pop(key, None)
                if key in self.known:
                    self._replaced.setdefault(document, {})[key] = self.known[key]

    def swap(self, document: Document) -> None:
        """For undo or redo of the solve that made it, if that moved a surface but no voxel."""
        others = self._replaced.get(document, {})
        for key, other in others.items():
            self._solved.pop(key, None)
            others[key], self.known[key] = self.known.get(key, other), other

    def describe(
        self, document: Document, wanted: list[Listed], intensities: Callable[[Frame], Array],
        steps: Array, pause: Callable[[], None],
    ) -> None:  # fmt: skip
        """A column of `steps` is one voxel along an axis of the image, in the world."""
        unsolved: dict[object, Objects] = {}
        for key, frame, _ in wanted:
            old, (solved, origin) = self.known.get(key), self._solved.get(key, (None, None))
            if solved is not None:
                objects, region, level = solved.solution.objects, solved.region, solved.level
            elif old is None:
                if key.place not in unsolved:
                    unsolved[key.place] = _as_objects(
                        document.grid.to_frame(document.labels, frame), frame
                    )
                objects, region, level = unsolved[key.place], frame, LEVEL.default
            else:
                continue
            pause()
            found = _described(objects, region, key, level, intensities, steps)._replace(
                origin=origin
            )
            measures = found.measures
            if old is not None and old.origin == origin:  # so that undo finds what it left
                found = old
            area = self.saved_areas.get(key, found.measures.surface)
            self.known[key] = found._replace(measures=measures._replace(surface=area))
            self._solved.pop(key, None)

    def forget(self, *, keep_areas: bool) -> None:
        """When the image or its spacing has changed."""
        self.known = {}
        self._replaced.clear()
        self.saved_areas = self.saved_areas if keep_areas else {}

    def prune(self, wanted: list[Listed]) -> None:
        keys, spare = {own.key for own in wanted}, 0.0
        self._solved = {key: own for key, own in list(self._solved.items()) if key in keys}
        for key in reversed([key for key in list(self.known) if key not in keys]):
            if (spare := spare + 2 * self.known[key].nu.nbytes) > _SPARE_BYTES:
                del self.known[key]


def _as_objects(labels: LabelRuns, frame: Frame) -> Objects:
    scene = make_scene(np.broadcast_to(np.uint8(0), frame.shape))
    return EditedObjects(replace(scene, start=labels), labels, [])


def _described(
    objects: Objects, frame: Frame, key: ObjectKey, level: float,
    intensities: Callable[[Frame], Array], steps: Array,
) -> Description:  # fmt: skip
    order, box = AxisOrder(frame.shape), objects.box(key.label)
    nu, inside, cut = objects.level_set(key.label, level)
    inside, part = order.outward(inside), frame.part(order.outward_box(box))
    surface = isosurface(order.outward(nu), inside, order.outward_rows(corners(box)[0]), cut)
    values = intensities(part)
    mean = values[inside].mean(dtype=np.float64) if inside.any() else np.nan
    measures = Measures(surface_area(surface, steps[:, frame.axes]), float(mean))
    if len(frame.axes) == 2:
        surface = [frame.lift(contour) for contour in surface]
    else:  # half a voxel beyond the image, a point would shift napari's sliders to skip slices
        surface = frame.lift(surface[0].clip(0, np.subtract(frame.shape, 1))), surface[1]
    is_leak = has_leaked(inside, values, order.outward_box(box), frame.shape)
    own = order.outward(objects.own_nu(key.label)).reshape(box_shape(part.box))
    return Description(part.box, own, surface, measures, is_leak)
