"""Read the image as one object's features, a slab at a time."""

from collections.abc import Callable
from typing import TypeVar

from ...core.arrays import Array
from ...core.kernels import run
from ..grid import Grid
from ..scene import Lens, Scene

_T = TypeVar("_T")


class Reader:
    """The image through one object's lens, a slab at a time."""

    def __init__(
        self, scene: Scene, label: int, lens: Lens, readers: int, pause: Callable[[], None]
    ) -> None:
        """`readers` slabs are read at once. `pause` is called between them, and may raise."""
        self.scene, self.label, self.lens, self.readers, self.pause = (
            scene,
            label,
            lens,
            readers,
            pause,
        )

    def for_slabs(self, grid: Grid, work: Callable[[slice], _T]) -> list[_T]:
        """Do some work on each slab of a grid, several at once."""
        spans = [(rows.start, rows.stop) for rows in self.scene.slabs(grid, self.lens)]
        results, batch = [], self.readers
        for k in range(0, len(spans), batch):
            results += run(lambda first, last: work(slice(first, last)), spans[k : k + batch])
            self.pause()
        return results

    def features_on(self, grid: Grid, rows: slice) -> tuple[Array, Array | None]:
        return self.scene.features(grid, rows, self.lens)
