"""The session's table and outlines, against the command's."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from files import oblique, save_nifti

from napari_ccmf import Session, cli

LABELS = np.zeros((4, 20, 30), "u1")
LABELS[1:3, 4:10, 5:15], LABELS[2, 12:, 20:24] = 2, 5


@pytest.fixture(autouse=True)
def _plugins(npe2pm, scratch):
    with npe2pm.tmp_plugin(package="napari-ccmf"):
        yield


def opened(viewer, name):
    return viewer.open(str(Path(name).absolute()), plugin="napari-ccmf")


def test_a_turned_scan_measures_as_in_the_command(model):
    place = oblique((0.6, -0.8, 2.5), (85, 10, 95))
    save_nifti("scan.nii", np.random.default_rng(0).normal(size=LABELS.shape), place)
    save_nifti("labels.nii", LABELS, place)
    assert not cli.main("segment scan.nii --start labels.nii -o a.nii --table a.csv".split())  # noqa: SIM905
    session = Session(model)
    session.use(image=opened(model, "scan.nii")[0], start=opened(model, "labels.nii")[0])
    with open("a.csv", encoding="utf-8-sig") as file:
        for ours, theirs in zip(session.table(), csv.DictReader(file), strict=True):
            assert str(ours["cut by border"]) == theirs.pop("cut by border")
            for title, text in theirs.items():
                assert ours[title] == pytest.approx(float(text), rel=0.01, abs=1e-4), title


def test_the_files_own_channels_and_the_chosen_ones_are_measured_by_name(model):
    stack = np.uint8([LABELS[2], 3 * LABELS[2]])
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "CYX"})
    _, second = opened(model, "a.tif")
    second.name, chosen = "membrane", model.add_image(10 * LABELS[2], name="DAPI")
    model.add_image(LABELS[1], name="another image")
    (session := Session(model)).use(
        image=second, channels=[chosen], start=model.add_labels(LABELS[2])
    )
    means = {title[15:]: x for title, x in session.table()[0].items() if title.startswith("mean")}
    assert means == {"": 6, "(membrane)": 6, "(DAPI)": 20, "(a channel 0)": 2}


def test_each_frame_has_its_own_rows(model):
    image = model.add_image(LABELS * 1.0, axis_labels=tuple("tyx"), translate=(0, 100, 0))
    (session := Session(model)).use(
        image=image, start=model.add_labels(LABELS, translate=(0, 100, 0))
    )
    rows = [(row["frame"], row["label"], row["centroid y (px)"]) for row in session.table()]
    assert rows == [(1, 2, 106.5), (2, 2, 106.5), (2, 5, 115.5)]


@pytest.mark.parametrize("name", ["a.zip", "a.geojson"])
def test_outlines_are_saved_and_open_again_on_their_image(model, name):
    save_nifti("scan.nii", LABELS * 1.0, place := oblique((0.6, -0.8, 2.5), (85, 10, 95)))
    save_nifti("labels.nii", LABELS, place)
    (image,), (labels,) = opened(model, "scan.nii"), opened(model, "labels.nii")
    (session := Session(model)).use(image=image, start=labels)
    session.names = {5: "Rib"}
    session.update().save(name, plugin="napari-ccmf")
    (again,) = opened(model, name)
    np.testing.assert_array_equal(again.data, labels.data)
    assert list(again.features["name"]) == ["", "Rib"]
    np.testing.assert_allclose(again.colormap.map(5), labels.colormap.map(5), atol=0.01)


def test_opacity_is_no_part_of_the_mean_intensity(model, session_on):
    session = session_on(np.tile(np.uint8([30, 60, 90, 255]), (40, 50, 1)), rgb=True)
    session.use(start=model.add_labels(np.ones((40, 50), np.uint8)))
    assert session.table()[0]["mean intensity"] == 60
