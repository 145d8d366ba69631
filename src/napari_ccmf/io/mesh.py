"""Triangle meshes, through trimesh."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..core.arrays import Array
from ..core.atomic import atomic_write, check_destination

SUFFIXES = (".stl", ".ply", ".obj")


def check_mesh_destination(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"{path} names no mesh format. Use one of {', '.join(SUFFIXES)}.")
    check_destination(path, overwrite=overwrite)


def write_mesh(
    path: Path, surfaces: Iterable[tuple[Array, Array]], affine: Array, *, overwrite: bool = False
) -> None:
    """Write (vertices, faces) pairs, given in voxel indices, as one mesh in world (x, y, z)."""
    import trimesh  # slow to import, and most runs write no mesh

    check_mesh_destination(path, overwrite=overwrite)
    mesh: Any = trimesh.util.concatenate(
        [trimesh.Trimesh(vertices, faces, process=False) for vertices, faces in surfaces]
    )
    # Where the transform mirrors, trimesh rewinds the faces, so the normals still point outwards.
    mesh.apply_transform(affine[[2, 1, 0, 3]])
    if len(mesh.faces) and mesh.volume < 0 and mesh.is_watertight:  # another tool's, inside out
        mesh.invert()
    with atomic_write(path, overwrite=overwrite) as draft:
        mesh.export(draft, path.suffix.lower()[1:])
