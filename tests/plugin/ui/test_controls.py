"""The buttons, shortcuts and fields of the real widget."""

import re

import numpy as np
import pytest
from napari.settings import get_settings
from napari.utils.key_bindings import coerce_keybinding
from qtpy.QtWidgets import QApplication, QFileDialog
from scenes import blob, touching_pair

from napari_ccmf import Session
from napari_ccmf.plugin.ui.controls import SHORTCUTS


@pytest.fixture
def pair(viewer, press_segment):
    case = touching_pair()
    viewer.add_image(case.image, name="pair")
    seeds = viewer.add_labels(case.seeds)
    press_segment()
    return seeds


def test_a_new_user_needs_only_the_buttons_and_the_brush(viewer, widget, click, press_segment):
    disc = blob()
    image = viewer.add_image(disc.image, name="disc", scale=(2, 2), translate=(5, 5))
    click("new_seeds")
    seeds = widget.seeds.value
    assert (seeds.mode, seeds.selected_label) == ("paint", 2)
    assert viewer.layers.selection.active == seeds
    assert tuple(seeds.data_to_world((1, 1))) == tuple(image.data_to_world((1, 1)))
    seeds.brush_size = 5
    seeds.paint((24, 28), seeds.selected_label)
    click("background")
    seeds.paint((3, 3), seeds.selected_label)
    press_segment()
    assert disc.dice(viewer.layers["disc labels"].data) > 0.97
    for button, label in (("object", 2), ("new_object", 3), ("background", 1), ("object", 3)):
        click(button)
        assert seeds.selected_label == label


def test_shortcuts_work_and_take_none_of_naparis(viewer, widget, pair):
    taken = {str(key) for keys in get_settings().shortcuts.shortcuts.values() for key in keys}
    assert not taken & {str(coerce_keybinding(key)) for key in SHORTCUTS.values()}
    viewer.keymap[coerce_keybinding(SHORTCUTS["object"])](viewer)
    assert pair.selected_label == 4


def test_accept_locks_the_selected_rows_and_copies_them_only_on_request(
    viewer, widget, pair, click
):
    table, count = widget._controls.objects, len(viewer.layers)
    table.model().setData(table.model().index(1, 1), "007")
    assert widget._session.names == {3: "007"}
    table.selectRow(1)
    click("accept")
    assert [row.is_locked for row in table.objects.rows] == [False, True]
    assert len(viewer.layers) == count
    widget._controls.target.value = mine = viewer.add_labels(0 * pair.data)
    click("accept")
    assert set(np.unique(mine.data)) == {0, 2}
    assert set(np.unique(pair.data)) == {0, 1}


@pytest.mark.parametrize("typed", ["3 1.5", "3, 1.5", "3 × 1,5", "3;1,5"])
def test_the_spacing_is_shown_and_can_be_typed_over(widget, add_ball, press_segment, gate, typed):
    add_ball(ndim=2, scale=(2, 0.5))
    assert widget._controls.spacing.value.split() == ["2", "0.5"]
    widget._controls.spacing.value = typed
    press_segment()
    assert widget._session.spacing == (3, 1.5)
    assert np.divide(*gate.calls[0]["voxel"]) == pytest.approx(2)


@pytest.mark.parametrize("typed", ["3", "a b", "0 1"])
def test_a_bad_spacing_is_explained(widget, add_ball, press_segment, typed):
    add_ball(ndim=2)
    widget._controls.spacing.value = typed
    press_segment()
    assert "such as 2 0.5" in widget._controls.message.value


def test_a_session_comes_back_into_the_controls(viewer, widget, pair, click, monkeypatch, tmp_path):
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "work.ccmf"), ""))
    smoothness = widget._controls.settings["smoothness"]
    smoothness.value = 2
    click("save")
    smoothness.value = 1
    click("load")
    assert smoothness.value == 2
    assert widget.seeds.value != pair
    assert np.array_equal(widget.seeds.value.data, pair.data)


def test_the_plot_shows_the_bounds_closing_and_the_script_is_copied(widget, pair, click):
    (first_lower, first_upper), *_, (lower, upper) = widget._controls.plot.bounds
    assert 0 <= upper - lower < first_upper - first_lower
    assert not widget._controls.plot.grab().isNull()
    click("copy")
    assert "session.segment()" in QApplication.clipboard().text()


@pytest.mark.parametrize(
    ("button", "cure"),
    [
        ("copy", "no result yet. Click an object"),
        *(
            (button, "Open an image")
            for button in (
                "new_seeds",
                "object",
                "boxes",
                "run",
                "where_next",
                "undo",
                "save",
                "accept",
            )
        ),
        ("pair", "Choose the mask of the inner objects"),
    ],
)
def test_a_button_pressed_too_early_says_what_is_missing(viewer, widget, click, button, cure):
    click(button)
    assert cure in widget._controls.message.value
    assert widget.run.enabled
    assert not viewer.layers


def test_any_setting_that_segment_takes_survives_the_widget(
    viewer, widget, pair, click, press_segment, monkeypatch, tmp_path
):
    extreme = {"edge_strength": 0, "smoothness": 0.004, "level": 0.999}
    session = Session(viewer)
    session.use(image=widget.image.value, seeds=pair)
    session.configure(**extreme)
    session.save(tmp_path / "work.ccmf")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (tmp_path / "work.ccmf", ""))
    click("load")
    press_segment()
    assert widget._controls.settings["edge_strength"].value == 0
    assert extreme.items() <= viewer.layers["pair labels"].metadata["ccmf"]["settings"].items()


def test_choosing_none_again_reaches_the_session(viewer, widget, pair):
    controls, session = widget._controls, widget._session
    mask, slices = controls.sources["mask"], controls.settings["complete_slices"]
    mask.value, slices.value = viewer.add_labels(np.ones_like(pair.data)), 0
    assert (session.sources.mask, session.settings.complete_slices) == (mask.value, 0)
    for chooser in (mask, slices):
        chooser.native.setCurrentIndex(0)
    assert (session.sources.mask, session.settings.complete_slices) == (None, None)


def test_every_control_has_a_tooltip_and_the_widget_fits_a_laptop(viewer, widget, pair, qtbot):
    controls = widget._controls
    groups = controls.sources, controls.settings, controls.buttons, vars(controls)
    assert all(c.tooltip for group in groups for c in group.values() if hasattr(c, "tooltip"))
    assert widget.native.minimumSizeHint().height() < 620
    viewer.show()
    controls.fold.toggleButton().click()
    for section in controls.sections.values():
        section.toggleButton().click()
        qtbot.wait(50)
        assert [other for other in controls.sections.values() if other.isExpanded()] == [section]
        assert widget.native.minimumSizeHint().height() < 768
        assert section.content().maximumHeight() >= section.content().sizeHint().height()
        assert section.content().height() > 20


def test_too_little_memory_names_the_control_that_helps(widget, add_ball, press_segment):
    add_ball()
    widget._controls.memory.value = "1 kB"
    press_segment()
    (enough,) = re.findall(r"set Memory to (\d+ MB) or more", widget._controls.message.value)
    widget._controls.memory.value = enough
    press_segment()
    assert len(widget._session.listing()) == 1
