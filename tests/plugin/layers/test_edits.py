"""Layers that are hidden, lazy, read-only or in other units. An edit is whole or not at all."""

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.components import ViewerModel
from scenes import blob, overlap, rectangle, touching_pair

from napari_ccmf import Session

BALL, PAIR = blob((12, 28, 32), 5), touching_pair()


def read_only(array):
    (array := array.copy()).flags.writeable = False
    return array


def in_zarr(array):
    return zarr.create_array({}, data=array)


def hide_on_another_slice(model, layer):
    model.dims.set_current_step(0, 1)
    layer.visible = False
    model.dims.set_current_step(0, 6)


@pytest.mark.parametrize("store", [np.array, in_zarr])
@pytest.mark.parametrize("is_hidden", [False, True])
def test_accept_works_and_undo_reverses_it(model, session_on, store, is_hidden):
    session, painted = session_on(BALL.image), BALL.seeds.astype(np.uint16) ** 9
    seeds, target = model.add_labels(store(painted)), model.add_labels(store(0 * painted))
    session.use(seeds=seeds)
    session.segment()
    for layer in (seeds, target) * is_hidden:
        hide_on_another_slice(model, layer)
    session.accept(into=target)
    assert overlap(target.data[:] == 512, BALL.truth > 0) > 0.9
    assert np.array_equal(seeds.data[:], painted == 1)
    assert (seeds.visible, target.visible) == (not is_hidden,) * 2
    seeds.undo(), target.undo()
    assert np.array_equal(seeds.data[:], painted)
    assert not np.any(target.data[:])
    session.paint_new_object()
    assert seeds.selected_label == 513


@pytest.mark.parametrize("locked", ["seeds", "target"])
@pytest.mark.parametrize(
    "lock", [read_only, da.from_array, lambda a: zarr.open_array(in_zarr(a).store, mode="r")]
)
def test_a_layer_that_cannot_be_edited_is_named_and_nothing_changes(
    model, session_on, lock, locked
):
    session, arrays = session_on(BALL.image), {"seeds": BALL.seeds, "target": 0 * BALL.seeds}
    for name, array in arrays.items():
        model.add_labels(lock(array) if name == locked else array.copy(), name=name)
    session.use(seeds=model.layers["seeds"])
    assert BALL.dice(session.segment().data) > 0.9
    with pytest.raises(ValueError, match=f"'{locked}' cannot be edited.*Use a copy"):
        session.accept(into=model.layers["target"])
    for name, array in arrays.items():
        assert np.array_equal(np.asarray(model.layers[name].data), array)


def test_an_edit_that_fails_halfway_is_taken_back(model, session_on, monkeypatch):
    session = session_on(PAIR.image, PAIR.seeds)
    seeds, target = session.sources.seeds, model.add_labels(0 * PAIR.seeds)
    session.segment()

    def write_then_fail(*arguments, write=seeds.data_setitem, **more):
        write(*arguments, **more)
        raise OSError

    monkeypatch.setattr(seeds, "data_setitem", write_then_fail)
    with pytest.raises(OSError):  # noqa: PT011
        session.accept(into=target)
    assert np.array_equal(seeds.data, PAIR.seeds)
    assert not target.data.any()


def test_the_view_and_the_mouse_are_in_the_viewers_units(model, session_on):
    session = session_on(BALL.image, 0 * BALL.seeds, units=("um",) * 3)
    model.add_image(np.zeros((12, 4, 4)), scale=(1000,) * 3, units=("nm",) * 3)
    model.dims.set_current_step(0, 6)
    assert model.dims.point[0] == pytest.approx(6000)
    session.click((6000, 14000, 16000), corrects=False)
    assert session.sources.seeds.data[6, 14, 16] == 2
    session.configure(scope="slice")
    assert np.flatnonzero(session.segment().data.any(axis=(1, 2))).tolist() == [6]
    session.where_next()
    assert model.dims.point[0] == pytest.approx(6000)


def test_a_thin_stroke_on_a_finer_layer_counts(model, session_on):
    session, fine = session_on(PAIR.image), np.zeros((192, 288), np.uint8)
    fine[97, 80:100] = 2  # between the centres of the image's pixels
    session.use(seeds=model.add_labels(fine, scale=(0.25, 0.25)))
    assert session.segment().data[24, 22] == 2


def test_each_name_among_points_and_boxes_is_an_object(model, session_on):
    session, places = session_on(PAIR.image), [(24, 46), (24, 52), (3, 36)]
    names = {"label": ["right", "right", "Background"]}
    session.use(points=model.add_points(places, size=4, features=names))
    session.use(boxes=model.add_shapes([rectangle((9, 8), (38, 35))], features={"label": ["left"]}))
    labels = session.segment().data
    found = {row["name"]: row["label"] for row in session.table()}
    assert found == {"right": labels[24, 50], "left": labels[24, 20]}
    session.accept([found["left"]])
    assert not len(session.sources.boxes.data)


def test_strokes_outside_the_region_are_named_as_the_cause(model, session_on):
    session = session_on(PAIR.image, PAIR.seeds)
    session.use(box=model.add_shapes([rectangle((5, 5), (42, 66))]))
    session.configure(prior="geodesic")
    with pytest.raises(ValueError, match="no background seeds.*inside the Region's box"):
        session.segment()


ACTIONS = "segment segment accept accept click hide scroll new_object refine level save delete"


@settings(max_examples=settings().max_examples // 3)
@given(
    st.sampled_from([np.array, in_zarr, read_only]),
    st.lists(st.sampled_from(ACTIONS.split()), max_size=9),
    st.randoms(),
)
def test_any_sequence_of_actions_leaves_the_users_layers_whole(scratch, store, names, random):
    """Only a click and Accept may change a layer, and then one undo brings it back."""
    model, own = ViewerModel(), np.uint8(9 * (np.indices(BALL.seeds.shape)[2] == 16))
    image = model.add_image(BALL.image.copy())
    seeds, target = model.add_labels(store(BALL.seeds)), model.add_labels(own.copy())
    (session := Session(model)).use(image=image, seeds=seeds)
    actions = {
        "segment": session.segment,
        "accept": lambda: session.accept(into=target),
        "click": lambda: session.click(
            (6, random.randrange(40), 16), corrects=random.random() < 0.5
        ),
        "hide": lambda: setattr(random.choice([seeds, target]), "visible", random.random() < 0.3),
        "scroll": lambda: model.dims.set_current_step(0, random.randrange(12)),
        "new_object": session.paint_new_object,
        "refine": lambda: (session.refine(target, 1), session.use(seeds=seeds)),
        "level": lambda: session.set_level(random.uniform(0.2, 0.8)),
        "save": lambda: session.save(scratch / "a.ccmf", overwrite=True),
        "delete": lambda: len(model.layers) > 3 and model.layers.pop(),
    }
    for name in ["segment", *names]:
        before, may_edit = [np.array(seeds.data), target.data.copy()], name in ("accept", "click")
        try:
            actions[name]()
        except ValueError:
            may_edit = False
        for layer, old in zip((seeds, target), before, strict=True):
            if not np.array_equal(layer.data, old):
                assert may_edit, name
                layer.undo()
                assert np.array_equal(layer.data, old)
                layer.redo()
        assert np.array_equal(image.data, BALL.image)
        assert np.all(target.data[own > 0] == 9)
