"""The labels are the user's document, and each action a small edit of it. No window is needed."""

import dask.array
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from napari.components import ViewerModel
from scenes import blob, distance_from, noisy, overlap, rectangle

from napari_ccmf import Session, segment
from napari_ccmf.plugin.editing import objects, solves

CENTRES = (24, 20), (24, 56), (24, 92)
CELLS = [distance_from(centre, (48, 112)) < 12 for centre in CENTRES]
IMAGE = noisy(sum(CELLS), 0.15)


@pytest.fixture
def session(session_on):
    """With the first two cells clicked, as objects 2 and 3."""
    session = session_on(IMAGE)
    for centre in CENTRES[:2]:
        session.click(centre)
        session.update()
    session.sources.seeds.brush_size = 3
    return session


def labels_of(session):
    return np.array(session.update().data)


def stroke(session, place, label):
    session.sources.seeds.paint(place, label)
    return labels_of(session)


def do(session, action):
    session.runner.submit(action)
    session.runner.finish()


def test_a_prompt_is_the_edit_that_segment_would_make(session):
    before = labels_of(session)
    after = stroke(session, (24, 29), 1)
    assert np.array_equal(after, segment(IMAGE, session.sources.seeds.data, start=before).labels)
    assert after[24, 29] == 0
    assert np.array_equal(after == 3, before == 3)


def test_erasing_a_stroke_replays_the_later_edits_of_its_object_without_it(session, session_on):
    for place, label in (((24, 29), 1), ((24, 70), 3), ((11, 20), 2)):
        both = stroke(session, place, label)
    erased = stroke(session, (24, 29), 0)
    other = session_on(IMAGE)
    for centre in CENTRES[:2]:
        other.click(centre), other.update()
    other.sources.seeds.brush_size = 3
    stroke(other, (24, 70), 3)
    assert np.array_equal(erased, stroke(other, (11, 20), 2))
    assert erased[24, 29] == 2 != both[24, 29]


def test_erasing_the_click_removes_its_object_and_no_other(session):
    before = labels_of(session)
    session.sources.seeds.fill(CENTRES[0], 0)
    assert np.array_equal(labels_of(session), before * (before == 3))


def test_segment_spares_what_is_locked_or_painted_by_hand_and_can_be_undone(session):
    session.click(CENTRES[2])
    for place in ((24, 29), (24, 65), (24, 101)):
        stroke(session, place, 1)
    objects.lock(session.editor, [2], True)
    layer = session.update()
    layer.brush_size = 3
    layer.paint((11, 56), 3)
    before = labels_of(session)
    session.configure(smoothness=4)
    after = session.segment().data.copy()
    assert np.array_equal(after[:, :75], before[:, :75])
    assert not np.array_equal(after == 4, before == 4)
    assert session.undo()
    assert np.array_equal(layer.data, before)


def test_paint_on_the_labels_takes_the_seeds_that_it_contradicts_in_the_same_step(session):
    layer, seeds = session.update(), session.sources.seeds
    before = layer.data.copy(), seeds.data.copy()
    layer.brush_size = 7
    layer.paint(CENTRES[0], 0)
    painted = layer.data.copy()
    assert np.array_equal(labels_of(session), painted)
    assert not (seeds.data == 2).any()
    assert session.table()[0]["area (px²)"] == np.sum(painted == 2)
    session.undo()
    assert all(map(np.array_equal, (layer.data, seeds.data), before))


def test_a_changed_setting_redoes_only_the_selected_object(session):
    before = labels_of(session)
    session.click(CENTRES[0])
    session.configure(intensity_range=(0.9, 9))
    after = labels_of(session)
    assert np.array_equal(after == 3, before == 3)
    assert np.sum(after == 2) < 0.9 * np.sum(before == 2)


def test_accepted_objects_are_locked_measured_and_saved(session, model, tmp_path):
    before, table = labels_of(session), session.table()
    session.names[2] = "left"
    session.accept()
    assert np.array_equal(stroke(session, (24, 29), 1), before)
    assert "Object 2 is locked" in session.instructions()
    session.save(tmp_path / "work.ccmf")
    again = Session(other := ViewerModel())
    other.add_image(IMAGE)
    again.load(tmp_path / "work.ccmf")
    assert again.table() == [table[0] | {"name": "left"}, table[1]]
    again.click(CENTRES[2])
    assert np.array_equal(again.segment().data * (np.arange(112) < 75), before)
    assert [row["label"] for row in again.table()] == [2, 3, 4]


def test_an_id_never_passes_to_another_object(session, model):
    objects.delete(session.editor, [3])
    session.click(CENTRES[2])
    assert labels_of(session)[CENTRES[2]] == 4
    session.undo()
    session.click(CENTRES[1])
    assert labels_of(session)[CENTRES[1]] == 5
    mine = model.add_labels(np.uint8(2) * CELLS[2])
    with pytest.warns(UserWarning, match="already has an object 2"):
        session.accept([2], into=mine)
    assert mine.data[CENTRES[0]] == labels_of(session)[CENTRES[0]] == 6
    with pytest.warns(UserWarning, match="Object 6 is locked"):
        assert stroke(session, CENTRES[2], 6)[CENTRES[2]] == 7


@pytest.mark.parametrize("wrap", [np.asarray, dask.array.from_array], ids=["in place", "lazy"])
def test_another_tools_labels_are_corrected_and_never_solved_afresh(model, session_on, wrap):
    mask = np.int32(7 * CELLS[0] * (np.arange(112) < 24) + 900 * np.roll(CELLS[1], 3))
    layer = model.add_labels(wrap(mask), features={"index": [900], "name": ["crooked"]})
    session = session_on(IMAGE, 0 * mask)
    session.use(start=layer)
    assert [(row["label"], row["name"]) for row in session.table()] == [(7, ""), (900, "crooked")]
    session.sources.seeds.brush_size = 3
    mended = stroke(session, (24, 28), 7)
    assert (session.update() is layer) == (wrap is np.asarray)
    assert overlap(mended == 7, CELLS[0]) > 0.95
    assert np.array_equal(session.segment().data, mended)
    assert np.array_equal(mended == 900, mask == 900)
    while session.undo():
        pass
    assert np.array_equal(labels_of(session), mask)


def test_larger_and_smaller_step_through_the_readings_of_a_click(session_on):
    distance = distance_from((60, 60), (120, 120))
    nucleus, cell = distance < 12, distance < 36
    session = session_on(noisy(1.0 * nucleus + cell, 0.1))
    session.click((60, 60))
    first = labels_of(session)
    way, wanted = (1, cell) if overlap(first > 0, nucleus) > 0.9 else (-1, nucleus)
    do(session, solves.resizing(session.editor, is_larger=way > 0))
    assert overlap(labels_of(session) > 0, wanted) > 0.9
    do(session, solves.resizing(session.editor, is_larger=way < 0))
    assert np.array_equal(labels_of(session), first)


def test_a_second_box_gives_the_first_its_depth(model, session_on):
    ball = blob((30, 34, 36), 9)
    session, layer = (
        session_on(ball.image),
        model.add_shapes(ndim=3, features={"label": np.zeros(0, int)}),
    )
    session.use(boxes=layer)
    for z in (5, 25):
        layer.add_rectangles([rectangle((7, 8), (27, 28), z)])
        layer.features = {"label": [5] * len(layer.data)}
        labels = labels_of(session)
    assert np.array_equal(labels, segment(ball.image, boxes={5: ((5, 7, 8), (25, 27, 28))}).labels)


def test_outlines_along_two_axes_both_hold(model, session_on):
    ball = blob((30, 34, 36), 10, noise=0.3)
    session, square = session_on(ball.image), [(9, 9), (9, 23), (23, 23), (23, 9)]
    session.tools.seeds  # noqa: B018
    model.dims.set_current_step(0, 15)
    session.tools.lasso([(15, *corner) for corner in square])
    first = labels_of(session)
    model.dims.order = (2, 0, 1)
    model.dims.set_current_step(2, 12)
    session.tools.lasso([(*corner, 12) for corner in square])
    labels = labels_of(session)
    assert np.count_nonzero(first[15]) == first[15, 9:24, 9:24].sum() / 2 > 190
    assert np.array_equal(labels[..., 12], session.sources.seeds.data[..., 12])
    assert np.array_equal(labels[15], first[15])


def test_locks_are_per_frame(model, session_on):
    seeds = np.zeros((2, *IMAGE.shape), np.uint8)
    seeds[:, 24, 19:22] = 2
    session = session_on(np.stack([IMAGE] * 2), seeds, axis_labels=tuple("tyx"))
    session.configure(scope="all frames")
    session.segment()
    model.dims.set_current_step(0, 0)
    objects.lock(session.editor, [2], True)
    session.sources.seeds.data[:, 24, 28:31] = 1
    assert labels_of(session)[:, 24, 29].tolist() == [2, 0]


def test_the_script_reproduces_the_edits(session, model):
    labels = stroke(session, (24, 29), 1)
    exec(session.as_python(), names := {"viewer": model})
    assert np.array_equal(names["labels"].data, labels)
    assert np.array_equal(labels_of(names["session"]), labels)
    with pytest.raises(ValueError, match="damaged"):
        session.replay("AAAA")


def test_loading_onto_another_scan_warns_and_keeps_the_brush(session, tmp_path):
    session.save(tmp_path / "work.ccmf")
    again = Session(other := ViewerModel())
    other.add_image(noisy(sum(CELLS), 0.15, seed=1), name="scan")
    with pytest.warns(UserWarning, match="saved on another scan"):
        again.load(tmp_path / "work.ccmf")
    assert again.sources.seeds.brush_size == 3


ACTIONS = (
    "click click stroke stroke erase paint box lasso keep "
    "delete merge split lock accept segment level larger undo"
)


def shown(model, session):
    session.runner.finish()
    layers = (
        session.sources.seeds,
        session.editor.labels.layer,
        model.layers["scan ν"],
        model.layers["mine"],
    )
    boxes = [shape.tolist() for shape in session.sources.boxes.data]
    return (
        [layer.data.tolist() for layer in layers],
        boxes,
        session.table(),
        list(session.listing()),
    )


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=settings().max_examples // 3)
@given(st.lists(st.sampled_from(ACTIONS.split()), min_size=4, max_size=10), st.integers(0, 2**32))
@example(["merge", "level", "click"], 0)  # the level moves the contour, and no pixel
def test_undo_restores_every_layer_and_saving_loses_nothing(scratch, names, seed):
    model, rng = ViewerModel(), np.random.default_rng(seed)
    (session := Session(model)).use(image=model.add_image(IMAGE.copy(), name="scan"))
    mine, tools, editor = (
        model.add_labels(0 * np.uint16(IMAGE > 0), name="mine"),
        session.tools,
        session.editor,
    )
    seeds, boxes = tools.seeds, tools.draw_boxes()
    session.click(CENTRES[0])
    labels, first = session.update(), editor.history.step
    seeds.brush_size = labels.brush_size = 4

    def place():
        return tuple(
            np.rint(CENTRES[rng.integers(3)] + rng.normal(0, 6, 2)).clip(8, (39, 103)).tolist()
        )

    def some(count=1):
        return rng.permutation(sorted(editor.document.labels.ids))[:count].tolist()

    def draw_box():
        boxes.add_rectangles([rectangle(np.subtract(at := place(), 8), np.add(at, 8))])
        tools.number_new_box()

    def erase():
        painted = np.argwhere(seeds.data)
        seeds.paint(rng.choice(painted) if len(painted) else place(), 0)

    steps = {
        "click": lambda: session.click(place(), corrects=rng.random() < 0.4),
        "stroke": lambda: seeds.paint(place(), rng.choice([1, *some()])),
        "erase": erase,
        "paint": lambda: labels.paint(place(), rng.choice([0, *some()])),
        "box": draw_box,
        "lasso": lambda: tools.lasso(rectangle(np.subtract(at := place(), 6), np.add(at, 6))),
        "keep": tools.keep_slice,
        "delete": lambda: objects.delete(editor, some()),
        "merge": lambda: objects.merge(editor, some(2)),
        "split": lambda: session.click(place(), splits=True),
        "lock": lambda: objects.lock(editor, some(), rng.random() < 0.7),
        "accept": lambda: session.accept(some(), into=mine),
        "segment": session.segment,
        "level": lambda: session.set_level(rng.uniform(0.1, 0.9)),
        "larger": lambda: do(session, solves.resizing(editor, is_larger=True)),
        "undo": lambda: editor.history.step is not first and session.undo(),
    }
    start = shown(model, session)
    for name in names:
        locked, before = [*editor.document.locked_on(editor.frame)], labels.data.copy()
        holders = editor.document.objects.inside.values()
        try:
            steps[name]()
            session.update()
        except ValueError as error:
            if not str(error).endswith("."):  # ours are sentences, and NumPy's are not
                raise
        if name not in ("undo", "accept"):
            for label in set(locked) - {*editor.document.objects.inside.values(), *holders}:
                assert np.array_equal(labels.data == label, before == label)
    end = shown(model, session)

    session.save(scratch / "a.ccmf", overwrite=True)
    (other := ViewerModel()).add_image(IMAGE, name="scan")
    (again := Session(other)).load(scratch / "a.ccmf")
    assert (again.table(), list(again.listing())) == end[2:]
    assert again.sources.seeds.data.tolist() == end[0][0]
    assert again.editor.document.prompts == editor.document.prompts
    assert again.editor.document.labels.volume == np.count_nonzero(end[0][1])

    count = 0
    while editor.history.step is not first:
        count += session.undo()
    assert shown(model, session) == start
    assert all(session.redo() for _ in range(count))
    layers, *rest = shown(model, session)
    assert (layers[:2], layers[3], rest[0]) == (end[0][:2], end[0][3], end[1])
    assert np.array_equal(model.layers["scan"].data, IMAGE)


def test_strokes_one_at_a_time_give_what_they_give_all_at_once(session_on):
    ball = blob(noise=0.6)
    session = session_on(ball.image, 2 * (ball.seeds == 2))
    first = labels_of(session)
    session.sources.seeds.data[:] = ball.seeds
    assert np.array_equal(labels_of(session), ball.segment().labels)
    assert not np.array_equal(labels_of(session), first)


def test_undo_of_a_setting_takes_back_the_setting_and_not_the_stroke(session):
    before = labels_of(session)
    session.configure(intensity_range=(0.9, 9))
    with pytest.warns(UserWarning, match="outside the mask"):
        assert not np.array_equal(labels_of(session), before)
    session.undo()
    assert (session.settings.intensity_range, labels_of(session).tolist()) == (
        None,
        before.tolist(),
    )


def test_after_undo_the_brush_begins_a_new_object(session):
    session.paint_new_object()
    seeds, old = session.sources.seeds, session.sources.seeds.selected_label
    stroke(session, CENTRES[2], old)
    session.names[old] = "right"
    session.undo()
    stroke(session, CENTRES[2], seeds.selected_label)
    assert [(row["label"], row["name"]) for row in session.table()][2] == (old + 1, "")


def test_a_new_spacing_is_saved_with_its_own_perimeters(session, tmp_path):
    session.configure(spacing=(2, 2))
    session.save(tmp_path / "a.ccmf")
    (again := Session(session.viewer)).load(tmp_path / "a.ccmf")
    assert again.table() == session.table()


def test_naparis_brush_leaves_a_locked_object_alone(session):
    before = labels_of(session)
    objects.lock(session.editor, [2], True)
    session.update().paint(CENTRES[0], 0)
    assert np.array_equal(labels_of(session), before)
    assert "Object 2 is locked" in session.instructions()


def test_another_image_gets_neither_the_seeds_nor_the_names(session, model):
    first, before = session.sources, labels_of(session)
    session.names[2] = "left"
    session.use(image=model.add_image(IMAGE[:, ::-1]))
    assert (session.sources.seeds, session.names) == (None, {})
    session.use(image=first.image)
    assert (session.sources, session.names) == (first, {2: "left"})
    assert np.array_equal(labels_of(session), before)


def test_each_change_reaches_a_listener_as_a_patch(session):
    copy, grid = labels_of(session), session.editor.grid

    def draw(patch):
        voxels, labels = grid.voxels(patch.labels.runs)
        copy[*voxels.T] = labels

    session.editor.listeners.append(draw)
    stroke(session, (24, 29), 1), objects.delete(session.editor, [3]), session.undo()
    assert np.array_equal(copy, labels_of(session))
    assert copy[24, 29] == 0
