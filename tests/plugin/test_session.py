"""Accepting, measuring and inspecting. No window is needed."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from scenes import blob, distance_from, noisy, touching_pair

PAIR = touching_pair()


def test_a_session_needs_no_qt():
    code = "import sys; from napari_ccmf import Session; print('qtpy.QtWidgets' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_accept_copies_the_chosen_objects_and_can_be_undone(model, session_on):
    session = session_on(PAIR.image, PAIR.seeds)
    found, seeds = session.segment().data.copy(), session.sources.seeds
    before = np.zeros_like(PAIR.seeds)
    before[24, 50] = 9
    mine = model.add_labels(before.copy())
    session.accept([3], into=mine)
    assert np.array_equal(mine.data, np.where(before, before, 3 * (found == 3)))
    assert np.array_equal(seeds.data, PAIR.seeds * (PAIR.seeds != 3))
    session.paint_new_object()
    assert seeds.selected_label == 10
    mine.undo()
    seeds.undo()
    assert np.array_equal(mine.data, before)
    assert np.array_equal(seeds.data, PAIR.seeds)


@pytest.mark.parametrize(
    ("target", "message"),
    [({"scale": (2, 2)}, "not on the image's grid"), ({}, "too small for label 300")],
)
def test_an_accept_that_cannot_work_loses_nothing(model, session_on, target, message):
    seeds = np.array([0, 1, 2, 300])[PAIR.seeds]
    session = session_on(PAIR.image, seeds)
    session.segment()
    mine = model.add_labels(np.zeros(seeds.shape, np.uint8), **target)
    with pytest.raises(ValueError, match=message):
        session.accept(into=mine)
    assert not mine.data.any()
    assert np.array_equal(session.sources.seeds.data, seeds)


def test_the_table_is_in_the_layers_units(session_on, tmp_path):
    ball = blob((24, 44, 44), 16, noise=0.05, spacing=(2.0, 1.0, 1.0))
    session = session_on(100 * ball.image, ball.seeds, scale=(1, 0.5, 0.5), units=("um",) * 3)
    session.names[2] = "=nucleus"
    session.segment()
    session.save_table(tmp_path / "objects.csv")
    (row,) = csv.DictReader((tmp_path / "objects.csv").read_text("utf-8-sig").splitlines())
    assert row["name"] == "'=nucleus"
    assert float(row["volume (µm³)"]) == pytest.approx(4 / 3 * np.pi * 8**3, rel=0.03)
    assert float(row["surface area (µm²)"]) == pytest.approx(4 * np.pi * 8**2, rel=0.1)
    assert float(row["mean intensity"]) == pytest.approx(100, rel=0.03)
    with pytest.raises(FileExistsError):
        session.save_table(tmp_path / "objects.csv")


def test_a_corrected_spacing_is_used_and_leaves_the_layer_alone(session_on):
    session = session_on(PAIR.image, PAIR.seeds)
    session.segment()
    area = session.table()[0]["area (px²)"]
    session.configure(spacing=(2, 2))
    session.segment()
    assert session.table()[0]["area (px²)"] == pytest.approx(4 * area)
    assert tuple(session.sources.image.scale) == (1, 1)


def test_the_cut_the_metric_and_the_flow_can_be_shown(model, session_on):
    disc = blob()
    session = session_on(disc.image, disc.seeds)
    session.configure(show_interior=True)
    session.segment()
    on_edge = np.abs(distance_from((24, 28), (48, 56)) - 14) < 1.5
    cut, metric = model.layers["scan cut λ"].data, model.layers["scan metric g"].data
    assert cut[on_edge].sum() > 0.9 * cut.sum() > 0
    assert metric[on_edge].mean() < 0.6 * metric[~on_edge].mean()
    starts, flows = model.layers["scan flow"].data.transpose(1, 0, 2)
    assert np.mean(np.sum((starts - (24, 28)) * flows, axis=1) > 0) > 0.9


def test_where_next_goes_to_the_boundary_that_no_edge_holds(model, session_on):
    ball = blob((40, 44, 70), 12)
    bridge = np.zeros(ball.truth.shape, bool)
    bridge[24:32, 17:27, 35:] = True
    seeds = ball.seeds.copy()
    seeds[25:31, 18:26, 62] = 1
    session = session_on(
        noisy(ball.truth | bridge, 0.1), seeds, scale=(1, 1, 1), translate=(5, 0, 0)
    )
    session.segment()
    z, y, x = place = session.where_next()
    assert bridge[int(z), int(y), int(x)]
    assert not ball.truth[int(z), int(y), int(x)] or x > 42
    assert model.dims.point == (z + 5, y, x)
    assert session.where_next() != place
