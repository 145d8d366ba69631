"""Keep the promise of `max_memory`, by estimating each stage before it allocates.

The rates are peaks of resident memory, measured and then rounded up.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

from ..core.boxes import SLAB_VOXELS, Box, box_shape, box_size, whole
from ..core.kernels import thread_count
from ..model.grid import Grid
from ..model.learned.refinement import look_bytes
from ..model.sampling.reader import THICKEST_SLAB
from ..model.sampling.seeded import PRIOR_CELLS
from ..model.scene import Scene
from .inputs.chunked import chunked_parts
from .region import grown

SEARCH_NODES = 300_000  # the search for the surface takes a band in pieces of about this size

_OVERHEAD = 16e6  # Python's objects, and what the allocator keeps back
_BAND_NODE = 250  # bytes: the graph, the sweeps and the bounds
_IDLE_NODE = 110  # what of that stays while Newton runs
_NEWTON_NODE = 560
_SMALLEST_BLOCK, _LARGEST_BLOCK = 50_000, 200_000  # larger ones take more memory, and no less time
_BAND_PER_BOX_FACE = 2.2  # nodes in a band, for each voxel on the faces of its box
_FULL_BAND_PER_BOX_FACE = 3.6


class OverBudget(ValueError):  # noqa: N818
    def __init__(self, limit: float, needed: float) -> None:
        self.allowed, self.enough = round(limit / 1e6), (enough := ceil(needed / 1e6))  # MB
        super().__init__(
            f"max_memory allows {limit / 1e6:.0f} MB, but this can need {enough} MB. Pass "
            f"max_memory={enough * 10**6:_} or more, or crop or downsample the image."
        )


@dataclass(frozen=True)
class Budget:
    """The bytes that one object may use, and how they are best spent on a box."""

    limit: float
    held: float  # by the caches, the prompts, and the objects that are finished
    channels: int
    extent: Grid  # of the image, which no box outgrows
    is_share: bool = False  # then it refuses what it could do only in blocks

    @classmethod
    def of(cls, limit: float, scene: Scene) -> Self:
        caches = sum(part.cache_bytes for part in chunked_parts(scene).values())
        held = _OVERHEAD + caches + 3 * scene.prompts.runs.nbytes
        held += scene.prediction.nbytes if scene.prediction else 0
        return cls(limit, held, int(scene.image.shape[3]), Grid.over(scene.box, scene.voxel))

    def holding(self, more: float) -> Self:
        return replace(self, held=self.held + more)

    def share(self, count: int) -> Self:
        """One of so many equal parts of what is not held."""
        if count == 1:
            return self
        return replace(self, limit=self.held + (self.limit - self.held) / count, is_share=True)

    def require_all(self, boxes: Collection[Box]) -> None:
        """Refuse now what would have to be refused later, with a figure that lets boxes grow."""
        # Finished objects wait at 5 bytes a voxel, in about half of each box.
        last = self.holding(2.5 * sum(map(box_size, boxes)) if len(boxes) > 1 else 0)
        if max(map(last._least, boxes)) > self.limit:
            raise OverBudget(self.limit, max(map(last._ample, boxes)))

    def require(self, box: Box, nodes: float | None = None) -> None:
        """Refuse a box that has grown, or a band that is larger than its box suggested."""
        if (needed := self._least(box, nodes)) > self.limit:
            raise OverBudget(self.limit, max(1.25 * needed, self._ample(box)))

    def require_bytes(self, needed: float) -> None:
        if self.held + needed > self.limit:
            raise OverBudget(self.limit, 1.25 * (self.held + needed))

    def threads(self, box: Box) -> int:
        """How many slabs may be in work at once."""
        spare = max(self.limit - self._least(box), 0)
        return int(min(1 + spare / 2 // self._slab(box), thread_count()))

    def threads_for_prior(self, box: Box) -> int:
        """The same for the geodesic prior alone, with no solve. Refuses if it cannot fit."""
        resident = self._resident(box) - 2 * box_size(box)
        spare = self.limit - resident - max(self._learning(box), self._slab(box))
        if spare < 0:
            raise OverBudget(self.limit, max(self.limit - spare, self._ample(box)))
        return int(min(1 + spare / 2 // self._slab(box), thread_count()))

    def tiles_at_once(self, window: Grid) -> int:
        """For a network's look at a window. Refuses if there is no room for one."""
        shared, tile = look_bytes(window.shape, self.channels)
        if (needed := self.held + shared + tile) > self.limit:
            raise OverBudget(self.limit, max(needed, self._ample(window.box)))
        return int(min((self.limit - self.held - shared) / tile, thread_count()))

    def caches_terms(self, box: Box) -> bool:
        return 8 * box_size(box) <= (self.limit - self._least(box)) / 2

    def block_size(self, box: Box, nodes: int) -> int:
        """How many of a band's nodes Newton may take at once."""
        room = self.limit - self._resident(box) - _IDLE_NODE * nodes
        wanted = min(nodes, _LARGEST_BLOCK)
        if self.is_share and room < _NEWTON_NODE * wanted:
            raise OverBudget(self.limit, self.limit - room + _NEWTON_NODE * wanted)
        return max(min(int(room / _NEWTON_NODE), _LARGEST_BLOCK), _SMALLEST_BLOCK)

    def _least(self, box: Box, nodes: float | None = None) -> float:
        """With one thread reading, nothing cached, and the smallest blocks."""
        nodes = _band_guess(box, _BAND_PER_BOX_FACE) if nodes is None else nodes
        reading = self._slab(box) + _IDLE_NODE * nodes
        newton = _IDLE_NODE * nodes + _NEWTON_NODE * min(nodes, _SMALLEST_BLOCK)
        return self._resident(box) + max(self._learning(box), reading, _BAND_NODE * nodes, newton)

    def _ample(self, box: Box) -> float:
        """Enough for the box to grow on every side, and for an object that then fills it."""
        grid = Grid.over(box, self.extent.voxel)
        larger = grown(grid, whole(grid.shape), self.extent.box)
        return self._least(larger, _band_guess(larger, _FULL_BAND_PER_BOX_FACE))

    def _learning(self, box: Box) -> float:
        return (56 + 28 * self.channels) * min(box_size(box), PRIOR_CELLS)

    def _resident(self, box: Box) -> float:
        """What is held, the prior, and each voxel's flags with one copy of them."""
        prior = (8 + 4 * self.channels) * min(box_size(box), PRIOR_CELLS)
        return self.held + prior + 2 * box_size(box)

    def _slab(self, box: Box) -> float:
        plane = box_size(box[1:])
        voxels = min(max(SLAB_VOXELS, THICKEST_SLAB * plane) + 2 * plane, box_size(box))
        return (28 + 20 * self.channels) * voxels


def _band_guess(box: Box, per_face: float) -> float:
    faces = sum(2 * box_size(box) / n for n in box_shape(box) if n > 1)
    return min(max(per_face * faces, SEARCH_NODES), box_size(box))
