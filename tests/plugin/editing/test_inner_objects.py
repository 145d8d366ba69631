"""Tumours in organs and nuclei in cells, in a session. No window is needed."""

import numpy as np
import pytest
from napari.components import ViewerModel
from scenes import (
    cells_with_nuclei,
    distance_from,
    finds_each_once,
    middle_of,
    noisy,
    only,
    overlap,
)

from napari_ccmf import Session
from napari_ccmf.plugin.editing import objects
from napari_ccmf.plugin.files.layer_data import layers_of

SHAPE = 30, 48, 56
ORGAN, LESION = distance_from((15, 24, 28), SHAPE) < 14, distance_from((17, 24, 31), SHAPE) < 6
IMAGE, CELLS, NUCLEI = cells_with_nuclei()


def lasso(session, z, centre, radius, *, is_new=True):
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    session.viewer.dims.set_point(0, z)
    session.tools.select([] if is_new else session.selected)
    session.tools.lasso(
        [(z, *(centre + radius * np.array([np.sin(a), np.cos(a)]))) for a in angles]
    )
    return session.update().data.copy()


@pytest.fixture
def session(session_on):
    """With the organ outlined on a slice, as object 2."""
    session = session_on(noisy(1.0 * ORGAN + LESION, 0.1))
    lasso(session, 15, (24, 28), 14)
    return session


@pytest.mark.parametrize("is_locked", [False, True])
def test_a_lasso_in_an_object_goes_inside_it_and_leaves_no_hole(session, is_locked):
    organ = session.update().data.copy()
    objects.lock(session.editor, [2], is_locked)
    labels = lasso(session, 18, (24, 31), 6, is_new=not is_locked)
    assert session.inside == {3: 2}
    assert overlap(labels == 3, LESION) > 0.85
    assert labels[15, 24, 31] == 3, "it goes on through the organ's outline"
    assert [(row.label, row.depth) for row in session.listing()] == [(2, 0), (3, 1)]
    smaller = lasso(session, 18, (24, 31), 3, is_new=False)
    assert np.sum(smaller[18] == 3) < np.sum(labels[18] == 3) / 2
    session.click((18, 24, 33), corrects=True)
    assert session.update().data[18, 24, 33] == 2
    assert np.array_equal(session.update().data > 0, organ > 0)
    objects.delete(session.editor, [3])
    assert np.array_equal(session.update().data, organ)


def test_a_lasso_round_an_object_makes_a_ring(session_on):
    session = session_on(noisy(1.0 * ORGAN + LESION, 0.1))
    lesion = lasso(session, 17, (24, 31), 6)
    labels = lasso(session, 17, (24, 28), 14)
    assert np.array_equal(labels == 2, lesion == 2)
    assert session.inside == {2: 3}
    assert overlap(labels > 0, ORGAN) > 0.9


def test_a_second_lasso_beside_the_first_is_a_second_piece(session_on):
    pieces = [distance_from((10, 20, x), (20, 40, 60)) < 8 for x in (15, 45)]
    session = session_on(noisy(1.0 * sum(pieces), 0.1))
    lasso(session, 10, (20, 15), 8)
    labels = lasso(session, 10, (20, 45), 8, is_new=False)
    assert overlap(labels[10] == 2, sum(pieces)[10] > 0) > 0.95


def test_with_inside_on_a_click_marks_what_lies_in_an_object(session, tmp_path):
    session.click((17, 24, 31))
    assert (session.selected, session.update().data.max()) == ([2], 2)
    session.configure(mark_inside=True)
    session.click((17, 24, 31))
    assert overlap(session.update().data == 3, LESION) > 0.85
    session.classes |= {2: "liver", 3: "tumour"}
    table = session.table()
    assert table[0]["share inside"] == pytest.approx(LESION.sum() / ORGAN.sum(), rel=0.2)

    session.save(tmp_path / "a.ccmf")
    (again := Session(session.viewer)).load(tmp_path / "a.ccmf")
    assert again.table() == table
    assert again.colour_of(3) == session.colour_of(3)
    session.save_labels(str(tmp_path / "a.seg.nrrd"))
    (other := Session(viewer := ViewerModel())).use(
        image=viewer.add_image(session.sources.image.data)
    )
    ((data, style, _),) = layers_of(str(tmp_path / "a.seg.nrrd"))
    other.use(start=viewer.add_labels(data, **style))
    assert (other.inside, other.classes) == ({3: 2}, session.classes)
    with pytest.warns(UserWarning, match="a.tif cannot hold the classes or which object"):
        session.save_labels(str(tmp_path / "a.tif"))


def test_a_cycle_is_refused_and_changes_nothing(session):
    session.inside = {3: 2}
    with pytest.raises(ValueError, match="inside itself"):
        session.inside = {3: 2, 2: 3}
    assert session.inside == {3: 2}


def test_channels_share_a_document_and_a_click_on_the_other_goes_inside(model):
    membranes, stain = model.add_image(IMAGE, channel_axis=-1)
    (session := Session(model)).use(image=membranes)
    session.click(middle_of(CELLS, 2))
    cells = session.find_similar().data.copy()
    session.use(image=stain)
    for label in (102, 105):
        session.click(middle_of(NUCLEI, label))
        session.update()
    labels = session.find_similar().data.copy()
    assert finds_each_once(only(labels, *session.inside), NUCLEI)
    assert all(np.all(cells[labels == k] == cell) for k, cell in session.inside.items())
    session.use(image=membranes)
    assert np.array_equal(session.segment().data, labels)
    exec(session.as_python(), names := {"viewer": model})
    assert np.array_equal(names["labels"].data, labels)


def test_two_masks_are_paired_as_one_step(model, session_on):
    session, nuclei = session_on(IMAGE[..., 0]), model.add_labels((NUCLEI - 100) * (NUCLEI > 0))
    session.use(start=model.add_labels(CELLS))
    labels = session.pair(nuclei).data
    assert all(
        np.array_equal(labels == k, 100 + cell == NUCLEI) for k, cell in session.inside.items()
    )
    assert [row["objects inside"] for row in session.table()] == [1] * 6 + [0] * 6
    assert session.undo()
    assert (np.array_equal(labels, CELLS), session.inside) == (True, {})


def test_nest_puts_objects_in_the_widest_and_takes_one_out(model, session_on):
    session = session_on(IMAGE[..., 0])
    session.use(start=model.add_labels(np.where(NUCLEI, NUCLEI, CELLS)))
    objects.nest(session.editor, [103, 3])
    assert session.inside == {103: 3}
    objects.nest(session.editor, [103])
    assert session.inside == {}
