import nibabel
import numpy as np
import pytest
import tifffile
from scipy.spatial.transform import Rotation

from napari_ccmf.io.files import read_seeds, read_volume, write_labels
from napari_ccmf.io.volume import Volume, affine_from_spacing

DATA = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)


def oblique(spacing):
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", (10, 20, 30), degrees=True).as_matrix() * spacing
    affine[:3, 3] = (12, -30, 7)
    return affine


def save_nifti(path, data, affine):
    nibabel.save(nibabel.Nifti1Image(data.T, affine), path)
    return path


@pytest.mark.parametrize("spacing", [(0.5, 0.8, 3), (-0.5, 0.8, 3)], ids=["oblique", "flipped"])
def test_nifti_labels_have_the_sources_affine(tmp_path, spacing):
    image = read_volume(save_nifti(tmp_path / "image.nii", DATA, oblique(spacing)))
    assert image.spacing == pytest.approx((3, 0.8, 0.5))

    write_labels(tmp_path / "labels.nii.gz", image.with_data(image.data))
    written = nibabel.load(tmp_path / "labels.nii.gz")
    np.testing.assert_allclose(written.affine, oblique(spacing), atol=1e-5)
    np.testing.assert_array_equal(written.get_fdata().T, DATA)


@pytest.mark.parametrize("name", ["labels.tif", "labels.ome.tif", "labels.nii.gz"])
@pytest.mark.parametrize("largest", [3, 700, 70_000])
@pytest.mark.parametrize("shape", [(6, 3), (4, 6, 3)])
def test_ids_and_spacing_survive_a_round_trip(tmp_path, name, largest, shape):
    labels = np.zeros(shape, np.int64)
    labels[1] = largest
    spacing = (3.0, 0.8, 0.5)[-len(shape) :]
    write_labels(tmp_path / name, Volume(labels, affine_from_spacing(spacing), unit="mm"))
    volume = read_volume(tmp_path / name)
    np.testing.assert_array_equal(volume.data, labels)
    assert volume.spacing == pytest.approx(spacing)
    assert (volume.unit, volume.channel_axis) == ("mm", None)


def test_micrometres_become_millimetres_in_nifti(tmp_path):
    write_labels(tmp_path / "a.nii", Volume(DATA, affine_from_spacing((2, 1, 1)), unit="µm"))
    assert read_volume(tmp_path / "a.nii").spacing == pytest.approx((2e-3, 1e-3, 1e-3))


def test_imagej_channels_are_not_taken_for_space(tmp_path):
    metadata = {"axes": "ZCYX", "spacing": 2.0, "unit": "um"}
    stack = np.stack([DATA, DATA], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(4, 2), metadata=metadata)
    volume = read_volume(tmp_path / "a.tif")
    assert (volume.shape, volume.channel_axis, volume.unit) == (DATA.shape, 1, "µm")
    assert volume.spacing == pytest.approx((2, 0.5, 0.25))


def test_ome_axes_in_different_units_are_converted(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2000}
    metadata = {"axes": "ZYX", "PhysicalSizeZUnit": "nm", **sizes}
    tifffile.imwrite(tmp_path / "a.ome.tif", DATA, metadata=metadata)
    assert read_volume(tmp_path / "a.ome.tif").spacing == pytest.approx((2, 0.5, 0.5))


def test_a_printers_resolution_does_not_stretch_a_plain_stack(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DATA, resolution=(72, 72))
    assert len(set(read_volume(tmp_path / "a.tif").spacing)) == 1


def test_a_time_series_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DATA, imagej=True, metadata={"axes": "TYX"})
    with pytest.raises(ValueError, match="one 2D or 3D frame"):
        read_volume(tmp_path / "a.tif")


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.tif"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"not an image")
    with pytest.raises(ValueError, match=f"{name} is not a readable"):
        read_volume(tmp_path / name)


def test_seeds_in_another_orientation_are_refused(tmp_path):
    image = read_volume(save_nifti(tmp_path / "image.nii", DATA, oblique((1, 1, 2))))
    with pytest.raises(ValueError, match="orientation"):
        read_seeds(save_nifti(tmp_path / "seeds.nii", DATA, oblique((-1, 1, 2))), image)


def test_tiff_seeds_need_only_the_images_shape(tmp_path):
    image = read_volume(save_nifti(tmp_path / "image.nii", DATA, oblique((1, 1, 2))))
    tifffile.imwrite(tmp_path / "seeds.tif", DATA)
    np.testing.assert_array_equal(read_seeds(tmp_path / "seeds.tif", image), DATA)
