"""What the user knows without painting: mean values, or another tool's probability map."""

import numpy as np

from ...core.kernels import Array
from ..grid import Box, Grid, corners
from ..scene import Scene

_PROBES = 30_000
_FEWEST = 30


def examples(scene: Scene, box: Box) -> tuple[Array, Array]:
    """Voxels that look like the object, and others that do not. They stand in for strokes when
    the lens is chosen, and fix nothing."""
    grid = Grid.of_at_most(_PROBES, box, scene.voxel)
    centres = (np.indices(grid.shape).reshape(3, -1).T + 0.5) * grid.voxels_per_cell
    points = centres.astype(np.int64) + corners(box)[0]
    values = scene.values(points)
    if scene.probability is not None:
        lean = 0.5 - scene.probability[tuple(points.T)] / scene.certainty
    else:
        assert scene.means is not None
        lean = np.subtract(*(np.linalg.norm(values - mean, axis=1) for mean in scene.means))
    usable = np.flatnonzero(~np.isnan(values[:, 0]))
    if not len(usable):
        raise ValueError("mask leaves next to no finite voxel. Widen it, or crop the image to it.")
    ranked, liked = usable[np.argsort(lean[usable], kind="stable")], (lean[usable] < 0).sum()
    own, rest = ranked[: max(liked, _FEWEST)], ranked[max(min(liked, len(ranked) - _FEWEST), 0) :]
    return points[np.sort(own)], points[np.sort(rest)]
