"""Sorting, filtering, colours and going to an object."""

import numpy as np
import pytest
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog, QInputDialog
from user import PersonAtWindow

from napari_ccmf.plugin.editing.listing import Listing
from napari_ccmf.plugin.ui.object_list import SIZE

LABELS = np.zeros((9, 20, 60), np.uint8)
for number, side in enumerate((6, 3, 9)):
    LABELS[3 * number : 3 * number + 2, 2 : 2 + side, 20 * number : 20 * number + side] = number + 2


@pytest.fixture
def user(viewer, widget):
    viewer.add_image(np.float32(10 * LABELS), name="scan", rgb=False)
    (user := PersonAtWindow(viewer, widget)).choose(
        user.controls.start, viewer.add_labels(LABELS.copy())
    )
    return user


def listed(user):
    return [row.label for row in user.controls.objects.objects.rows]


def filter_by(user, title, text):
    user.controls.filter.value = text
    user.choose(user.controls.measure, title)
    user.controls.filter.native.editingFinished.emit()
    user.wait()


def test_the_list_sorts_and_filters_and_commands_take_what_it_shows(user, monkeypatch):
    assert user.controls.count.value == "3 objects"
    for order in ([3, 2, 4], [4, 2, 3]):
        user.controls.objects.horizontalHeader().sectionClicked.emit(SIZE)
        assert listed(user) == order
    filter_by(user, "median intensity", "> 25")
    assert (listed(user), user.controls.count.value) == ([4, 3], "2 of 3")
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_: ("positive", True))
    user.press("set_class")
    assert user.session.classes == {3: "positive", 4: "positive"}
    filter_by(user, "volume (px³)", "0 - 100")
    user.press("delete")
    assert np.unique(user.labels).tolist() == [0, 4]


def test_a_row_goes_to_its_object_which_is_highlighted_and_can_be_coloured_or_hidden(
    viewer, user, monkeypatch
):
    user.go_to(0)
    user.click_row(4)
    assert viewer.dims.current_step[0] in (6, 7)
    user.wait()
    (outline,) = (overlay := user.widget._planes.main.overlay).picture.outlines
    assert outline.min(axis=0).tolist() == [1.5, 39.5]
    monkeypatch.setattr(QColorDialog, "getColor", lambda **_: QColor(255, 0, 0))
    other, layer = user.session.colour_of(2), user.session.editor.labels.layer
    user.press("colour"), user.press("hide")
    assert (layer.colormap.map(4)[3] < 0.01, overlay.picture.outlines) == (True, ())
    user.press("show_all")
    assert layer.colormap.map(4).tolist() == [1, 0, 0, 1]
    assert user.session.colour_of(2) == other


@pytest.mark.parametrize(
    ("text", "limits"),
    [(">= 2,5", (2.5, np.inf)), ("<-3", (-np.inf, -3)), ("50-200", (50, 200)), ("-9 -5", (-9, -5)),
     ("2 to 1", (1, 2)), (" ", None)],
)  # fmt: skip
def test_a_filter_is_read_as_people_type_it(text, limits):
    (listing := Listing()).filter_by(text)
    assert listing.limits == limits
    with pytest.raises(ValueError, match="such as > 100"):
        listing.filter_by("large")
