"""Makers' own layouts, headers that do not fit their pixels, and real-world values."""

import numpy as np
import pydicom
import pytest
from dicom_files import item, save_image
from pydicom import uid

from napari_ccmf.io.files import read_volume
from napari_ccmf.io.volume import affine_from

DATA = np.arange(6 * 4 * 5, dtype=np.uint16).reshape(6, 4, 5)


def changed(path, *elements, **tags):
    """Each element is a tag, its VR and its value."""
    (one := pydicom.dcmread(path)).update(item(**tags))
    for element in elements:
        one.add_new(*element)
    one.save_as(path)
    return path


def save_clip(path, **tags):
    return save_image(path, DATA, uid.UltrasoundMultiFrameImageStorage, Modality="US", **tags)


def test_united_imagings_mosaic_is_unpacked_or_refused(tmp_path):
    grid = DATA.reshape(2, 3, 4, 5).swapaxes(1, 2).reshape(8, 15)
    path = save_image(tmp_path / "a.dcm", grid, ImageType=["ORIGINAL", "VFRAME"])
    with pytest.raises(ValueError, match="mosaic that has lost the tags"):
        read_volume(path)
    tiles = [item(ImagePositionPatient=[3, 4, -2 * z]) for z in range(6)]
    changed(path, (0x00650010, "LO", "Image Private Header"), (0x00651051, "SQ", tiles))
    volume = read_volume(path)
    np.testing.assert_array_equal(volume.data, DATA[::-1])
    np.testing.assert_allclose(volume.affine, affine_from((2, 1, 1), (-10, 4, 3)))


def test_philips_4d_echo_is_refused_and_spoils_no_other_clip(tmp_path):
    depth = (0x30010010, "LO", "Philips3D"), (0x30011001, "UL", 3)
    with pytest.raises(ValueError, match="4D echo in Philips' own layout"):
        read_volume(changed(save_clip(tmp_path / "a.dcm"), *depth, NumberOfFrames=2))
    save_clip(tmp_path / "b.dcm")
    np.testing.assert_array_equal(read_volume(tmp_path, notes=(notes := [])).data, DATA)
    assert any("4D echo" in note for note in notes)


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_volume_that_is_hidden_after_the_picture_is_named(tmp_path, is_compressed):
    one = pydicom.dcmread(path := save_clip(tmp_path / "a.dcm", FrameTime=40))
    if is_compressed:
        one.compress(uid.RLELossless)
    one.save_as(path)
    read_volume(path, notes=(notes := []))
    assert notes == []
    changed(path, (0x7FE10011, "LO", "KRETZ_US"), (0x7FE11101, "OB", b"KRETZFILE "))
    read_volume(path, notes=notes)
    assert "such as a 3D volume" in notes[0]


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless]
)
def test_more_frames_than_a_file_holds_are_refused(tmp_path, syntax):
    one = pydicom.dcmread(path := save_clip(tmp_path / "a.dcm"))
    if syntax.is_compressed:
        one.compress(syntax)
    one.file_meta.TransferSyntaxUID = syntax
    one.save_as(path)
    np.testing.assert_array_equal(read_volume(path).data, DATA)
    with pytest.raises(ValueError, match="claims 7 frames, and it holds 6"):
        read_volume(changed(path, NumberOfFrames=7))


def test_pixels_beyond_the_last_frame_are_named(tmp_path):
    path = changed(save_clip(tmp_path / "a.dcm"), NumberOfFrames=5)
    np.testing.assert_array_equal(read_volume(path, notes=(notes := [])).data, DATA[:5])
    assert "more pixels than its header describes" in notes[0]


def mapping(first, last, **how):
    one = item(**{f"RealWorldValue{name}": value for name, value in how.items()})
    one.add_new("RealWorldValueFirstValueMapped", "US", first)
    one.add_new("RealWorldValueLastValueMapped", "US", last)
    return one


@pytest.mark.parametrize("is_enhanced", [False, True])
def test_real_world_values_come_from_lines_and_tables(tmp_path, is_enhanced):
    table = [100.0 + k for k in range(10)]
    maps = [mapping(0, 9, Slope=0.5, Intercept=-1.0), mapping(10, 19, LUTData=table)]
    tags = {"RealWorldValueMappingSequence": maps}
    tags = {"SharedFunctionalGroupsSequence": [item(**tags)]} if is_enhanced else tags
    volume = read_volume(save_image(tmp_path / "a.dcm", DATA[0], **tags))
    np.testing.assert_allclose(volume.data.ravel(), [*(np.arange(10) / 2 - 1), *table])


@pytest.mark.parametrize("slope", [2.0, 0.1])
def test_a_rescale_is_never_applied_on_top_of_a_map(tmp_path, slope):
    maps, notes = [mapping(0, 19, Slope=slope, Intercept=0.0)], []
    path = save_image(
        tmp_path / "a.dcm", DATA[0], RescaleSlope=2, RealWorldValueMappingSequence=maps
    )
    np.testing.assert_array_equal(read_volume(path, notes=notes).data, 2 * DATA[0])
    assert len(notes) == (slope != 2)
