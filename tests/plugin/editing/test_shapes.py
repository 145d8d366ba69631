"""The tools that change shapes, through `Session`."""

import numpy as np
import pytest
from scenes import distance_from, overlap
from scipy import ndimage

from napari_ccmf.plugin.editing import objects

SHAPE, SPACING = (16, 48, 64), (2.0, 1.0, 1.0)


def ball(centre, radius):
    return distance_from(centre, SHAPE, SPACING) < radius


@pytest.fixture
def editing(model, session_on):
    def make(labels, image=None, spacing=SPACING):
        session = session_on(np.zeros(labels.shape) if image is None else image, scale=spacing)
        session.use(start=model.add_labels(labels.astype(np.int64), scale=spacing))
        return session, session.editor.labels.layer

    return make


def test_parts_are_kept_removed_or_separated_by_physical_size(editing):
    large, small, speck = ball((8, 24, 16), 12), ball((8, 24, 44), 7), ball((8, 5, 58), 1.5)
    inner = ball((8, 24, 44), 3)
    session, layer = editing(start := 2 * (large | small | speck) + inner)
    session.inside = {3: 2}
    assert np.array_equal(session.keep_largest([2]).data, 2 * large + 3 * inner)
    assert session.undo()
    assert np.array_equal(session.remove_small_parts(2 * speck.sum(), [2]).data, start)
    assert np.array_equal(session.remove_small_parts(2 * speck.sum() + 1, [2]).data, start * ~speck)
    session.undo(), session.separate_parts()
    assert np.array_equal(layer.data, 2 * large + 4 * small - inner + 5 * speck)
    assert session.inside == {3: 4}


def test_holes_are_filled_from_an_objects_own_ground(editing):
    liver, tumour, core, cyst = (
        ball((8, 24, x), r) for x, r in ((30, 22), (24, 8), (24, 3), (42, 3))
    )
    session, _ = editing(2 * (liver & ~cyst) + (tumour & ~core))
    session.inside = {3: 2}
    assert np.array_equal(session.fill_holes().data, 2 * liver + tumour)


def test_objects_grow_by_a_distance_and_meet_halfway(editing):
    start = 2 * ball((8, 24, 20), 6) + 3 * ball((8, 24, 37), 6)
    session, _ = editing(start)
    distance, nearest = ndimage.distance_transform_edt(start == 0, SPACING, return_indices=True)
    assert np.array_equal(session.grow(5).data, start[tuple(nearest)] * (distance <= 5))
    session.undo()
    depth = ndimage.distance_transform_edt(start == 2, SPACING)
    assert np.array_equal(session.grow(-2, [2]).data == 2, depth > 2)


def test_growth_passes_no_neighbour_and_an_inner_object_stays_in_its_container(editing):
    start = 2 * ball((8, 24, 20), 10) + ball((8, 24, 25), 3)
    start[..., 31] = 4
    session, _ = editing(start)
    session.inside = {3: 2}
    objects.lock(session.editor, [2, 4], True)
    assert np.array_equal(session.grow(6).data > 0, start > 0)
    with pytest.raises(ValueError, match="locked"):
        session.grow(6, [2])
    objects.lock(session.editor, [2], False)
    assert np.array_equal(session.grow(6, [2]).data[..., 31:], start[..., 31:])


def test_a_ring_is_each_nucleus_its_cell(editing):
    session, layer = editing(start := 2 * ball((8, 24, 20), 5) + 3 * ball((8, 24, 35), 5))
    session.grow(4, as_ring=True)
    assert session.inside == {2: 4, 3: 5}
    assert np.array_equal(layer.data * (layer.data < 4), start)
    assert session.table()[2]["objects inside"] == 1


def test_smoothing_removes_steps_and_keeps_the_volume_and_the_distance(editing):
    truth = distance_from((24, 24, 24), (48,) * 3, (1, 1.3, 1)) < 20
    steps = truth[2::4].repeat(4, axis=0)
    session, layer = editing(2 * steps, spacing=(1, 1, 1))
    smooth = session.smooth(3).data > 0
    assert 1 - overlap(smooth, truth) < 0.7 * (1 - overlap(steps, truth))
    assert smooth.sum() == pytest.approx(steps.sum(), rel=0.01)
    depth = ndimage.distance_transform_edt(steps) + ndimage.distance_transform_edt(~steps)
    assert depth[smooth != steps].max() <= 3.5
    assert 0 < layer.metadata["ccmf"]["gap"] <= 0.01


@pytest.mark.parametrize("mask", [np.eye(9), np.ones((9, 9)), np.pad([[1]], 4), np.ones((1, 9, 9))])
def test_no_tool_fails_on_a_line_a_pixel_or_a_full_image(editing, mask):
    session, layer = editing(2 * mask, spacing=(1,) * mask.ndim)
    session.smooth(), session.fill_holes(), session.separate_parts()
    assert np.count_nonzero(layer.data) == mask.sum()
    session.grow(2), session.grow(-1), session.undo(), session.undo()
    assert np.count_nonzero(layer.data) == mask.sum()


def test_scissors_cut_through_all_slices_or_along_the_line_of_sight(editing, model):
    session, _ = editing(start := 2 * ball((8, 24, 30), 14))
    loop = [(8, -1, -1), (8, -1, 29.5), (8, 99, 29.5), (8, 99, -1)]
    assert np.array_equal(session.cut(loop).data, start * (np.arange(64) > 29))
    session.undo()
    model.dims.ndisplay = 3
    model.scene.camera.set_view_direction((0, 0, 1), (1, 0, 0))
    loop = [(-1, -1, 0), (5.5, -1, 0), (5.5, 99, 0), (-1, 99, 0)]
    assert np.array_equal(session.cut(loop, keeps_inside=True).data[:6], start[:6])
    assert not session.editor.labels.layer.data[6:].any()


def test_a_range_makes_an_inner_object_and_limits_the_brush(editing):
    liver, vein = ball((8, 24, 24), 14), ball((8, 24, 36), 6)
    session, layer = editing(2 * liver, 100.0 * vein)
    assert np.array_equal(session.take_range(50, np.inf, inside=2).data == 3, liver & vein)
    assert session.inside == {3: 2}
    session.configure(intensity_range=(50, 200))
    layer.data[8, 24, 30:60] = 3
    session.table()
    assert np.array_equal(layer.data[8, 24] == 3, vein[8, 24])


@pytest.mark.parametrize(
    ("call", "cure"),
    [(lambda s: s.grow(0.4), "at least 1"), (lambda s: s.smooth(np.nan), "at least"),
     (lambda s: s.grow(-2, as_ring=True), "at least"), (lambda s: s.keep_largest([9]), "Choose"),
     (lambda s: s.remove_small_parts(0), "above 0"), (lambda s: s.cut([(1, 2)]), "3 indices"),
     (lambda s: s.take_range(5, 6), "Widen")],
)  # fmt: skip
def test_a_bad_argument_names_its_cure_and_changes_nothing(editing, call, cure):
    session, layer = editing(start := 2 * ball((8, 24, 24), 9))
    with pytest.raises(ValueError, match=cure):
        call(session)
    assert np.array_equal(layer.data, start)
