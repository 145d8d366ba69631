"""Ordinary files that our libraries read, and sound images with a broken side part."""

import gzip
import struct
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
from files import save_dicom
from PIL import Image

from napari_ccmf.io.files import files_read, read_volume
from napari_ccmf.io.formats import format_of, stem_of

DATA = np.arange(4 * 5 * 6, dtype=np.int16).reshape(4, 5, 6)
AFFINE = np.array([[0, 0, -2, 9], [1, 0, 0, 8], [0, 3, 0, 7], [0, 0, 0, 1.0]])
SAMPLES = Path(nibabel.__file__).parent / "tests/data"
pytestmark = pytest.mark.usefixtures("scratch")


def assert_is_like_the_nifti(path, image):
    nibabel.Nifti1Image(image.get_fdata(), image.affine).to_filename("same.nii")
    ours, same = read_volume(Path(path)), read_volume(Path("same.nii"))
    np.testing.assert_allclose(ours.data, same.data, rtol=1e-6)
    np.testing.assert_allclose(ours.affine, same.affine, atol=1e-5)
    assert (ours.unit, ours.positioned) == ("mm", True)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nibabel.MGHImage, "a.mgz"),
        (nibabel.MGHImage, "a.mgh"),
        (nibabel.Nifti1Pair, "a.hdr"),
        (nibabel.Nifti1Pair, "a.img.gz"),
        (nibabel.Spm99AnalyzeImage, "a.img"),
    ],
)
def test_nibabels_other_formats_lie_where_a_nifti_would(kind, name):
    (image := kind(DATA.T, AFFINE)).to_filename(name)
    assert_is_like_the_nifti(name, image)
    assert stem_of(Path(name)) == "a"


@pytest.mark.parametrize("name", ["tiny.mnc", "small.mnc"])
def test_minc_lies_where_a_nifti_would(name):
    assert_is_like_the_nifti(SAMPLES / name, nibabel.load(SAMPLES / name))


def test_a_series_has_its_frames():
    assert read_volume(SAMPLES / "minc2_4d.mnc").data.shape == (2, 20, 20, 10)
    assert read_volume(SAMPLES / "test.mgz").time_step == 0.002


def test_plain_analyze_has_no_known_place_and_needs_both_halves():
    nibabel.AnalyzeImage(DATA.T, np.diag([1, 2, 3, 1])).to_filename(path := Path("a.hdr"))
    volume = read_volume(path, notes=(notes := []))
    assert (volume.spacing, volume.positioned, "left" in notes[0]) == ((3, 2, 1), False, True)
    assert files_read(path, None) == [path, Path("a.img")]
    Path("a.img").write_bytes(bytes(9))
    with pytest.raises(ValueError, match="claims"):
        read_volume(path)
    Path("a.img").unlink()
    with pytest.raises(ValueError, match="Put a.img beside it"):
        read_volume(path)


def test_other_files_with_analyzes_endings_are_not_taken_for_it():
    (save_dicom(Path(), DATA[:1], [(0, 0, 0)]) / "CT99").rename("a.img")
    Path("a.hdr").write_text("#?RADIANCE")
    assert (format_of(Path("a.img")).name, format_of(Path("a.hdr"))) == ("DICOM", None)


def test_a_nifti_opens_without_a_broken_extension_or_qform():
    image = nibabel.Nifti1Image(DATA.T, AFFINE)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(6, b"a comment"))
    image.header["qform_code"], image.header["quatern_b"] = 1, 5
    raw = bytearray(image.to_bytes())
    raw[352:356] = struct.pack("<i", 2**20)
    Path("a.nii.gz").write_bytes(gzip.compress(raw))
    assert_is_like_the_nifti("a.nii.gz", image)
    read_volume(Path("a.nii.gz"), notes=(notes := []))
    assert ("qform" in notes[0], "extensions" in notes[1]) == (True, True)


@pytest.mark.parametrize(("name", "packing"), [("a.map.gz", "gzip"), ("a.mrc.bz2", "bzip2")])
def test_packed_maps(name, packing):
    with mrcfile.new(name, DATA, compression=packing) as file:
        file.voxel_size = 2
    volume = read_volume(Path(name))
    assert volume.spacing == (2, 2, 2)
    np.testing.assert_array_equal(volume.data, DATA)


def test_a_flat_mrc_has_its_axis_order_and_needs_no_count_of_samples():
    with mrcfile.new("a.mrc", DATA[0].T.copy()) as file:
        file.header.mapc, file.header.mapr, file.header.mx, file.header.my = 2, 1, 0, 0
        file.header.cella = 12, 15, 1
    volume = read_volume(Path("a.mrc"))
    assert volume.spacing == (3, 2)
    np.testing.assert_array_equal(volume.data, DATA[0])


@pytest.mark.parametrize("name", ["a.gif", "a.pgm"])
def test_other_pictures(name):
    Image.fromarray(DATA[0].astype(np.uint8)).save(name)
    np.testing.assert_array_equal(read_volume(Path(name)).data, DATA[0])
