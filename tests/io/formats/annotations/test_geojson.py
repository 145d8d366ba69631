"""GeoJSON as QuPath exports it."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from napari_ccmf.io.files import read_raw
from napari_ccmf.io.raw_image import Purpose
from napari_ccmf.io.volume import Volume

pytestmark = pytest.mark.usefixtures("scratch")
RING = shapely.Point(20.2, 15.3).buffer(11) - shapely.Point(22, 14).buffer(4)


def feature(shape, plane=None, **properties):
    geometry = shapely.geometry.mapping(shape) | ({"plane": plane} if plane else {})
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def read(content, shape=(30, 50), name="a.geojson", role="start"):
    text = json.dumps(content).encode()
    Path(name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    image = Volume(np.zeros(shape), np.eye(len(shape) + 1))
    return read_raw(Path(name), None, Purpose(role, (image,)))


@pytest.mark.parametrize("name", ["a.geojson", "a.geojson.gz", "a.json"])
@pytest.mark.parametrize("form", ["collection", "list", "feature", "geometry"])
def test_the_pixels_are_those_whose_centres_shapely_finds_inside(name, form):
    one = feature(shape := RING | shapely.box(40, 2, 44, 9))
    forms = {"list": [one], "feature": one, "geometry": one["geometry"]}
    raw = read(forms.get(form, {"type": "FeatureCollection", "features": [one]}), name=name)
    y, x = np.indices((30, 50)) + 0.5
    np.testing.assert_array_equal(raw.pyramid[0], 2 * shapely.contains_xy(shape, x, y))
    assert not raw.notes


def test_names_join_features_and_classes_only_describe_them():
    squares = [shapely.box(x, 0, x + 2, 2) for x in range(0, 15, 3)]
    raw = read(
        [
            feature(squares[0], name="duct", color=[1, 2, 3]),
            feature(squares[1], name="duct"),
            feature(squares[2], classification={"name": "Tumor", "colorRGB": -3670016}),
            feature(squares[3], classification={"names": ["Tumor", "1+"], "color": [9, 8, 7]}),
            feature(squares[4], name="glass", classification="Background"),
        ]
    )
    assert raw.pyramid[0][0, 0:15:3].tolist() == [2, 2, 3, 4, 1]
    assert [raw.traits["segments"][label][:3] for label in (2, 3, 4)] == [
        ("duct", (1, 2, 3), ""), ("Tumor", (200, 0, 0), "Tumor"),
        ("Tumor: 1+", (9, 8, 7), "Tumor: 1+"),
    ]  # fmt: skip


def test_points_and_lines_are_seeds_on_their_planes():
    points = feature(shapely.MultiPoint([(3.9, 4.1), (10, 7.5)]), {"c": -1, "z": 2, "t": 0})
    raw = read([points, feature(shapely.LineString([(1, 9), (3, 9)]))], (4, 30, 50), role="seeds")
    labels = raw.pyramid[0]
    assert np.argwhere(labels).tolist() == [[0, 9, 1], [0, 9, 2], [0, 9, 3], [2, 4, 3], [2, 7, 10]]
    assert labels[labels > 0].tolist() == [4, 4, 4, 2, 3]


def test_children_are_read_and_what_is_left_out_is_told():
    cell = feature(RING) | {"nucleusGeometry": feature(RING)["geometry"]}
    parent = {"type": "Feature", "geometry": None, "properties": {"childObjects": [cell]}}
    raw = read(parent, role="seeds")
    assert raw.pyramid[0].any()
    assert [note.split(" has ")[1][:10] for note in raw.notes] == ["1 features", "1 nuclei i"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"version": 1}, "neither a feature nor a geometry"),
        ({"type": "Circle", "coordinates": [1, 2]}, "of the kind 'Circle'"),
        ({"type": "Polygon", "coordinates": [[[1], [2]]]}, "no list of x and y"),
        ({"type": "Point", "coordinates": [1, None]}, "no numbers"),
        (feature(shapely.box(-74.1, 40.6, -73.9, 40.9)), "lie outside the image"),
        (feature(RING, {"z": 4}), "on slice 5 of an image that has 4"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content, (4, 30, 50))
