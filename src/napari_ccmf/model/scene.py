"""The user's image and prompts, checked and in the inner axes. They are never changed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, is_marked
from ..core.boxes import Box, corners, tiles, whole
from .axis_order import AxisOrder
from .prompts import NEIGHBOUR_SEED, Prompts
from .runs import LabelRuns

if TYPE_CHECKING:
    from .trained.model import Model
    from .trained.prediction import Prediction

_TILE = (128, 256, 512)


@dataclass(frozen=True)
class Scene:
    """The arrays may be lazy, so index them only with a whole box or with points."""

    image: Any  # (z, y, x, channel), of any real dtype
    axis_order: AxisOrder
    prompts: Prompts
    mask: Any  # or None
    voxel: tuple[float, ...]  # the spacing, in units of its geometric mean
    has_holes: bool  # whether some voxel may be NaN or infinite
    means: Array | None = None  # (object or background, channel)
    probability: Any = None  # of the object, by another tool
    certainty: float = 1.0  # the value in `probability` that means 1
    start: LabelRuns | None = None  # the labels to edit, of which a new object takes nothing
    inside: Mapping[int, int] = field(default_factory=dict)  # each inner object's container
    spacing: tuple[float, ...] = ()  # along the user's axes and in their unit, for measuring
    drafts: Mapping[int, LabelRuns] = field(default_factory=dict)  # rough objects, by label
    mask_hides_values: bool = False  # as a masked array's does; another only limits objects
    has_spacing: bool = True  # or it is 1 only because none was given
    unit: str | None = None  # of the spacing, if a file gave it
    directions: Array | None = None  # a row for each of a volume's axes, in the patient's frame
    channel_names: tuple[str, ...] = ()
    model: "Model | None" = None  # the user's, until it has given its prediction
    prediction: "Prediction | None" = None

    @property
    def has_evidence(self) -> bool:
        """Whether the prior can tell object from background with no seeds."""
        return self.means is not None or self.probability is not None

    @property
    def box(self) -> Box:
        return whole(self.image.shape[:3])

    @property
    def axes(self) -> list[int]:
        """The axes that have a length."""
        return [axis for axis in range(3) if self.image.shape[axis] > 1]

    @property
    def ndim(self) -> int:
        """As the networks take it."""
        return 3 if self.image.shape[1] > 1 else 2

    @property
    def length_unit(self) -> float:
        """The physical length of 1 in `voxel`."""
        axis = min(self.axes, default=0)
        return self.spacing[self.axis_order.user_axes[axis]] / self.voxel[axis]

    def with_barrier(self, barrier: LabelRuns, label: int) -> "Scene":
        """With seeds of a label on all those voxels of the barrier that have no seed."""
        added = self.usable_part(barrier.without(self.prompts)).runs
        added[:, 4] = label
        runs = self.prompts.overlaid(added).runs
        return replace(self, prompts=replace(self.prompts, runs=runs))

    def among_neighbours(self, box: Box) -> "Scene":
        """With what `start` has in a box as the seeds of another object."""
        if self.start is None:
            return self
        return self.with_barrier(LabelRuns(self.start.within(box)), NEIGHBOUR_SEED)

    def usable(self, where: tuple[slice | Array, ...]) -> Array | None:
        """Which of these voxels are finite and unmasked; None if every voxel of the image is."""
        usable = None if self.mask is None else is_marked(self.mask[where])
        if self.has_holes:
            finite = np.asarray(np.isfinite(self.image[where]).all(axis=-1))
            return finite if usable is None else finite & usable
        return usable

    def usable_part(self, voxels: LabelRuns) -> LabelRuns:
        if self.mask is None and not self.has_holes or not len(voxels.runs):
            return voxels
        unusable = []
        for tile in tiles(voxels.box, _TILE):  # so that far voxels do not read all between them
            if len(here := voxels.within(tile)):
                usable = self.usable(box := LabelRuns(here).box)
                unusable.append(LabelRuns.runs_of(~np.asarray(usable), corners(box)[0]))
        return voxels.without(LabelRuns(LabelRuns.in_order(unusable)))

    def values(self, points: Array) -> Array:
        """One row of channels for each point; NaN where it is unusable or off the image."""
        on_image = points.clip(0, np.array(self.image.shape[:3]) - 1)
        where = tuple(on_image.T)
        values = self.image[where].astype(np.float64)
        values[(on_image != points).any(axis=1)] = np.nan
        if (usable := self.usable(where)) is not None:
            values[~usable] = np.nan
        return values
