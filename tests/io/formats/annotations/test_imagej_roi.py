"""The areas and planes here are those that ImageJ 1.53t gives for the same ROIs."""

import zipfile
from pathlib import Path

import numpy as np
import pydicom
import pytest
from dicom_files import save_series
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi, roiwrite

from napari_ccmf.io.files import read_raw, read_volume
from napari_ccmf.io.raw_image import Purpose
from napari_ccmf.io.volume import Volume

pytestmark = pytest.mark.usefixtures("scratch")
DIAMOND = [(40, 10), (60, 30), (40, 50), (20, 30)]
CROOKED = [(10.3, 10.5), (60.5, 14.2), (44.7, 50.5), (30.1, 22.8), (12.5, 40.5)]
SPLINE = ROI_OPTIONS.SPLINE_FIT


def through(points, kind=ROI_TYPE.POLYGON, options=0, name="", **fields):
    roi = ImagejRoi.frompoints(points, name=name)
    roi.roitype, roi.options = kind, roi.options | options
    vars(roi).update(fields)
    return roi


def within(left=12, top=10, right=20, bottom=17, kind=ROI_TYPE.OVAL, **fields):
    return ImagejRoi(roitype=kind, left=left, top=top, right=right, bottom=bottom, **fields)


def composite(*steps):
    path = np.float32(steps)
    return within(kind=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=len(path))


def grid(axes="YX"):
    lengths = {"T": 4, "Z": 6, "Y": 64, "X": 80, "C": 2}
    data = np.zeros([lengths[axis] for axis in axes], "u1")
    own = {"is_series": "T" in axes, "channel_names": ("a", "b") * ("C" in axes)}
    return Volume(data, np.eye(4 if "Z" in axes else 3), **own)


def read(*rois, image=None, role="start"):
    roiwrite("RoiSet.zip", rois, name=map(str, range(len(rois))), mode="w")
    return read_raw(Path("RoiSet.zip"), None, Purpose(role, (image or grid(),)))


def planes_of(raw):
    return np.argwhere(raw.pyramid[0].any(axis=(-2, -1))).tolist()


FRACTIONS = {"options": ROI_OPTIONS.SUB_PIXEL_RESOLUTION, "version": 228}
FRACTIONS |= {"xd": 12.6, "yd": 10.3, "widthd": 28.5, "heightd": 17.2}
SHAPES = {
    "diamond": (through(DIAMOND), 800),
    "fractions": (through(CROOKED, ROI_TYPE.FREEHAND), 1029),
    "star": (through([(40, 5), (55, 55), (15, 22), (65, 22), (25, 55)]), 572),
    "spline": (through(DIAMOND, options=SPLINE), 1224),
    "crooked spline": (through(CROOKED, options=SPLINE), 1806),
    "oval": (within(5, 5, 66, 49), 2120),
    "oval with fractions": (within(**FRACTIONS), 414),
    "rounded": (within(10, 10, 50, 40, ROI_TYPE.RECT, rounded_rect_arc_size=20), 1116),
    "rounded and flat": (within(10, 10, 50, 22, ROI_TYPE.RECT, rounded_rect_arc_size=30), 408),
    "polyline": (through(DIAMOND, ROI_TYPE.POLYLINE), 61),
    "wide polyline": (through(DIAMOND, ROI_TYPE.POLYLINE, stroke_width=5), 415),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_has_imagejs_area(name):
    roi, area = SHAPES[name]
    assert np.count_nonzero(read(roi).pyramid[0]) == pytest.approx(area, abs=1)


def test_a_composite_has_curves_and_holes():
    """A parabola encloses two thirds of its rectangle."""
    roi = composite(0, 10, 50, 2, 40, -30, 70, 50, 4, 0, 35, 30, 1, 45, 30, 1, 45, 40, 1, 35, 40, 4)
    assert np.count_nonzero(read(roi).pyramid[0]) == pytest.approx(60 * 40 * 2 / 3 - 100, rel=0.01)


def test_rois_are_strokes_and_rectangles_are_boxes():
    raw = read(
        through([(2, 3), (6, 3), (6, 5), (2, 5)], name="cell", z_position=2),
        through([(1, 14), (9, 14)], ROI_TYPE.POLYLINE, name="Background", z_position=3),
        through([(4.4, 3.5), (11.6, 7)], ROI_TYPE.POINT, name="0004-0004-0004"),
        within(2, 3, 9, 8, ROI_TYPE.RECT, z_position=6, name="b", stroke_color=b"\xff\x01\x02\x03"),
        image=grid("ZYX"), role="seeds",
    )  # fmt: skip
    expected = np.zeros((6, 64, 80))
    expected[1, 3:5, 2:6], expected[2, 14, 1:10], expected[3, [4, 7], [4, 12]] = 2, 1, (3, 4)
    np.testing.assert_array_equal(raw.pyramid[0], expected)
    assert raw.traits["boxes"] == ((5, (5, 3, 2), (5, 7, 8)),)
    assert [raw.traits["segments"][k][:2] for k in (2, 5)] == [("cell", None), ("b", (1, 2, 3))]


@pytest.mark.parametrize(
    ("axes", "fields", "planes"),
    [
        ("ZYX", {"position": 5}, [[4]]),
        ("ZYXC", {"position": 5}, [[4]]),
        ("TYX", {"position": 3}, [[2]]),
        ("TYXC", {"c_position": 2, "z_position": 1, "t_position": 3}, [[2]]),
        ("TYX", {"z_position": 3}, [[2]]),
        ("TZYX", {"position": 5}, [[4]]),
        ("TZYX", {"z_position": 5, "t_position": 3}, [[2, 4]]),
        ("ZYX", {"name": "0005-0013-0016"}, [[4]]),
        ("YXC", {"position": 2}, [[]]),
    ],
)
def test_a_roi_lies_on_its_plane(axes, fields, planes):
    assert planes_of(read(within(**fields), image=grid(axes))) == planes


@pytest.mark.parametrize(
    ("axes", "planes"),
    [("TYX", [[2], [3]]), ("ZYXC", [[1]]), ("TZYX", [[0, 2], [0, 3]]), ("TZYXC", [[0, 1]])],
)
def test_each_point_has_its_own_plane(axes, planes):
    counters = {"counters": np.zeros(2, "u1"), "counter_positions": np.uint32([3, 4])}
    points = through([(5, 5), (20, 20)], ROI_TYPE.POINT, position=-2, **counters)
    assert planes_of(read(points, image=grid(axes))) == planes


def test_dicom_slices_count_by_their_instance_numbers(scratch):
    for file in save_series(scratch / "ct", grid("ZYX").data).iterdir():
        dataset = pydicom.dcmread(file)
        dataset.InstanceNumber = 20 - dataset.InstanceNumber
        dataset.save_as(file)
    assert planes_of(read(within(position=2), image=read_volume(scratch / "ct"))) == [[4]]


@pytest.mark.parametrize(
    ("name", "objects"), [("7", 1), ("2024-03", 1), ("0013-0016-1", 2), ("", 2)]
)
def test_only_the_users_own_names_join_rois(name, objects):
    raw = read(within(name=name), within(30, 30, 40, 40, name=name))
    assert len(raw.traits["segments"]) == objects


def test_a_zipped_folder_is_read_and_its_files_name_their_rois():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.mkdir("rois")
        archive.writestr("rois/background.ROI", within().tobytes())
        archive.writestr("__MACOSX/rois/._background.roi", b"\0\5")
        archive.writestr("rois/notes.txt", "")
    raw = read_raw(Path("a.zip"), None, Purpose("seeds", (grid(),)))
    assert np.count_nonzero(raw.pyramid[0] == 1) == 44
    assert raw.notes == ["1 file(s) in a.zip are no ROIs, and are left out."]


@pytest.mark.parametrize(
    ("roi", "note"),
    [
        (within(200, 100, 260, 140, ROI_TYPE.RECT), "lie outside the image"),
        (within(70, 30, 90, 40), "are cut at its edge"),
        (within(kind=ROI_TYPE.RECT, subtype=ROI_SUBTYPE.TEXT, text="10 µm"), "are text"),
    ],
)
def test_what_is_left_out_is_told(roi, note):
    raw = read(within(), roi, role="seeds")
    assert (note in raw.notes[0], raw.traits["boxes"]) == (True, ())


@pytest.mark.parametrize(
    ("axes", "roi", "message"),
    [
        ("YX", within(200, 100, 260, 140, ROI_TYPE.RECT), "lie outside the image"),
        ("ZYX", within(position=7), "on slice 7 of an image that has 6"),
        ("TYX", within(t_position=5), "on frame 5 of an image that has 4"),
        ("ZYX", within(), "on no particular slice"),
        ("YX", composite(0, 1, 1, 9, 2, 2), "not a readable ImageJ ROI"),
    ],
)
def test_rois_of_another_image_are_refused(axes, roi, message):
    with pytest.raises(ValueError, match=message):
        read(roi, image=grid(axes), role="seeds")
