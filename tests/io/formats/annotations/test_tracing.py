"""What we write, as shapely and roifile read it, and as we do."""

import json
from pathlib import Path

import numpy as np
import pytest
import roifile
import shapely

from napari_ccmf.io.files import read_raw, write_volume
from napari_ccmf.io.raw_image import Purpose
from napari_ccmf.io.segments import Segment
from napari_ccmf.io.volume import Volume

pytestmark = pytest.mark.usefixtures("scratch")
IDS = np.uint32([0, 1, 7, 2**31 - 1])
SEGMENTS = {1: Segment("Läsion/1", (250, 120, 0)), 7: Segment("Läsion/1", (0, 0, 255))}
CENTRES = np.indices((24, 30))[::-1] + 0.5


def speckled(axes):
    """With holes, islands in holes, and pixels that meet only at a corner."""
    shape = [{"T": 2, "Z": 3, "Y": 24, "X": 30}[axis] for axis in axes]
    labels = np.random.default_rng(0).choice(IDS, shape, p=(0.15, 0.7, 0.1, 0.05))
    own = {"is_series": "T" in axes, "is_labels": True, "segments": SEGMENTS}
    return Volume(labels, np.eye(4 if "Z" in axes else 3), **own)


@pytest.mark.parametrize("name", ["a.zip", "a.geojson"])
@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "TZYX"])
def test_ids_names_colours_and_voxels_come_back(name, axes):
    write_volume(Path(name), volume := speckled(axes))
    raw = read_raw(Path(name), None, Purpose("start", (volume,)))
    np.testing.assert_array_equal(raw.pyramid[0], volume.data)
    assert raw.traits["segments"].items() >= SEGMENTS.items()
    assert (raw.traits["segments"][IDS[-1]].name, raw.notes) == ("", [])


@pytest.mark.parametrize("name", ["a.zip", "a.geojson"])
def test_one_frame_of_a_series_stays_on_that_frame(name):
    write_volume(Path(name), (volume := speckled("TZYX")).frame(1))
    labels = read_raw(Path(name), None, Purpose("start", (volume,))).pyramid[0]
    np.testing.assert_array_equal(labels, [0 * volume.data[0], volume.data[1]])


def test_shapely_finds_valid_polygons_of_just_the_objects_pixels():
    write_volume(Path("a.geojson"), volume := speckled("ZYX"))
    features = json.loads(Path("a.geojson").read_text())["features"]
    assert len(features) == 9
    for one in features:
        shape, z = (
            shapely.from_geojson(json.dumps(one)),
            one["geometry"].get("plane", {"z": 0})["z"],
        )
        inside = volume.data[z] == one["properties"]["measurements"]["ccmf_label"]
        assert (shape.is_valid, shape.area) == (True, inside.sum())
        np.testing.assert_array_equal(shapely.contains_xy(shape, *CENTRES), inside)
    assert features[0]["properties"]["classification"] == {
        "name": "Läsion/1",
        "color": [250, 120, 0],
    }


def test_roifile_finds_each_object_on_each_slice():
    volume = speckled("ZYX")
    volume.data[2] = np.pad(np.tri(20, 26), 2)  # one ring, which needs no composite
    write_volume(Path("a.zip"), volume)
    rois = roifile.roiread("a.zip")
    assert [roi.position for roi in rois] == [1, 1, 1, 2, 2, 2, 3]
    for roi in rois:
        rings = map(shapely.Polygon, roi.coordinates(multi=True))
        inside = sum(shapely.contains_xy(ring, *CENTRES) for ring in rings) % 2
        label = int(roi.props.partition(": ")[2])
        np.testing.assert_array_equal(inside, volume.data[roi.position - 1] == label)
    assert (rois[0].name, rois[0].stroke_color) == ("Läsion/1", bytes([255, 250, 120, 0]))


def test_coordinates_beyond_sixteen_bits_and_objects_across_tiles():
    labels = np.zeros((4, 70_000), "u1")
    labels[1:3, 2040:2060], labels[0, 40_000:40_003], labels[2:, 69_990:] = 2, 3, 4
    write_volume(Path("a.zip"), volume := Volume(labels, np.eye(3), is_labels=True))
    found = read_raw(Path("a.zip"), None, Purpose("start", (volume,))).pyramid[0]
    np.testing.assert_array_equal(found, labels)
