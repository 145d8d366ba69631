import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from cases import DATA as SHARED
from cases import needs_data
from files import oblique, save_dicom, save_nifti
from PIL import Image

from napari_ccmf.io.files import lost_in, read_raw, read_volume, write_volume
from napari_ccmf.io.raw_image import Purpose, ReadOptions
from napari_ccmf.io.volume import Volume, affine_from

DATA = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)
STACK = [(3, 4, 10 + 2 * k) for k in range(5)]
WRITTEN = ["a.tif", "a.ome.tif", "a.nii.gz", "A.NII", "a.nrrd", "a.mha", "a.ome.zarr"]
ITK_SPACE = np.diag([-1, -1, 1, 1])


def itk_affine(path):
    image, affine = sitk.ReadImage(path), np.eye(4)
    steps = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    affine[:3] = np.c_[steps, image.GetOrigin()]
    return ITK_SPACE @ affine


def nrrd_affine(path):
    header, affine = nrrd.read_header(str(path)), np.eye(4)
    assert header["space"] == "left-posterior-superior"
    affine[:3] = np.c_[header["space directions"].T, header["space origin"]]
    return ITK_SPACE @ affine


@pytest.mark.parametrize("spacing", [(0.5, 0.8, 3), (-0.5, 0.8, 3)], ids=["oblique", "flipped"])
@pytest.mark.parametrize(("name", "affine_in"), [("a.nii.gz", itk_affine), ("a.nrrd", nrrd_affine)])
def test_a_second_library_finds_the_sources_affine(tmp_path, spacing, name, affine_in):
    image = read_volume(save_nifti(tmp_path / "image.nii", DATA, oblique(spacing)))
    assert image.spacing == pytest.approx((3, 0.8, 0.5))
    write_volume(tmp_path / name, image.with_data(image.data))
    np.testing.assert_allclose(affine_in(tmp_path / name), oblique(spacing), atol=1e-5)
    np.testing.assert_array_equal(sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / name)), DATA)


@pytest.mark.parametrize("codes", [(1, 4), (0, 2), (1, 0), (0, 0)])
@pytest.mark.parametrize("data", [DATA, DATA[0]], ids=["3D", "2D"])
def test_a_nifti_keeps_both_of_its_worlds_even_if_they_differ(tmp_path, codes, data):
    sheared = oblique((1, 1, 2), (0, 0, 20))
    sheared[1, 2] += 0.7
    source = nibabel.Nifti1Image(data.T, None)
    source.header.set_qform(oblique((1, -1, 2), (0, 0, 5)), codes[0])
    source.header.set_sform(sheared, codes[1])
    source.header.set_xyzt_units("micron")
    nibabel.save(source, tmp_path / "image.nii")
    write_volume(tmp_path / "a.nii", read_volume(tmp_path / "image.nii"))
    before, after = (nibabel.load(tmp_path / name).header for name in ("image.nii", "a.nii"))
    assert (after["qform_code"], after["sform_code"]) == codes
    assert (after.get_data_shape(), after.get_xyzt_units()[0]) == (data.T.shape, "micron")
    for form in ["get_best_affine"] + ["get_qform"] * codes[0]:
        np.testing.assert_allclose(getattr(after, form)(), getattr(before, form)(), atol=1e-5)


@pytest.mark.parametrize("name", WRITTEN)
@pytest.mark.parametrize("value", [np.uint8(3), np.uint16(700), np.uint32(70_000), np.float32(0.3)])
@pytest.mark.parametrize("shape", [(6, 3), (4, 6, 3), (2, 4, 6, 3)])
def test_values_and_geometry_survive_a_round_trip(tmp_path, name, value, shape):
    data, ndim, is_series = np.zeros(shape, value.dtype), min(len(shape), 3), len(shape) == 4
    data[1] = value
    affine = affine_from((3.0, 0.8, 0.5)[-ndim:], (-9, 4, 100)[-ndim:])
    write_volume(tmp_path / name, Volume(data, affine, "mm", is_series=is_series, time_step=2.5))
    volume = read_volume(tmp_path / name)
    np.testing.assert_array_equal(volume.data, data)
    np.testing.assert_allclose(volume.affine, affine, atol=1e-5)
    assert (volume.unit, volume.axes) == ("mm", "TZYX"[-len(shape) :])
    assert not is_series or volume.time_step == 2.5


def test_a_store_is_replaced_only_when_asked_and_another_folder_never(tmp_path):
    write_volume(tmp_path / "a.zarr", Volume(DATA, np.eye(4)))
    with pytest.raises(FileExistsError):
        write_volume(tmp_path / "a.zarr", Volume(0 * DATA, np.eye(4)))
    write_volume(tmp_path / "a.zarr", Volume(0 * DATA, np.eye(4)), overwrite=True)
    assert not np.any(read_volume(tmp_path / "a.zarr").data)
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]
    (tmp_path / "b.zarr").mkdir()
    with pytest.raises(IsADirectoryError):
        write_volume(tmp_path / "b.zarr", Volume(DATA, np.eye(4)), overwrite=True)


def test_a_format_that_drops_the_orientation_says_so(tmp_path):
    image = read_volume(save_nifti(tmp_path / "image.nii", DATA, oblique((1, 1, 2))))
    assert "orientation" in lost_in(tmp_path / "a.tif", image)
    assert lost_in(tmp_path / "a.nrrd", image) is None


def test_micrometres_become_millimetres_in_nifti(tmp_path):
    write_volume(tmp_path / "a.nii", Volume(DATA, affine_from((2, 1, 1)), unit="µm"))
    assert read_volume(tmp_path / "a.nii").spacing == pytest.approx((2e-3, 1e-3, 1e-3))


def test_imagej_channels_are_not_taken_for_space(tmp_path):
    metadata = {"axes": "ZCYX", "spacing": 2.0, "unit": "um"}
    stack = np.stack([DATA, DATA], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(4, 2), metadata=metadata)
    volume = read_volume(tmp_path / "a.tif")
    assert (volume.shape, volume.axes, volume.unit) == (DATA.shape, "ZYXC", "µm")
    assert volume.spacing == pytest.approx((2, 0.5, 0.25))


def test_ome_axes_in_different_units_are_converted(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2000}
    metadata = {"axes": "ZYX", "PhysicalSizeZUnit": "nm", **sizes}
    tifffile.imwrite(tmp_path / "a.ome.tif", DATA, metadata=metadata)
    assert read_volume(tmp_path / "a.ome.tif").spacing == pytest.approx((2, 0.5, 0.5))


def test_a_printers_resolution_does_not_stretch_a_plain_stack(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DATA, resolution=(72, 72))
    assert read_volume(tmp_path / "a.tif").spacing == (1, 1, 1)


def test_unnamed_axes_name_the_option_that_settles_them(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DATA)
    tifffile.imwrite(tmp_path / "b.tif", np.stack([DATA, DATA]))
    notes = []
    assert read_volume(tmp_path / "a.tif", notes=notes).axes == "ZYX"
    assert "--axes" in notes[0]
    assert read_volume(tmp_path / "a.tif", ReadOptions(axes="tyx")).frame_count == 5
    with pytest.raises(ValueError, match="--axes, such as TZYX"):
        read_volume(tmp_path / "b.tif")
    with pytest.raises(ValueError, match="one letter for each"):
        read_volume(tmp_path / "b.tif", ReadOptions(axes="ZYX"))
    for choices in (ReadOptions(axes="CZYX"), ReadOptions(channel_axis=0)):
        assert read_volume(tmp_path / "b.tif", choices).data.shape == (*DATA.shape, 2)


def test_photographs_are_colours_and_a_palette_of_seeds_is_ids(tmp_path):
    colours = np.dstack([DATA[0], DATA[1], DATA[4], DATA[0]])
    Image.fromarray(colours).save(tmp_path / "a.png")
    Image.fromarray(colours[..., :3]).save(tmp_path / "a.JPG")
    assert [read_volume(tmp_path / name).axes for name in ("a.png", "a.JPG")] == ["YXS"] * 2
    seeds = Image.fromarray(DATA[0] % 3)
    seeds.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0])
    seeds.save(tmp_path / "seeds.png")
    ids = read_raw(tmp_path / "seeds.png", None, Purpose("seeds")).pyramid[0]
    np.testing.assert_array_equal(ids, DATA[0] % 3)


def test_dicom_order_and_spacing_come_from_the_positions(tmp_path):
    (save_dicom(tmp_path, DATA, STACK) / "notes.txt").write_text("no slice")
    volume = read_volume(tmp_path)
    np.testing.assert_array_equal(volume.data, DATA)
    np.testing.assert_allclose(volume.affine, affine_from((2, 0.8, 0.5), (10, 4, 3)))


def test_dicom_values_are_rescaled(tmp_path):
    volume = read_volume(save_dicom(tmp_path, DATA, STACK, intercept=-1024))
    np.testing.assert_array_equal(volume.data, DATA.astype(int) - 1024)


def test_a_tilted_gantry_shears_the_affine(tmp_path):
    volume = read_volume(save_dicom(tmp_path, DATA, [(0, 0.5 * k, 2 * k) for k in range(5)]))
    np.testing.assert_allclose(volume.affine[:3, 0], (2, 0.5, 0))


def test_dicom_slices_that_repeat_are_frames(tmp_path):
    volume = read_volume(save_dicom(tmp_path, [*DATA, *(DATA + 1)], 2 * STACK))
    np.testing.assert_array_equal(volume.data, [DATA, DATA + 1])


def test_several_series_name_the_option_that_settles_them(tmp_path):
    save_dicom(save_dicom(tmp_path, DATA, STACK), DATA[:2], STACK[:2], "scout")
    with pytest.raises(ValueError, match=r"0 \(CT\), 1 \(scout\).*--series"):
        read_volume(tmp_path)
    assert [len(read_volume(tmp_path, ReadOptions(s)).data) for s in ("0", "scout")] == [5, 2]


def test_uneven_slices_name_the_option_that_settles_them(tmp_path):
    save_dicom(tmp_path, DATA[:4], STACK[:3] + STACK[4:])
    with pytest.raises(ValueError, match="from 2 to 4 mm.*--spacing"):
        read_volume(tmp_path)
    assert read_volume(tmp_path, ReadOptions(spacing=(2, 1, 1))).spacing == pytest.approx((2, 1, 1))


REAL_FILES = {
    "dicom": ("ZYX", (10, 512, 512), (1.6, 0.743, 0.743), "mm"),
    "CT_pitch.nii.gz": ("ZYX", (58, 248, 175), (2.397, 0.8125, 0.8125), "mm"),
    "anatomical.nii": ("ZYX", (25, 41, 33), (2, 2, 2), "mm"),
    "example4d.nii.gz": ("TZYX", (2, 24, 96, 128), (2.2, 2, 2), "mm"),
    "breast1_image.nrrd": ("ZYX", (21, 120, 45), (2.1, 0.664, 0.664), "mm"),
    "breast1_label.nrrd": ("ZYX", (21, 120, 45), (2.1, 0.664, 0.664), "mm"),
    "CT_2D_head_fixed.mha": ("YX", (256, 256), (1, 1), "mm"),
    "xyz_8bit*": ("ZYX", (6, 263, 263), (3, 0.0852, 0.0852), "µm"),
    "xyzc_16bit*": ("ZYXC", (45, 130, 133, 2), (0.4994, 0.5119, 0.5119), "µm"),
    "xyc_8bit*": ("YXC", (354, 475, 2), (1, 1), None),
    "*.ome.tif": ("TYX", (10, 256, 256), (5.2304, 5.2304), "µm"),
    "*.ome.zarr": ("YX", (682, 682), (0.166, 0.166), "µm"),
}


@needs_data
@pytest.mark.parametrize("pattern", REAL_FILES)
def test_real_files(pattern):
    (path,), (axes, shape, spacing, unit) = (SHARED / "formats").glob(pattern), REAL_FILES[pattern]
    volume = read_volume(path, ReadOptions("1" if pattern == "*.ome.tif" else None))
    assert (volume.axes, volume.data.shape, volume.unit) == (axes, shape, unit)
    assert volume.spacing == pytest.approx(spacing, rel=1e-3)
    assert np.ptp(np.asarray(volume.data)) > 0


@needs_data
@pytest.mark.parametrize("name", ["CT_pitch.nii.gz", "anatomical.nii", "breast1_image.nrrd"])
def test_results_land_on_real_files(tmp_path, name):
    image = read_volume(SHARED / "formats" / name)
    write_volume(tmp_path / "a.nii", image)
    expected = itk_affine(SHARED / "formats" / name)
    np.testing.assert_allclose(itk_affine(tmp_path / "a.nii"), expected, atol=1e-4)
