"""Keep the promise of `max_memory`, by estimating each stage before it allocates.

The rates are peaks of resident memory, measured and then rounded up.
"""

from dataclasses import dataclass, replace
from math import ceil, prod

import psutil

from ..core.boxes import SLAB_VOXELS, Box, box_shape, whole
from ..core.checks import number
from ..core.kernels import thread_count
from ..model.grid import Grid
from ..model.learned.refinement import look_bytes
from ..model.learned.window import Window
from ..model.sampling.seeded import PRIOR_CELLS
from ..model.scene import THICKEST_SLAB, Scene
from .inputs.chunked import chunked_parts
from .region import grown

SEARCH_NODES = 300_000  # the search for the surface takes a band in pieces of about this size

_SHARE_OF_FREE_MEMORY = 0.6
_OVERHEAD = 16e6  # Python's objects, and what the allocator keeps back
_BAND_NODE = 250  # bytes: the graph, the sweeps and the bounds
_IDLE_NODE = 110  # what of that stays while Newton runs
_NEWTON_NODE = 560
_SMALLEST_BLOCK = 50_000
_BAND_PER_BOX_FACE = 2.2  # nodes in a band, for each voxel on the faces of its box
_FULL_BAND_PER_BOX_FACE = 3.6


class OverBudget(ValueError):  # noqa: N818
    def __init__(self, limit: float, needed: float) -> None:
        enough = ceil(needed / 1e6)
        super().__init__(
            f"max_memory allows {limit / 1e6:.0f} MB, but this can need {enough} MB. Pass "
            f"max_memory={enough * 10**6:_} or more, or crop or downsample the image."
        )


def memory_limit(max_memory: float | None) -> float:
    if max_memory is None:
        return _SHARE_OF_FREE_MEMORY * psutil.virtual_memory().available
    if not number(max_memory) > 0:
        raise ValueError(f"max_memory is {max_memory!r}. Give a number of bytes, such as 2e9.")
    return float(max_memory)


def check_budget(limit: float, scene: Scene, boxes: dict[int, Box]) -> None:
    """Refuse now what would have to be refused later, with a figure that lets the boxes grow."""
    # Finished objects wait at 5 bytes a voxel, in about half of each box.
    waiting = 2.5 * sum(prod(box_shape(box)) for box in boxes.values()) if len(boxes) > 1 else 0
    budgets = [Budget(limit, scene, box, waiting) for box in boxes.values()]
    if max(budget.least for budget in budgets) > limit:
        raise OverBudget(limit, max(budget.ample for budget in budgets))


@dataclass(frozen=True)
class Budget:
    """What one object may use, and how it is best spent."""

    limit: float
    scene: Scene
    box: Box
    taken: float  # by the objects that are finished

    @property
    def least(self) -> float:
        """With one thread reading, nothing cached, and the smallest blocks."""
        return self.least_for(self._band_guess(_BAND_PER_BOX_FACE))

    def least_for(self, nodes: float) -> float:
        reading = self._slab + _IDLE_NODE * nodes
        newton = _IDLE_NODE * nodes + _NEWTON_NODE * min(nodes, _SMALLEST_BLOCK)
        return self._resident + max(self._learning, reading, _BAND_NODE * nodes, newton)

    @property
    def ample(self) -> float:
        """Enough for the box to grow on every side, and for an object that then fills it."""
        shape = box_shape(self.box)
        box = grown(Grid(self.box, shape, self.scene.voxel), whole(shape), self.scene)
        larger = replace(self, box=box)
        return larger.least_for(larger._band_guess(_FULL_BAND_PER_BOX_FACE))

    def require(self, nodes: float | None = None) -> None:
        """Refuse a box that has grown, or a band that is larger than its box suggested."""
        needed = self.least if nodes is None else self.least_for(nodes)
        if needed > self.limit:
            raise OverBudget(self.limit, max(1.25 * needed, self.ample))

    def threads_for(self, box: Box) -> int:
        """For the geodesic prior on another box, with no solve there. Refuses if it cannot fit."""
        other = replace(self, box=box)
        spare = (
            self.limit - (other._resident - 2 * other._voxels) - max(other._learning, other._slab)
        )
        if spare < 0:
            raise OverBudget(self.limit, max(self.limit - spare, other.ample))
        return int(min(1 + spare / 2 // other._slab, thread_count()))

    def tiles_at_once(self, window: Window) -> int:
        """For a network's look at a window. Refuses if there is no room for one."""
        shared, tile = look_bytes(window.shape, self._channels)
        shared += _OVERHEAD + self.taken + self._held
        if shared + tile > self.limit:
            raise OverBudget(self.limit, max(shared + tile, replace(self, box=window.box).ample))
        return int(min((self.limit - shared) / tile, thread_count()))

    @property
    def threads(self) -> int:
        """How many slabs may be in work at once."""
        return int(min(1 + max(self._spare, 0) / 2 // self._slab, thread_count()))

    @property
    def caches_terms(self) -> bool:
        return 8 * self._voxels <= self._spare / 2

    def block_size(self, nodes: int) -> int:
        """How many of a band's nodes Newton may take at once."""
        room = self.limit - self._resident - _IDLE_NODE * nodes
        return max(int(room / _NEWTON_NODE), _SMALLEST_BLOCK)

    def _band_guess(self, per_face: float) -> float:
        faces = sum(2 * self._voxels / n for n in box_shape(self.box) if n > 1)
        return min(max(per_face * faces, SEARCH_NODES), self._voxels)

    @property
    def _spare(self) -> float:
        return self.limit - self.least

    @property
    def _voxels(self) -> int:
        return prod(box_shape(self.box))

    @property
    def _channels(self) -> int:
        return int(self.scene.image.shape[3])

    @property
    def _prior_cells(self) -> float:
        return min(self._voxels, PRIOR_CELLS)

    @property
    def _learning(self) -> float:
        return (56 + 28 * self._channels) * self._prior_cells

    @property
    def _resident(self) -> float:
        """The caches, the seeds, the prior, and each voxel's flags with one copy of them."""
        prior = (8 + 4 * self._channels) * self._prior_cells
        return _OVERHEAD + self.taken + self._held + prior + 2 * self._voxels

    @property
    def _held(self) -> float:
        caches = sum(part.cache_bytes for part in chunked_parts(self.scene).values())
        return caches + 3 * self.scene.seeds.runs.nbytes

    @property
    def _slab(self) -> float:
        plane = prod(box_shape(self.box)[1:])
        voxels = min(max(SLAB_VOXELS, THICKEST_SLAB * plane) + 2 * plane, self._voxels)
        return (28 + 20 * self._channels) * voxels
