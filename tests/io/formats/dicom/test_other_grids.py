"""DICOM-SEG and RTSTRUCT that were made on another grid, or for another patient."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
from dicom_files import decimals, item, save_image
from pydicom import uid

from napari_ccmf.io.files import read_raw, read_volume, write_volume
from napari_ccmf.io.matching import on_grid_of
from napari_ccmf.io.raw_image import Purpose, ReadOptions

SHAPE = 12, 16, 20
pytestmark = pytest.mark.usefixtures("scratch")


def save_scan(slices=SHAPE[0], **tags):
    """Pixels of 1 mm, and slices 2 mm apart."""
    tags = {"PixelSpacing": [1, 1], "FrameOfReferenceUID": "1.9", "PatientID": "A"} | tags
    for z in range(slices):
        pixels = np.zeros(SHAPE[1:], np.int16)
        save_image(f"ct/{z}.dcm", pixels, ImagePositionPatient=[0, 0, 2 * z], **tags)
    return read_volume(Path("ct"))


def save_seg(corners, numbers, step=2, **tags):
    """Each frame is 3 × 4 pixels, with a probability of 0.8."""
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=list(corner))],
            SegmentIdentificationSequence=[item(ReferencedSegmentNumber=number)],
        )
        for corner, number in zip(corners, numbers, strict=True)
    ]
    save_image(
        "a.dcm", np.full((len(frames), 3, 4), 204, np.uint8), uid.SegmentationStorage,
        SegmentationType="FRACTIONAL", MaximumFractionalValue=255, PixelSpacing=[1, 1],
        SegmentSequence=[item(SegmentNumber=k, SegmentLabel=f"part {k}") for k in set(numbers)],
        PerFrameFunctionalGroupsSequence=frames, SpacingBetweenSlices=step, **tags,
    )  # fmt: skip


def square(z, per_side=1, kind="CLOSED_PLANAR"):
    up = np.linspace(2.5, 7.5, per_side, endpoint=False)
    low, high = 0 * up + 2.5, 0 * up + 7.5
    x, y = np.r_[up, high, 10 - up, low], np.r_[low, up, high, 10 - up]
    points = decimals(np.c_[x, y, 0 * x + z])
    return item(ContourGeometricType=kind, NumberOfContourPoints=len(x), ContourData=points)


def save_outlines(*structures, worlds=("1.9", "1.9"), **tags):
    numbers = range(1, len(structures) + 1)
    one = item(SOPClassUID=uid.RTStructureSetStorage, SOPInstanceUID="1.8", **tags)
    one.StructureSetROISequence = [
        item(ROINumber=k, ROIName=f"part {k}", ReferencedFrameOfReferenceUID=worlds[k - 1])
        for k in numbers
    ]
    one.ROIContourSequence = [
        item(ReferencedROINumber=k, ContourSequence=structures[k - 1]) for k in numbers
    ]
    one.file_meta = pydicom.FileMetaDataset(item(TransferSyntaxUID=uid.ExplicitVRLittleEndian))
    one.save_as("a.dcm", enforce_file_format=True)


def read_onto(image, name="a.dcm", role="seeds", *, is_known=True):
    raw, notes = read_raw(Path(name), None, Purpose(role, (image,) * is_known)), []
    volume = raw.as_volume(Path(name), ReadOptions(), notes)
    return on_grid_of(image, volume, name, [], as_seeds=False), " ".join(notes)


def slices_with(labels):
    return np.flatnonzero(labels.any(axis=(1, 2))).tolist()


@pytest.mark.parametrize("is_known", [True, False], ids=["with its scan", "alone"])
def test_each_frame_of_a_seg_has_its_own_corner(is_known):
    save_seg([(9, 1, 4), (9, 1, 6), (2, 10, 4), (3, 11, 10)], [1, 1, 2, 2])
    expected = np.zeros(SHAPE)
    expected[2:4, 1:4, 9:13], expected[2, 10:13, 2:6], expected[5, 11:14, 3:7] = 1, 2, 2
    np.testing.assert_array_equal(read_onto(save_scan(), is_known=is_known)[0], expected)


@pytest.mark.parametrize(("step", "slices"), [(6, list(range(1, 7))), (2, [2, 5])])
def test_a_seg_of_thick_slices_fills_the_thin_ones(step, slices):
    save_seg([(0, 0, 4), (0, 0, 10)], [1, 1], step)
    assert slices_with(read_onto(save_scan())[0]) == slices


def test_one_segment_of_a_fractional_seg_is_a_probability():
    save_seg([(0, 0, 4), (0, 0, 6)], [1, 2])
    found, _ = read_onto(image := save_scan(), "a.dcm/part 2", "probability")
    assert (slices_with(found), found.max()) == ([3], pytest.approx(0.8))
    found, notes = read_onto(image, role="probability")
    assert (slices_with(found), "a.dcm/part 1" in notes) == ([2, 3], True)


@pytest.mark.parametrize(
    ("heights", "slices"),
    [
        ((4, 10, 16), list(range(1, 10))),
        ((2, 5, 8, 11, 14), list(range(1, 8))),
        ((2, 6, 18), [0, 1, 2, 3, 8, 9]),
        ((2, 4, 12), [1, 2, 6]),
        ((2, 20), [1, 10]),
    ],
)
def test_outlines_of_thick_slices_fill_the_thin_ones_but_no_true_gap(heights, slices):
    save_outlines([square(z) for z in heights])
    assert slices_with(read_onto(save_scan())[0]) == slices


def test_outlines_of_the_series_itself_fill_only_their_own_slices():
    labels, image = np.zeros(SHAPE, np.uint8), save_scan()
    labels[2:9:3, 4:8, 4:8] = 1
    write_volume(Path("a.rtstruct.dcm"), image.with_data(labels, {}))
    np.testing.assert_array_equal(read_onto(image, "a.rtstruct.dcm")[0], labels)


@pytest.mark.filterwarnings("ignore:.*64 kByte")
def test_an_outline_too_long_for_its_type_is_read():
    save_outlines([square(4, per_side=2000)])
    assert pydicom.dcmread("a.dcm").ROIContourSequence[0].ContourSequence[0][0x30060050].VR == "UN"
    assert read_onto(save_scan())[0].sum() == 25


@pytest.mark.parametrize(
    ("contours", "world", "words"),
    [
        ([square(8, kind="OPEN_PLANAR")], "1.9", "open lines"),
        ([square(80)], "1.9", "outside the image"),
        ([], "1.9", "no outlines"),
        ([square(8)], "1.10", "another frame of reference"),
    ],
)
def test_a_structure_that_is_left_out_is_named(contours, world, words):
    save_outlines([square(4)], contours, worlds=("1.9", world))
    found, notes = read_onto(save_scan())
    assert (slices_with(found), "'part 2'" in notes, words in notes) == ([2], True, True)


@pytest.mark.parametrize("kind", ["SEG", "RTSTRUCT"])
def test_another_patients_labels_are_doubted_and_not_filed_under_this_one(kind):
    if kind == "SEG":
        save_seg([(0, 0, 4), (0, 0, 6)], [1, 1], PatientID="B", FrameOfReferenceUID="1.9")
    else:
        save_outlines([square(4)], PatientID="B")
    raw = read_raw(Path("a.dcm"), None, Purpose("labels", (save_scan(),)))
    assert "another patient" in raw.notes[0]
    with pytest.raises(ValueError, match="not certain which scan"):
        write_volume(Path("b.dcm"), raw.as_volume(Path("a.dcm"), ReadOptions(), []))


@pytest.mark.parametrize("name", ["a.dcm", "a.rtstruct.dcm"])
def test_slices_that_were_replaced_since_are_not_referred_to(name):
    labels = save_scan(2).with_data(np.ones((2, *SHAPE[1:]), np.uint8), {})
    save_scan(2, PatientID="B")
    with pytest.raises(ValueError, match="now holds another scan"):
        write_volume(Path(name), labels)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("keyword", "given", "written"),
    [
        ("PatientBirthDate", "19560000", ""),
        ("PatientBirthDate", "1956", ""),
        ("PatientBirthDate", "1956.01.02", "19560102"),
        ("StudyDate", "00000000", ""),
        ("StudyTime", "256199", ""),
        ("StudyTime", "12:30:05", "123005"),
        ("PatientSex", "Male", "M"),
        ("PatientSex", "U", ""),
        ("PatientName", ["Doe", "Jane"], "Doe"),
        ("PatientName", "a^b^c^d^e^f^g", "a^b^c^d^e^f^g"),
        ("PatientID", "7" * 70, "7" * 70),
        ("PatientAge", "old", "old"),
        ("StudyID", "a" * 20, "a" * 20),
        ("LossyImageCompression", "01", "01"),
    ],
)
def test_an_odd_field_of_the_scan_does_not_stop_a_seg(keyword, given, written):
    image = save_scan(2, **{keyword: given})
    write_volume(Path("a.dcm"), image.with_data(np.ones(image.shape, np.uint8), {}))
    assert str(pydicom.dcmread("a.dcm").get(keyword)) == written
