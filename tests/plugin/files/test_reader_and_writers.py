import nibabel
import numpy as np
import pytest
import tifffile
import trimesh
from cases import DATA, needs_data
from files import oblique, save_dicom, save_nifti, save_reoriented
from napari.layers import Image, Labels
from scenes import blob

from napari_ccmf import Session

CASE = blob((20, 28, 32), 7)
AFFINES = {
    "flipped": oblique((-1, 1, 1.2), (0, 0, 0)),
    "oblique": oblique((1, 1, 1.2)),
    "sagittal": oblique((1, -1, 1.2), (85, 10, 95)),
}


@pytest.fixture(autouse=True)
def _plugin(npe2pm):
    with npe2pm.tmp_plugin(package="napari-ccmf"):
        yield


def opened(viewer, path):
    return viewer.open(path, plugin="napari-ccmf")


@pytest.mark.filterwarnings("error:Non-orthogonal")
@pytest.mark.parametrize("name", AFFINES)
def test_labels_nu_and_mesh_land_on_the_source(model, tmp_path, name):
    affine, session = AFFINES[name], Session(model)
    (image,) = opened(model, save_nifti(tmp_path / "scan.nii", CASE.image, affine))
    (seeds,) = opened(model, save_reoriented(tmp_path / "seeds.nii", CASE.seeds, affine))
    assert (type(image), type(seeds)) == (Image, Labels)
    np.testing.assert_allclose(image.extent.world, seeds.extent.world, atol=1e-3)
    session.use(image=image, seeds=seeds)
    session.segment()
    for role, file in (("labels", "a.nii.gz"), ("ν", "nu.nii"), ("surface", "a.stl")):
        model.layers[f"scan {role}"].save(str(tmp_path / file), plugin="napari-ccmf")

    labels, nu = nibabel.load(tmp_path / "a.nii.gz"), nibabel.load(tmp_path / "nu.nii")
    np.testing.assert_allclose([labels.affine, nu.affine], [affine, affine], atol=1e-4)
    assert CASE.dice(np.asarray(labels.dataobj).T) > 0.95
    assert np.array_equal(nu.get_fdata() > 0.5, labels.get_fdata() > 0)
    mesh, voxels = trimesh.load_mesh(tmp_path / "a.stl"), np.argwhere(labels.get_fdata())
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(1.2 * len(voxels), rel=0.05)
    centre = nibabel.affines.apply_affine(affine, voxels.mean(axis=0)) * (-1, -1, 1)
    np.testing.assert_allclose(mesh.center_mass, centre, atol=0.1)


def test_seeds_from_a_file_with_another_tilt_count_by_world_position(model, tmp_path):
    affine, upright = AFFINES["oblique"], np.eye(4)
    upright[:3, 3] = -20, -50, -20
    seeds = np.zeros((70, 80, 80), np.uint8)
    painted = np.argwhere(CASE.seeds.T)
    places = nibabel.affines.apply_affine(np.linalg.solve(upright, affine), painted)
    seeds.T[tuple(np.rint(places).astype(int).T)] = CASE.seeds.T[tuple(painted.T)]
    session = Session(model)
    session.use(image=opened(model, save_nifti(tmp_path / "scan.nii", CASE.image, affine))[0])
    session.use(seeds=opened(model, save_nifti(tmp_path / "seeds.nii", seeds, upright))[0])
    assert CASE.dice(session.segment().data) > 0.95


def test_a_layer_that_napari_made_is_saved_in_the_images_world(make_napari_viewer, tmp_path):
    viewer = make_napari_viewer()
    (image,) = opened(viewer, save_nifti(tmp_path / "scan.nii", CASE.image, AFFINES["oblique"]))
    layer = viewer.add_labels(CASE.seeds, scale=image.scale, translate=image.translate)
    layer.save(str(tmp_path / "a.nii"), plugin="napari-ccmf")
    np.testing.assert_allclose(
        nibabel.load(tmp_path / "a.nii").affine, AFFINES["oblique"], atol=1e-4
    )


def test_a_series_with_channels_opens_by_channel_and_saves_again(model, tmp_path):
    data = np.random.default_rng(0).integers(9, size=(4, 2, 6, 7), dtype=np.uint8)
    metadata = {"axes": "TCYX", "unit": "um", "finterval": 30}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(2, 2), metadata=metadata)
    _, second = opened(model, tmp_path / "a.tif")
    assert (second.axis_labels, list(second.scale)) == (("t", "y", "x"), [30, 0.5, 0.5])
    assert list(map(str, second.units)) == ["second", "micrometer", "micrometer"]
    second.save(str(tmp_path / "b.tif"), plugin="napari-ccmf")
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["finterval"]) == ("TYX", 30)
        assert np.array_equal(file.asarray(), data[:, 1])


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("shape", [(6, 7), (3, 6, 7), (2, 3, 6, 7), (2, 2, 3, 6, 7)])
def test_any_labels_layer_can_be_saved_as_tiff(tmp_path, shape, scale):
    data = np.random.default_rng(0).integers(70_000, size=shape)
    Labels(data, scale=(scale,) * len(shape)).save(str(tmp_path / "a.tif"), plugin="napari-ccmf")
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), data)


def test_every_series_opens_and_a_doubt_is_a_warning(model, tmp_path):
    save_dicom(tmp_path, CASE.seeds[:3], [(0, 0, z) for z in (0, 1, 2)], "even")
    save_dicom(tmp_path, CASE.seeds[:4], [(0, 0, z) for z in (0, 1, 2, 6)], "gap")
    with pytest.warns(UserWarning, match="uneven slice distances"):
        assert [len(layer.data) for layer in opened(model, tmp_path)] == [4, 3]


@needs_data
def test_every_real_file_opens(model):
    counts = []
    for path in sorted((DATA / "formats").iterdir()):
        counts.append(len(opened(model, path)))
        model.layers.clear()
    assert sorted(counts) == [1] * 9 + [2] * 3
