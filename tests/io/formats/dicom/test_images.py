"""What DICOM's tags say of a voxel's place and value, and folders as they come from a PACS."""

import gzip
import warnings
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from dicom_files import TURNS, decimals, item, itk_series, save_image, save_series
from pydicom import uid
from pydicom.fileset import FileSet

from napari_ccmf.io.files import read_volume, series_in
from napari_ccmf.io.raw_image import ReadOptions
from napari_ccmf.io.volume import affine_from, reversed_axes

DATA = np.arange(4 * 6 * 7, dtype=np.int16).reshape(4, 6, 7)
PYDICOMS = Path(pydicom.__file__).parent / "data/test_files"


def frame(height, time=1, slope=1):
    return item(
        PlanePositionSequence=[item(ImagePositionPatient=[3, 4, height])],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelMeasuresSequence=[item(PixelSpacing=[0.8, 0.5], SliceThickness=9)],
        FrameContentSequence=[item(TemporalPositionIndex=time)],
        PixelValueTransformationSequence=[item(RescaleSlope=slope, RescaleIntercept=-5)],
    )


def save_enhanced(path, pixels, frames):
    kind = uid.EnhancedMRImageStorage
    return save_image(path, pixels, kind, PerFrameFunctionalGroupsSequence=frames)


@pytest.mark.parametrize("turn", TURNS)
def test_a_series_lies_where_itk_puts_it(tmp_path, turn):
    volume, theirs = read_volume(save_series(tmp_path, DATA, turn)), itk_series(tmp_path)
    np.testing.assert_array_equal(volume.data, sitk.GetArrayFromImage(theirs))
    corner = theirs.TransformIndexToPhysicalPoint((6, 5, 3))
    np.testing.assert_allclose((reversed_axes(volume.affine) @ (6, 5, 3, 1))[:3], corner, atol=1e-4)


def test_enhanced_frames_are_sorted_by_place_and_time_and_scaled_one_by_one(tmp_path):
    places = np.random.default_rng(0).permutation(list(np.ndindex(2, 4)))
    frames = [frame(10 + 2 * int(z), int(t) + 1, 0.5 + int(z)) for t, z in places]
    pixels = np.array([DATA[z] + t for t, z in places], np.int16)
    volume = read_volume(save_enhanced(tmp_path / "a.dcm", pixels, frames))
    slopes = (0.5 + np.arange(4))[:, None, None]
    np.testing.assert_allclose(volume.data, [(DATA + t) * slopes - 5 for t in (0, 1)])
    np.testing.assert_allclose(volume.affine, affine_from((2, 0.8, 0.5), (10, 4, 3)))


def test_enhanced_frames_that_face_another_way_are_a_series_of_their_own(tmp_path):
    frames = [frame(2 * z) for z in range(4)]
    frames[0].PlaneOrientationSequence[0].ImageOrientationPatient = [0, 1, 0, 0, 0, -1]
    path = save_enhanced(tmp_path / "a.dcm", DATA, frames)
    assert len(series_in(path)) == 2
    np.testing.assert_array_equal(read_volume(path, ReadOptions("0")).data, DATA[1:] - 5)


def test_ultrasound_has_its_calibration_and_its_time():
    volume = read_volume(PYDICOMS / "examples_ybr_color.dcm")
    assert (volume.axes, volume.unit) == ("TYXS", "mm")
    assert (*volume.spacing, volume.time_step) == pytest.approx((0.5105, 0.5105, 0.0333), rel=2e-3)


def test_a_picture_with_no_size_claims_no_unit(tmp_path):
    volume = read_volume(save_image(tmp_path / "a.dcm", DATA[0], PixelAspectRatio=[4, 2]))
    assert (volume.unit, volume.spacing) == (None, (2, 1))


def test_a_size_at_the_detector_is_corrected_or_doubted(tmp_path):
    notes, size = [], {"ImagerPixelSpacing": [0.2, 0.2]}
    read_volume(save_image(tmp_path / "a.dcm", DATA[0], **size), notes=notes)
    assert "detector" in notes[0]
    path = save_image(
        tmp_path / "b.dcm", DATA[0], EstimatedRadiographicMagnificationFactor=2, **size
    )
    assert read_volume(path).spacing == pytest.approx((0.1, 0.1))


def test_a_real_mosaic_is_unpacked_as_nibabel_does(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        from nibabel.nicom.dicomwrappers import wrapper_from_file
    packed = Path(nibabel.__file__).parent / "nicom/tests/data/siemens_dwi_0.dcm.gz"
    (path := tmp_path / "a.dcm").write_bytes(gzip.decompress(packed.read_bytes()))
    volume, theirs = read_volume(path), wrapper_from_file(path)
    np.testing.assert_array_equal(volume.data, theirs.get_data().transpose(2, 0, 1))
    np.testing.assert_allclose(
        reversed_axes(volume.affine), theirs.affine[:, [1, 0, 2, 3]], atol=1e-3
    )


@pytest.mark.parametrize(
    "name", ["jp2klossless", "jpeg_ls_lossless", "RLE", "bigendian", "implicit"]
)
def test_compressed_slices_have_the_plain_ones_values(name):
    plain = pydicom.dcmread(PYDICOMS / "MR_small.dcm").pixel_array
    np.testing.assert_array_equal(read_volume(PYDICOMS / f"MR_small_{name}.dcm").data[0], plain)


@pytest.mark.parametrize("name", ["SC_rgb_jpeg_gdcm", "JPGExtended", "GDCMJ2K_TextGBR"])
def test_what_pydicom_alone_cannot_decode_agrees_with_itk(name):
    theirs = sitk.GetArrayFromImage(sitk.ReadImage(PYDICOMS / f"{name}.dcm"))[0]
    np.testing.assert_array_equal(read_volume(PYDICOMS / f"{name}.dcm").data, theirs)


def test_a_series_is_found_below_a_folder_among_other_files(tmp_path):
    folder = save_series(tmp_path / "DICOM/ST1/SE1", DATA)
    (folder / "._0.dcm").write_bytes(b"\0\5\x16\7".ljust(4096, b"\0"))
    (folder / "copy of 0.dcm").write_bytes((folder / "0.dcm").read_bytes())
    (tmp_path / "viewer.exe").write_bytes(b"MZ" * 200)
    for name in ("rtplan.dcm", "rtstruct.dcm", "rtdose.dcm", "test-SR.dcm"):
        (folder / name).write_bytes((PYDICOMS / name).read_bytes())
    np.testing.assert_array_equal(read_volume(tmp_path).data, DATA)


@pytest.mark.filterwarnings("ignore")
def test_a_dicomdir_leads_to_its_series(tmp_path):
    disc = FileSet()
    for file in save_series(tmp_path / "ct", DATA).iterdir():
        (one := pydicom.dcmread(file)).update(item(StudyID="1", SeriesNumber=1))
        disc.add(one)
    disc.write(tmp_path / "disc")
    for path in (tmp_path / "disc", tmp_path / "disc/DICOMDIR"):
        np.testing.assert_array_equal(read_volume(path).data, DATA)


def test_a_damaged_slice_spoils_its_own_series_and_no_other(tmp_path):
    save_series(tmp_path / "a", DATA)
    last = save_series(tmp_path / "b", DATA[:3]) / "2.dcm"
    last.write_bytes(last.read_bytes()[: -DATA[0].nbytes - 12])
    notes = []
    np.testing.assert_array_equal(read_volume(tmp_path, ReadOptions("0"), notes).data, DATA)
    assert "2.dcm is damaged" in notes[0]
    with pytest.raises(ValueError, match="2.dcm is damaged"):
        read_volume(tmp_path, ReadOptions("1"))


def test_slices_with_scales_of_their_own_keep_their_fractions(tmp_path):
    for z, plane in enumerate(DATA):
        place = {"ImagePositionPatient": decimals((0, 0, z)), "PixelSpacing": [1, 1]}
        save_image(
            tmp_path / f"{z}.dcm", plane, RescaleSlope=1 + z / 4, RescaleIntercept=0, **place
        )
    np.testing.assert_allclose(read_volume(tmp_path).data.T, DATA.T * (1 + np.arange(4) / 4))


def test_one_slice_of_a_series_says_so(tmp_path):
    volume = read_volume(save_series(tmp_path, DATA) / "2.dcm", notes=(notes := []))
    np.testing.assert_array_equal(volume.data, DATA[2:3])
    assert "open its folder" in notes[0]
