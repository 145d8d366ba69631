"""Linking masks, against movies whose lineage is known, and the files of tracks."""

import csv
from concurrent.futures import CancelledError

import cases
import dask.array as da
import geff
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from scenes import distance_from, noisy, overlap

from napari_ccmf import Session, cli, track


def colony(ndim=2):
    """Track 1 divides into 2 and 3. 4 is missing on two frames, 5 dies, and 6 enters."""
    shape, lead = (12, 90, 120)[-ndim:], (6,) * (ndim - 2)
    truth = np.zeros((8, *shape), np.int32)
    for t, frame in enumerate(truth):
        cells = [(1, 20, 30 + t, 8)] if t < 4 else [(2, 20, 22 + t, 6), (3, 20, 38 + t, 6)]
        cells += [(4, 60 + t, 30, 8)] * (t not in (2, 3)) + [(5, 25, 85, 7)] * (t < 5)
        cells += [(6, 70, 124 - 3 * t, 8)] * (t > 1)
        for label, y, x, radius in cells:
            frame[distance_from((*lead, y, x), shape, (2, 1, 1)[-ndim:]) < radius] = label
    return truth


def shuffled(truth, first=1):
    random = np.random.default_rng(0)
    return np.stack([np.r_[0, random.permutation(6) + first][frame] for frame in truth])


def check(labels, parents, truth):
    pairs = np.unique(np.c_[truth.ravel(), np.ravel(labels)], axis=0)
    numbers = dict(pairs.tolist())
    assert len(pairs) == len(set(numbers.values())) == 7
    assert parents == {numbers[2]: numbers[1], numbers[3]: numbers[1]}


@pytest.mark.parametrize(("ndim", "first"), [(2, 1), (3, 1), (2, 2**40)])
def test_cells_divide_die_enter_and_go_missing(ndim, first):
    masks = shuffled(truth := colony(ndim), first)
    before = masks.copy()
    tracks = track(masks, noisy(truth > 0, 0.1), (2, 1, 1)[-ndim:])
    check(tracks.labels, tracks.parents, truth)
    assert np.array_equal(masks, before)


def test_lazy_masks_are_read_a_frame_at_a_time_and_stay_lazy():
    truth, reads = colony(), []
    masks = da.from_array(shuffled(truth), (1, -1, -1))
    tracks = track(masks.map_blocks(lambda b: reads.append(b.shape) or b, meta=truth[:0, :0, :0]))
    assert reads == [(1, 90, 120)] * 8
    assert isinstance(tracks.labels, da.Array)
    check(tracks.labels.compute(), tracks.parents, truth)


def test_the_table_has_numbers():
    truth = colony()
    rows = track(truth, spacing=(0.5, 0.5)).table(unit="µm", time_step=10)
    own = [row for row in rows if row["label"] == 4]
    assert [row["time (s)"] for row in own] == [0, 10, 40, 50, 60, 70]
    assert [row["speed (µm/s)"] for row in own] == [None, *[pytest.approx(0.05)] * 5]
    assert {row["parent"] for row in rows if row["label"] in (2, 3)} == {rows[0]["track"]}


def test_blank_frames_and_a_blank_movie_are_fine():
    truth = colony()
    truth[[0, 6]] = 0
    assert track(truth).labels.max() == 6
    assert (track(0 * truth).table(), track(0 * truth).labels.any()) == ([], False)


@pytest.mark.parametrize(
    ("masks", "image", "cure"),
    [(np.ones((9, 9), int), None, "time as the first axis"),
     (np.ones((3, 9, 9), int), np.ones((4, 9, 9)), "Pass the movie"),
     (np.full((3, 9, 9), 0.5), None, "whole ids"), (np.full((3, 9, 9), -1), None, "whole ids")],
)  # fmt: skip
def test_what_is_no_movie_is_told_what_to_do(masks, image, cure):
    with pytest.raises(ValueError, match=cure):
        track(masks, image)


def test_it_can_be_cancelled():
    with pytest.raises(CancelledError):
        track(colony(), progress=lambda *_: False)


def test_the_command_writes_what_other_libraries_read(scratch, capsys):
    tifffile.imwrite("masks.tif", shuffled(truth := colony()).astype("u2"))
    flags = "-o", "tracks.tif", "--table", "t.csv", "--geff", "a.geff", "--ctc", "01_RES"
    assert cli.main(["track", "masks.tif", *flags]) == 0
    with open("t.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    parents = {int(row["track"]): int(row["parent"]) for row in rows if row["parent"]}
    check(tifffile.imread("tracks.tif"), parents, truth)
    graph, _ = geff.read(
        "a.geff", data_validation=geff.validate.data.ValidationConfig(graph=True, tracklet=True)
    )
    assert (len(graph), graph.number_of_edges()) == (len(rows), len(rows) - 4)
    assert cli.main(["track", "masks.tif", *flags, "--overwrite"]) == 0
    (scratch / "01_RES/notes.txt").touch()
    assert cli.main(["track", "masks.tif", *flags, "--overwrite"]) == 2
    tifffile.imwrite("stack.tif", truth.astype("u2"), imagej=True, metadata={"axes": "ZYX"})
    assert cli.main(["track", "stack.tif", "-o", "no.tif"]) == 2
    assert "--axes" in capsys.readouterr().err
    loaders = pytest.importorskip("traccuracy.loaders", reason=".ci/test installs traccuracy")
    theirs = loaders.load_ctc_data("01_RES", "01_RES/res_track.txt", run_checks=True)
    assert (len(theirs.graph), len(theirs.get_divisions())) == (len(rows), 1)


def test_a_session_outlines_what_is_missing_or_merged_and_keeps_it_all(tmp_path):
    truth = np.zeros((5, 60, 110), int)
    for t, frame in enumerate(truth):
        for label, x in enumerate((16, 33, 62, 90), start=1):
            frame[distance_from((24 + 2 * t, x), frame.shape) < 9] = label
    masks = shuffled(truth)
    masks[2][truth[2] == 2], masks[2][truth[2] == 3] = masks[2][truth[2] == 1][0], 0
    session = Session(viewer := ViewerModel())
    image = viewer.add_image(noisy(truth > 0, 0.1), axis_labels=tuple("tyx"))
    session.use(image=image, start=viewer.add_labels(masks))
    labels = session.track().data.copy()
    for k in range(1, 5):
        assert overlap(labels[2] == labels[0][truth[0] == k][0], truth[2] == k) > 0.85
    rows = session.table()
    assert [row["frame"] for row in rows[::4]] == [0, 1, 2, 3, 4]
    assert rows[-1]["speed (px/frame)"] == pytest.approx(2)
    cut = session.cut_track(3, labels[0, 24, 90]).data.copy()
    session.save(tmp_path / "a.ccmf")
    (again := Session(viewer)).load(tmp_path / "a.ccmf")
    assert np.array_equal(again.track().data, cut)
    again.save_tracks(tmp_path / "a.geff")
    assert geff.read(tmp_path / "a.geff")[0].number_of_edges() == 15


@cases.needs_data
def test_real_movies_have_no_more_wrong_links_than_laptrack_at_its_best():
    found = cases.shared_tool("tracks").measure()
    wrong = {job: sum(row["wrong links"] for row in rows.values()) for job, rows in found.items()}
    assert wrong["true"] <= 29
    assert wrong["flawed"] <= 59
