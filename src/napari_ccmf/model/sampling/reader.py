"""Read the image as one object's features, a slab at a time."""

from collections.abc import Callable
from typing import TypeVar

from ...core.arrays import Array
from ...core.kernels import run
from ..grid import Grid
from ..scene import FeatureSpace, Scene

_T = TypeVar("_T")


class FeatureReader:
    """The image through one object's feature space, a slab at a time."""

    def __init__(
        self,
        scene: Scene,
        label: int,
        feature_space: FeatureSpace,
        threads: int,
        pause: Callable[[], None],
    ) -> None:
        """`threads` slabs are read at once. `pause` is called between them, and may raise."""
        self.scene, self.label, self.feature_space, self.threads, self.pause = (
            scene,
            label,
            feature_space,
            threads,
            pause,
        )

    def for_slabs(self, grid: Grid, work: Callable[[slice], _T]) -> list[_T]:
        """Do some work on each slab of a grid, several at once."""
        spans = [(rows.start, rows.stop) for rows in self.scene.slabs(grid, self.feature_space)]
        results, batch = [], self.threads
        for k in range(0, len(spans), batch):
            results += run(lambda first, last: work(slice(first, last)), spans[k : k + batch])
            self.pause()
        return results

    def features_on(self, grid: Grid, rows: slice) -> tuple[Array, Array | None]:
        return self.scene.features(grid, rows, self.feature_space)
