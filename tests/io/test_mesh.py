import numpy as np
import pytest
import trimesh

from napari_ccmf.io.mesh import write_mesh


@pytest.mark.parametrize("z_step", [3, -3], ids=["plain", "flipped"])
def test_a_mesh_is_closed_outward_and_in_world_xyz(tmp_path, z_step):
    cube = trimesh.creation.box()
    affine = np.diag([z_step, 2.0, 1.0, 1.0])
    affine[:3, 3] = (30, 20, 10)
    write_mesh(tmp_path / "a.ply", [(cube.vertices, cube.faces)], affine)

    mesh = trimesh.load_mesh(tmp_path / "a.ply")
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(6)
    np.testing.assert_allclose(mesh.extents, (1, 2, 3))
    np.testing.assert_allclose(mesh.center_mass, (10, 20, 30))
