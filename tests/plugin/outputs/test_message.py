import re

import numpy as np
import pytest
from scenes import blob, noisy, rectangle

from napari_ccmf import Session
from napari_ccmf.plugin.outputs.message import size_text


@pytest.mark.parametrize(
    ("size", "unit", "ndim", "text"),
    [
        (1.52e6, "mm", 3, "1,520 mL"),
        (12.34, "mm", 3, "12.3 mm³"),
        (5e10, "nm", 3, "50 µm³"),
        (2e6, "µm", 2, "2 mm²"),
        (80, "µm", 2, "80 µm²"),
        (3156, "px", 2, "3,156 px²"),
        (0, "mm", 3, "0 mm³"),
    ],
)
def test_a_size_has_a_sensible_unit(size, unit, ndim, text):
    assert size_text(size, unit, ndim) == text


def test_the_panel_has_the_size_the_time_and_the_gap(widget, add_ball, press_segment):
    add_ball(scale=(2,) * 3, units=("mm",) * 3)
    press_segment()
    assert re.fullmatch(r"Solved in \d+\.\d\ss, gap 0\.\d+%", widget._controls.gap.value)
    volume = float(widget._session.listing()[0].size.removesuffix(" mL"))
    assert volume == pytest.approx(4 / 3 * np.pi * 1.3**3, rel=0.1)
    assert widget._controls.spacing.label == "Spacing (mm)"


@pytest.mark.parametrize("is_flooded", [False, True])
def test_a_flood_gets_advice_and_an_object_that_the_border_cuts_none(
    viewer, widget, press_segment, is_flooded
):
    disc = blob((48, 90))
    image, seeds = disc.image[18:], disc.seeds[18:] * (disc.seeds[18:] == 2)
    if is_flooded:
        image, seeds[10, 2:-2] = noisy(np.indices(seeds.shape)[0] < 22, 0.1), 2
    viewer.add_image(image)
    viewer.add_labels(seeds)
    press_segment()
    assert ("found no boundary" in widget._controls.message.value) == is_flooded


def test_a_result_with_nothing_in_it_says_so(model):
    (session := Session(model)).use(image=model.add_image(np.zeros((40, 40))))
    session.configure(prior="appearance", means=(1, 0))
    assert not session.segment().data.any()
    assert "the labels are empty" in session.instructions()


def test_a_box_that_finds_nothing_says_so(model, monkeypatch):
    def find_nothing(self, scene, labels):
        return []

    monkeypatch.setattr("napari_ccmf.segmentation.run.SolverRun.solve_objects", find_nothing)
    boxes = model.add_shapes([rectangle((5, 5), (20, 20))])
    (session := Session(model)).use(image=model.add_image(np.zeros((40, 40))), boxes=boxes)
    assert not session.segment().data.any()
    assert "is empty: nothing was found" in session.instructions()
