"""Outlines that ImageJ or QuPath has edited, or that lie on an image which they show otherwise."""

import csv
import json
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageOps
from roifile import roiread, roiwrite

from napari_ccmf import cli

pytestmark = pytest.mark.usefixtures("scratch")
PLANE = np.zeros((30, 44), np.uint8)
PLANE[3:9, 5:19] = 2
STACK = np.stack([PLANE * (1 <= z <= 3) for z in range(5)])
FORMS = pytest.mark.parametrize("form", ["geojson", "zip"])


def convert(image, start, out, *flags):
    assert cli.main(["segment", image, "--start", start, "-o", out, "--overwrite", *flags]) == 0
    return tifffile.imread(out) if out.endswith(".tif") else None


def features(name="a.geojson"):
    return json.loads(Path(name).read_text())["features"]


def box_in(name):
    """Left, top, right and bottom, as the other program reads them."""
    if name.endswith(".zip"):
        (roi,) = roiread(name)
        return [roi.left, roi.top, roi.right, roi.bottom]
    (ring,) = features(name)[0]["geometry"]["coordinates"]
    return [*np.min(ring, axis=0), *np.max(ring, axis=0)]


@FORMS
@pytest.mark.parametrize("names", [(), ("--names", "2=liver")])
def test_a_slice_that_has_lost_our_id_stays_in_its_object(form, names):
    tifffile.imwrite("a.tif", STACK, imagej=True, metadata={"axes": "ZYX"})
    convert("a.tif", "a.tif", f"a.{form}", *names)
    if form == "zip":
        (rois := roiread("a.zip"))[1].props = ""
        roiwrite("b.zip", rois, name=["a", "b", "c"])
    else:
        del (edited := features())[1]["properties"]["measurements"]
        Path("b.geojson").write_text(json.dumps(edited))
    np.testing.assert_array_equal(convert("a.tif", f"b.{form}", "b.tif"), STACK)


def test_the_pages_of_a_plain_stack_are_frames_to_qupath():
    for page in STACK:
        tifffile.imwrite("a.tif", page, append=True, metadata=None)
    convert("a.tif", "a.tif", "a.geojson")
    planes = [feature["geometry"]["plane"] for feature in features()]
    assert [(plane["t"], plane["z"]) for plane in planes] == [(1, 0), (2, 0), (3, 0)]
    np.testing.assert_array_equal(convert("a.tif", "a.geojson", "b.tif"), STACK)


@FORMS
@pytest.mark.parametrize("orientation", range(1, 9))
def test_outlines_lie_on_a_photograph_as_it_is_stored(form, orientation):
    """Neither program obeys the EXIF tag, and we do."""
    (exif := Image.Exif())[ExifTags.Base.Orientation] = orientation
    Image.fromarray(PLANE).save("a.png", exif=exif)
    tifffile.imwrite("a.tif", shown := np.array(ImageOps.exif_transpose(Image.open("a.png"))))
    convert("a.png", "a.tif", name := f"a.{form}")
    assert box_in(name) == [5, 3, 19, 9]
    np.testing.assert_array_equal(convert("a.png", name, "b.tif"), shown)


@FORMS
def test_outlines_lie_on_a_map_with_its_last_row_on_top(form):
    mrcfile.write("a.mrc", PLANE.astype(np.int8))
    tifffile.imwrite("a.tif", PLANE)
    convert("a.mrc", "a.tif", name := f"a.{form}")
    assert box_in(name) == [5, 21, 19, 27]
    np.testing.assert_array_equal(convert("a.mrc", name, "b.tif"), PLANE)


def test_outlines_of_an_early_release_are_not_turned():
    mrcfile.write("a.mrc", PLANE.astype(np.int8))
    tifffile.imwrite("a.tif", PLANE)
    convert("a.tif", "a.tif", "a.geojson")
    np.testing.assert_array_equal(convert("a.mrc", "a.geojson", "b.tif"), PLANE)


def test_a_name_with_colons_is_one_that_qupath_takes_and_comes_back():
    tifffile.imwrite("a.tif", PLANE)
    convert("a.tif", "a.tif", "a.geojson", "--names", "2=a::b")
    assert features()[0]["properties"]["classification"]["name"] == "a: b"
    convert("a.tif", "a.geojson", "b.tif", "--table", "a.csv")
    (row,) = csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines())
    assert (row["name"], row.get("class", "")) == ("a::b", "")
