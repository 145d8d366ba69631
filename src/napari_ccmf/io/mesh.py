"""Triangle meshes, through trimesh."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import trimesh

from .atomic import atomic_write


def write_mesh(
    path: Path,
    surfaces: Iterable[tuple[np.ndarray, np.ndarray]],
    affine: np.ndarray,
    *,
    overwrite: bool = False,
) -> None:
    """Write (vertices, faces) pairs, given in voxel indices, as one mesh in world (x, y, z)."""
    mesh = trimesh.util.concatenate(
        [trimesh.Trimesh(vertices, faces, process=False) for vertices, faces in surfaces]
    )
    # Where the transform mirrors, trimesh rewinds the faces, so the normals still point outwards.
    mesh.apply_transform(affine[[2, 1, 0, 3]])
    with atomic_write(path, overwrite=overwrite) as draft:
        mesh.export(draft)
