"""What a file states of a voxel's place or value is applied, and no more is claimed."""

import os
import tracemalloc
from pathlib import Path

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from dicom_files import save_series
from hypothesis import assume, given
from hypothesis import strategies as st
from PIL import Image, ImageOps
from scipy.spatial.transform import Rotation

from napari_ccmf.core.units import conversion
from napari_ccmf.io.files import lost_in, read_volume, write_volume
from napari_ccmf.io.volume import Volume, affine_from

DATA = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)
WRITTEN = ["a.tif", "a.ome.tif", "a.nii.gz", "a.nrrd", "a.seg.nrrd", "a.mha", "a.ome.zarr"]
pytestmark = pytest.mark.usefixtures("scratch")


def read(name, notes=None):
    return read_volume(Path(name), notes=notes)


@st.composite
def volumes(draw):
    ndim, is_series = draw(st.integers(2, 3)), draw(st.booleans())
    shape = draw(st.tuples(*[st.integers(2, 5)] * (ndim + is_series)))
    spacing, origin = (
        draw(st.tuples(*[st.floats(*ends)] * ndim)) for ends in ((0.05, 20), (-500, 500))
    )
    affine = affine_from(spacing, origin)
    if draw(st.booleans()):
        angles = draw(st.tuples(*[st.sampled_from([0, 90, 180, 12.5, -40])] * 3))
        turn = Rotation.from_euler("xyz", angles if ndim == 3 else (angles[0], 0, 0), degrees=True)
        flips = draw(st.tuples(*[st.sampled_from([1, -1])] * ndim))
        affine[:-1, :-1] = turn.as_matrix()[-ndim:, -ndim:] * spacing * flips
    top = draw(st.sampled_from([3, 700, 70_000]))
    data = (np.arange(np.prod(shape)) % 3 * top // 2).astype(np.min_scalar_type(top))
    unit = draw(st.sampled_from([None, "mm", "µm", "nm", "Å", "cm", "m", "inch"]))
    step = draw(st.sampled_from([0.04, 30.0]))
    return Volume(
        data.reshape(shape), affine, unit, is_series=is_series, time_step=step, is_labels=True
    )


@pytest.mark.parametrize("name", WRITTEN)
@given(volume=volumes())
def test_any_geometry_and_unit_survives_each_format_that_can_hold_it(name, volume):
    assume(lost_in(Path(name), volume) is None and not (volume.is_series and "seg" in name))
    write_volume(Path(name), volume, overwrite=True)
    back, space = read(name), slice(-volume.ndim - 1, None)
    np.testing.assert_array_equal(np.squeeze(back.data), volume.data)
    assert (bool(back.unit), back.is_series) == (bool(volume.unit), volume.is_series)
    affine = back.affine[space, space][:-1] * conversion(back.unit, volume.unit)
    np.testing.assert_allclose(affine, volume.affine[:-1], rtol=1e-4, atol=1e-4)
    assert not volume.is_series or back.time_step == pytest.approx(volume.time_step)


@given(st.permutations("TZCYX"))
def test_any_order_of_axes_is_undone(axes):
    data = np.arange(2 * 3 * 4 * 5 * 6, dtype=np.uint16).reshape(2, 3, 4, 5, 6)
    stored = data.transpose(["TZYXC".index(axis) for axis in axes])
    with h5py.File("a.h5", "w") as file:
        for dimension, axis in zip(file.create_dataset("a", data=stored).dims, axes, strict=True):
            dimension.label = axis.lower()
    np.testing.assert_array_equal(read("a.h5").data, data)


@pytest.mark.parametrize(
    ("units", "unit", "spacing"),
    [(["microns"] * 3, "µm", (2, 1, 0.5)), (["mm", "mm", "cm"], "mm", (20, 1, 0.5))],
)
def test_nrrd_has_its_own_units(units, unit, spacing):
    header = {"space dimension": 3, "space directions": np.diag([0.5, 1, 2]), "space units": units}
    nrrd.write("a.nrrd", DATA.T, header)
    assert (read("a.nrrd").unit, read("a.nrrd").spacing) == (unit, spacing)


def test_a_file_with_no_size_claims_no_unit():
    nrrd.write("a.nrrd", DATA.T)
    nibabel.save(nibabel.Nifti1Image(DATA.T, None), "a.nii")
    tifffile.imwrite("a.tif", DATA[0], resolution=(300, 300))
    mrcfile.write("a.mrc", DATA)
    assert [read(f"a.{suffix}").unit for suffix in ("nrrd", "nii", "tif", "mrc")] == [None] * 4


def test_an_unknown_unit_is_kept_and_never_converted():
    tifffile.imwrite("a.tif", DATA, imagej=True, metadata={"axes": "ZYX", "unit": "a.u."})
    assert read("a.tif").unit == "a.u."
    assert "cannot hold the unit 'a.u.'" in lost_in(Path("b.nii"), read("a.tif"))
    write_volume(Path("b.nii"), read("a.tif"))
    assert nibabel.load("b.nii").header.get_xyzt_units()[0] == "unknown"


def test_stated_scales_of_the_values_are_applied():
    image = nibabel.Nifti1Image(DATA.T, np.eye(4))
    image.header.set_slope_inter(0.5, -3)
    nibabel.save(image, "a.nii")
    tifffile.imwrite(
        "a.tif", DATA, imagej=True, metadata={"axes": "ZYX", "cf": 0, "c0": -3, "c1": 0.5}
    )
    sitk.WriteImage(sitk.GetImageFromArray(DATA), "a.mha")
    scale = b"ElementToIntensityFunctionSlope = 0.5\nElementToIntensityFunctionOffset = -3\n"
    Path("a.mha").write_bytes(
        Path("a.mha").read_bytes().replace(b"ElementType", scale + b"ElementType")
    )
    for name in ("a.nii", "a.tif", "a.mha"):
        np.testing.assert_allclose(read(name).data, DATA / 2 - 3)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photograph_is_turned_as_editors_show_it(orientation):
    (exif := Image.Exif())[0x0112] = orientation
    Image.fromarray(DATA[0]).save("a.png", exif=exif)
    with Image.open("a.png") as picture:
        np.testing.assert_array_equal(read("a.png").data, ImageOps.exif_transpose(picture))


def test_a_sheared_nifti_is_written_with_a_warning():
    (affine := np.eye(4))[1, 0] = 0.3
    assert "tilted gantry" in lost_in(Path("a.nii"), Volume(DATA, affine, "mm"))


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nhdr", ".mhd"])
@pytest.mark.parametrize("folder", ["Schädel 頭", os.fsdecode(b"Sch\xc3\xa4del")])
def test_itk_never_sees_a_path_that_is_not_ascii(monkeypatch, folder, suffix):
    Path("plain").mkdir()
    sitk.WriteImage(sitk.GetImageFromArray(DATA), f"plain/a{suffix}")
    Path("plain").rename(folder)
    seen, name, write = [], sitk.ImageFileReader.SetFileName, sitk.WriteImage
    monkeypatch.setattr(
        sitk.ImageFileReader, "SetFileName", lambda r, p: seen.append(p) or name(r, p)
    )
    monkeypatch.setattr(sitk, "WriteImage", lambda i, p, *a: seen.append(p) or write(i, p, *a))
    monkeypatch.setattr(Path, "symlink_to", refuse)  # as Windows does for most users
    write_volume(Path(folder, "ü.nrrd"), read(f"{folder}/a{suffix}"))
    np.testing.assert_array_equal(read(f"{folder}/ü.nrrd").data, DATA)
    assert [path.isascii() for path in seen] == [True] * 3


def refuse(*_):
    raise PermissionError


@pytest.mark.parametrize(
    "name", ["ct", "a.nii.gz", "a.tif", "a.mrc", "a.h5", "a.seg.nrrd", "a.dcm"]
)
def test_reading_takes_about_twice_the_array_at_most(name):
    """Of what Python and NumPy allocate. `benchmarks.reading` measures the whole process."""
    data = np.zeros((40, 256, 256), np.uint8 if name in ("a.dcm", "a.seg.nrrd") else np.int16)
    data[:, 50:200, 60:190] = 1
    if name in ("ct", "a.dcm"):
        save_series(Path("ct"), data)
    if name == "a.mrc":
        mrcfile.write(name, data)
    elif name == "a.h5":
        with h5py.File(name, "w") as file:
            file["raw"] = data
    elif name != "ct":
        grid = read("ct") if name == "a.dcm" else Volume(data, np.eye(4))
        write_volume(Path(name), grid.with_data(data, {}))
    read(name)  # for the imports
    tracemalloc.start()
    size, peak = read(name).data.nbytes, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == data.nbytes
    assert peak < 2.2 * size
