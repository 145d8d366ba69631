"""3D Slicer's segmentations, against slicerio and on files that Slicer wrote."""

from pathlib import Path

import nrrd
import numpy as np
import pytest
import slicerio
from dicom_files import TURNS, awkward_labels, on_series, save_series
from fuzzing import capped, words
from hypothesis import given
from hypothesis import strategies as st

from napari_ccmf.io.files import read_volume, write_volume
from napari_ccmf.io.matching import on_grid_of
from napari_ccmf.io.segments import Segment, background_among
from napari_ccmf.io.volume import Volume, affine_from

REAL = Path(slicerio.__file__).parent / "data"
SEGMENTS = {3: Segment("Niere: links \\ ü=1", (200, 30, 10)), 700: Segment("007", (0, 90, 255))}


def save(path, layers, origin=(0, 0, 0), **fields):
    """`layers` has them on its first axis."""
    header = {"space": "left-posterior-superior", "kinds": ["list"] + 3 * ["domain"]}
    header |= {"space directions": [[np.nan] * 3, *np.eye(3)], "space origin": origin}
    nrrd.write(str(path), np.moveaxis(np.uint8(layers).T, -1, 0), header | fields)
    return path


@pytest.mark.parametrize("turn", TURNS)
def test_slicerio_and_itk_read_what_we_write(tmp_path, turn):
    image = read_volume(save_series(tmp_path / "ct", labels := awkward_labels((6, 20, 24)), turn))
    plain = {3: Segment("Left kidney", (200, 30, 10)), 700: SEGMENTS[700]}
    write_volume(path := tmp_path / "a.seg.nrrd", image.with_data(image.data.astype("u2"), plain))
    theirs = slicerio.read_segmentation(str(path))
    np.testing.assert_array_equal(theirs["voxels"].T, image.data)
    np.testing.assert_array_equal(on_series(path, tmp_path / "ct"), image.data)
    assert image.data.sum() == labels.sum()
    for found, (label, segment) in zip(theirs["segments"], plain.items(), strict=True):
        assert (found["labelValue"], found["name"]) == (label, segment.name)
        np.testing.assert_allclose(found["color"], np.divide(segment.colour, 255), atol=1e-5)
        voxels = np.argwhere(theirs["voxels"])  # older Slicers crop the layer to one extent
        assert list(found["extent"]) == np.c_[voxels.min(0), voxels.max(0)].ravel().tolist()


def test_the_largest_label_comes_back(tmp_path):
    data = np.uint32([[[0, 2, 2**32 - 1]]])
    write_volume(tmp_path / "a.seg.nrrd", Volume(data, np.eye(4), is_labels=True))
    np.testing.assert_array_equal(read_volume(tmp_path / "a.seg.nrrd").data, data)


@pytest.mark.parametrize("name", ["BG_L", "bg right", "Background liver", "BG-Kern", "bgé"])
def test_a_name_that_only_starts_like_the_backgrounds_is_an_object(name):
    assert not Segment(name).is_background


def test_numbered_backgrounds_become_one_with_a_warning(tmp_path):
    fields = {"Segment0_Name": "bg-1", "Segment1_Name": "Background (2)"}
    seeds = read_volume(save(tmp_path / "a.nrrd", [[[[1, 2]]]], **fields), notes=(notes := []))
    assert seeds.data.ravel().tolist() == [1, 1]
    assert "bg-1, Background (2) are taken as one background" in notes[0]


def test_any_name_comes_back(tmp_path):
    labels = Volume(awkward_labels((6, 20, 24)), np.eye(4), is_labels=True, segments=SEGMENTS)
    write_volume(tmp_path / "a.seg.nrrd", labels)
    assert read_volume(tmp_path / "a.seg.nrrd").segments == SEGMENTS


@pytest.mark.parametrize("name", ["Segmentation", "SegmentationOverlapping"])
def test_each_segment_of_a_real_file_is_as_slicerio_reads_it(name):
    path, notes = REAL / f"{name}.seg.nrrd", []
    theirs, ours = slicerio.read_segmentation(str(path)), read_volume(path, notes=notes)
    assert [s.name for s in ours.segments.values()] == [s["name"] for s in theirs["segments"]]
    assert bool(notes) == (is_layered := theirs["voxels"].ndim == 4)
    for segment in theirs["segments"]:
        layer = theirs["voxels"][segment["layer"]] if is_layered else theirs["voxels"]
        alone = read_volume(path / segment["name"]).data
        np.testing.assert_array_equal(alone != 0, segment["labelValue"] == layer.T)


@pytest.mark.parametrize("image_is_placed", [True, False])
def test_a_cropped_file_lands_on_its_image(tmp_path, image_is_placed):
    fields = {"Segment0_LabelValue": 1, "Segmentation_ReferenceImageExtentOffset": "3 2 1"}
    seeds = read_volume(save(tmp_path / "a.seg.nrrd", np.ones((1, 2, 2, 2)), (13, 2, 1), **fields))
    image = Volume(expected := np.zeros((5, 6, 7)), np.eye(4))
    if image_is_placed:
        image = Volume(expected, affine_from((1, 1, 1), (0, 0, 10)), "mm", positioned=True)
    expected[1:3, 2:4, 3:5] = 1
    np.testing.assert_array_equal(on_grid_of(image, seeds, "a", [], as_seeds=True), expected)


@pytest.mark.parametrize(
    ("names", "background", "is_doubted"),
    [
        (["lesion", "Background"], 2, False),
        (["bg", "liver"], 1, False),
        (["Segment_1", "Segment_2"], 1, True),
        (["liver", "spleen"], 3, True),
        (["bgal stain"], 2, True),
    ],
)
def test_the_background_goes_by_name(names, background, is_doubted):
    segments, notes = {k: Segment(name) for k, name in enumerate(names, start=1)}, []
    assert (background_among(segments, "a", notes), bool(notes)) == (background, is_doubted)


KEYS = ["Name", "Color", "LabelValue", "Layer", "Extent", "ID"]
FIELDS = st.builds("Segment{}_{}".format, st.sampled_from([0, 1, 2, 10**8]), st.sampled_from(KEYS))


@given(st.dictionaries(FIELDS | st.just("Segmentation_ReferenceImageExtentOffset"), words()))
def test_any_header_fields_give_labels_or_a_clear_error(scratch, fields):
    path = save(scratch / "a.seg.nrrd", np.arange(48).reshape(2, 2, 3, 4) % 3)
    head, _, voxels = path.read_bytes().partition(b"\n\n")
    lines = "".join(f"\n{key}:={text}" for key, text in fields.items())
    path.write_bytes(head + lines.encode(errors="replace") + b"\n\n" + voxels)
    with capped(naming=path.name):
        volume = read_volume(path)
        assert not volume.is_labels or set(np.unique(volume.data)) <= {0, *volume.segments}


def test_a_sequence_is_a_time_series(tmp_path):
    frames = np.arange(48).reshape(2, 2, 3, 4)
    volume = read_volume(save(tmp_path / "a.seq.nrrd", frames, **{"axis 0 index type": "numeric"}))
    assert volume.axes == "TZYX"
    np.testing.assert_array_equal(volume.data, frames)
