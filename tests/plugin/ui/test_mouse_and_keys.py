"""The tools and the shortcuts, with real events."""

import numpy as np
import pytest
from napari.utils.key_bindings import coerce_keybinding
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QListView
from scenes import blob, distance_from, noisy, overlap, touching_pair
from user import PersonAtWindow

from napari_ccmf import Session
from napari_ccmf.plugin.ui.keys import Keys
from napari_ccmf.plugin.ui.object_list import CLASS

CENTRES = (30, 30), (30, 80), (30, 130)
CELLS = [distance_from(centre, (60, 160)) < 14 for centre in CENTRES]


@pytest.fixture
def at(viewer, widget, qtbot):
    def open_image(image, **placement):
        viewer.add_image(image, name="scan", **placement)
        viewer.show()
        qtbot.wait(200)
        viewer.reset_view()
        widget.live.value = True
        return PersonAtWindow(viewer, widget)

    return open_image


def circle(centre, radius):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    return centre + radius * np.c_[np.sin(angles), np.cos(angles)]


def test_clicks_mark_select_and_correct_and_one_key_undoes_each(viewer, widget, at):
    user = at(noisy(sum(CELLS), 0.1), scale=(2, 2))
    user.drag((5, 5), (6, 20), (5, 5))
    assert len(viewer.layers) == 1, "a drag only moves the view"
    viewer.reset_view()
    user.click(CENTRES[0])
    user.click(CENTRES[1])
    assert min(overlap(user.labels == k + 2, CELLS[k]) for k in (0, 1)) > 0.9
    user.click((25, 27))
    assert user.session.selected == [2]
    seeds, states = widget.seeds.value, []
    for place, seed, label in (((30, 40), 1, 0), ((30, 13), 2, 2)):
        states.append((seeds.data.copy(), user.labels.copy()))
        user.click(place, hold="Shift")
        assert (seeds.data[place], user.labels[place]) == (seed, label)
    assert np.array_equal(user.labels == 3, states[0][1] == 3)
    last = user.labels.copy()
    for layer, (painted, labels) in zip(("scan", "scan labels"), states[::-1], strict=True):
        viewer.layers.selection.active = viewer.layers[layer]
        user.key("undo")
        assert np.array_equal(seeds.data, painted)
        assert np.array_equal(user.labels, labels)
    user.key("redo"), user.key("redo")
    assert np.array_equal(user.labels, last)
    white, *colours = seeds.colormap.map(np.arange(1, 60, dtype=np.uint16))
    assert np.abs(colours - white).max(axis=1).min() > 0.2, "no object has the background's colour"
    assert np.array_equal(colours[0], viewer.layers["scan labels"].colormap.map(2))


def test_another_tools_mask_stays_untouched_until_it_is_chosen_and_is_then_mended(
    viewer, widget, at
):
    pair = touching_pair()
    user, mask = at(pair.image), (pair.truth > 0).astype(np.uint8)
    layer = viewer.add_labels(mask, name="masks")
    user.wait(0.4)
    assert (widget.seeds.value, len(viewer.layers)) == (None, 2)
    assert "'masks'" in user.message
    user.choose(user.controls.start, layer)
    user.key("split")
    user.click((24, 49))
    assert overlap(layer.data == 2, pair.truth == 2) > 0.9
    user.key("click")
    user.click((24, 20), hold="Ctrl")
    user.key("merge")
    assert np.array_equal(layer.data > 0, mask)
    assert len(np.unique(layer.data)) == 2
    user.key("undo")
    user.click_row(1)
    user.key("object")
    user.drag((24, 5), (24, 7))
    user.key("background")
    user.drag((10, 22), (11, 24))
    assert (layer.data[24, 6], layer.data[11, 23]) == (1, 0)
    user.toggle_lock(2)
    before = layer.data.copy()
    user.drag((24, 52), (24, 56))
    assert "Object 2 is locked" in user.message
    assert np.array_equal(layer.data, before)
    user.click_row(1)
    user.key("delete")
    assert np.array_equal(layer.data, before * (before == 2))
    assert np.array_equal(mask, pair.truth > 0), "the array that the layer was made from"
    before, chooser = layer.data.copy(), user.controls.start.native
    chooser.setCurrentIndex(0)  # New labels
    chooser.activated.emit(0)
    user.key("click")
    user.click((24, 20))
    assert user.labels[24, 20]
    assert np.array_equal(layer.data, before)


def test_a_lasso_and_a_kept_slice_outline_a_volume(viewer, widget, at):
    ball = blob((30, 40, 44), 12, noise=0.3)
    user = at(ball.image)
    user.go_to(15)
    user.key("lasso")
    user.drag(*circle((20, 22), 12))
    assert ball.dice(user.labels) > 0.9
    assert np.array_equal(user.labels[15], widget.seeds.value.data[15])
    user.key("where_next")
    z = viewer.dims.current_step[0]
    assert 3 < abs(z - 15) < 13
    before = user.labels.copy()
    user.key("keep_slice")
    assert np.array_equal(user.labels, before)
    user.key("where_next")
    assert (viewer.dims.current_step[0] - 15) * (z - 15) < 0, "the other end is next"
    user.go_to(15)
    viewer.reset_view()
    user.drag(*circle((20, 22), 7))
    assert overlap(user.labels[15] > 0, distance_from((20, 22), (40, 44)) < 7) > 0.9
    assert np.array_equal(user.labels[z], before[z])
    user.key("undo")
    assert np.array_equal(user.labels, before)


def test_a_nucleus_goes_inside_its_cell_and_both_get_a_class(viewer, widget, at):
    nucleus = distance_from((30, 34), (60, 160)) < 5
    user = at(noisy(sum(CELLS) + 1.0 * nucleus, 0.1))
    user.key("lasso")
    user.drag(*circle(CENTRES[0], 14))
    user.choose(user.controls.settings["mark_inside"], True)
    user.key("click")
    user.click((30, 34))
    assert overlap(user.labels == 3, nucleus) > 0.85
    user.name(3, "nucleus", CLASS)
    rows = user.controls.objects.objects
    cells = [[rows.data(rows.index(row, column)) for column in (0, CLASS)] for row in (0, 1)]
    assert cells == [["2", ""], ["↳3", "nucleus"]]
    user.press("nest")
    assert user.session.inside == {}
    user.key("undo")
    user.key("delete")
    assert overlap(user.labels == 2, CELLS[0]) > 0.95


def test_a_channel_that_is_in_use_can_be_chosen_and_deleted(viewer, widget, at):
    user = at(noisy(sum(CELLS), 0.1))
    other = viewer.add_image(noisy(sum(CELLS), 0.1, seed=1))
    user.choose(user.controls.sources["channels"], [other])
    user.click(CENTRES[0])
    user.choose(widget.image, other)
    viewer.layers.remove(other)
    user.wait()
    user.click(CENTRES[1])
    assert [row.label for row in user.session.listing()] == [2, 3]


def test_the_tutorial_works_as_it_is_written(viewer, widget, at, scratch):
    from skimage.data import coins

    user, places = at(coins()), [(186, 347), (125, 205), (266, 174)]
    for place in places:  # 3 and 4
        user.click(place)
    assert [user.labels[place] for place in places] == [2, 3, 4]
    user.click((120, 200))  # 5
    first = user.labels.copy()
    user.click((125, 221), hold="Shift")
    assert user.labels[125, 221] == 0 != first[125, 221]
    user.key("undo")
    assert np.array_equal(user.labels, first)
    user.name(3, "denarius")  # 6
    user.key("accept")  # 7
    assert [(row.name, row.is_locked) for row in user.session.listing()] == [
        ("", False), ("denarius", True), ("", False),
    ]  # fmt: skip
    for button, name in (("save_labels", "a.tif"), ("save_table", "a"), ("save", "a")):  # 8
        user.through_dialog(button, scratch / name)
    assert "denarius" in (scratch / "a.csv").read_text("utf-8")
    assert np.array_equal(viewer.open(scratch / "a.tif", plugin="napari-ccmf")[0].data, first)
    viewer.layers.clear()
    viewer.add_image(coins())  # 9
    user.through_dialog("load", scratch / "a.ccmf")
    viewer.reset_view()
    user.click((52, 100))
    assert np.array_equal(user.labels * (user.labels != 5), first)
    assert user.labels[52, 100] == 5
    assert user.session.names == {3: "denarius"}


def test_a_ct_opens_in_a_soft_tissue_window_and_has_presets(viewer, widget, at):
    body = distance_from((30, 30), (60, 60)) < 24
    user = at(noisy(1040.0 * body - 1000, 20).astype(np.int16))
    assert widget.image.value.contrast_limits == [-160, 240]
    user.choose(user.controls.window, "Lung")
    assert widget.image.value.contrast_limits == [-1350, 150]
    widget.image.value = viewer.add_image(noisy(200.0 * body, 20))
    assert not user.controls.window.visible
    assert Session(viewer).table() == []


@pytest.mark.parametrize("key", [Qt.Key.Key_Delete, Qt.Key.Key_Backspace])
def test_the_key_that_deletes_an_object_never_deletes_a_layer(viewer, widget, at, key):
    user = at(noisy(sum(CELLS), 0.1))
    user.click(CENTRES[0])
    lists = widget.native.window().findChildren(QListView)
    (layers,) = (view for view in lists if type(view).__name__ == "QtLayerList")
    viewer.layers.selection.active = viewer.layers["scan"]
    QTest.keyClick(layers, key, Qt.KeyboardModifier.ShiftModifier)
    user.wait(0.1)
    assert ("scan" in viewer.layers, user.labels.any()) == (True, False)


def test_a_macs_keys_are_bound_and_the_users_own_come_back(model):
    """There, napari calls the Command key Meta."""
    pressed, layer = [], model.add_labels(np.zeros((4, 4), np.uint8))
    model.bind_key("K", own := lambda _: None)
    (keys := Keys(model, pressed.append)).follow([layer], [], 0)
    for owner, key in ((layer, "Meta-Z"), (model, "Meta-Shift-Z"), (model, "Shift-Backspace")):
        owner.keymap[coerce_keybinding(key)](owner)
    keys.close()
    assert pressed == ["undo", "redo", "delete"]
    assert model.keymap == {coerce_keybinding("K"): own}
