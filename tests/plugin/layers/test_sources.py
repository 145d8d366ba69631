"""Any kind of layer, and every source of seeds and limits. No window is needed."""

import dask.array as da
import numpy as np
import pytest
import zarr
from scenes import blob, noisy, overlap, touching_pair

from napari_ccmf.plugin.editing.solves import segmenting

BALL = blob((20, 28, 32), 7)
DISC = blob()


@pytest.mark.parametrize("case", [DISC, BALL], ids=["2D", "3D"])
def test_a_series_is_solved_frame_by_frame(model, session_on, case):
    axes = ("t", "z", "y", "x")[: case.seeds.ndim + 1]
    seeds = np.stack([case.seeds, 0 * case.seeds, case.seeds])
    session = session_on(np.stack([case.image] * 3), seeds, axis_labels=axes)
    model.dims.set_current_step(0, 2)
    labels = session.segment()
    assert [frame.any() for frame in labels.data] == [False, False, True]
    model.dims.set_current_step(0, 0)
    assert [frame.any() for frame in session.segment().data] == [True, False, True]
    session.configure(scope="all frames")
    assert session.segment() is labels
    assert [row["frame"] for row in session.table()] == [0, 2]
    assert min(case.dice(labels.data[t]) for t in (0, 2)) > 0.95


def test_one_set_of_seeds_can_serve_all_frames(model, session_on):
    session = session_on(np.stack([BALL.image] * 2))
    session.use(seeds=model.add_labels(BALL.seeds))
    session.configure(scope="all frames")
    assert min(BALL.dice(frame) for frame in session.segment().data) > 0.95


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_one_slice_is_solved_alone(model, session_on, order):
    axis = order[0]
    image, seeds = (np.stack([0 * a, 0 * a, a, 0 * a], axis) for a in (DISC.image, DISC.seeds))
    session = session_on(image, rgb=False)
    session.use(seeds=model.add_labels(seeds))
    model.dims.order = order
    model.dims.set_current_step(axis, 2)
    session.configure(scope="slice")
    labels = session.segment().data
    assert DISC.dice(labels.take(2, axis)) > 0.98
    assert np.count_nonzero(labels) == np.count_nonzero(labels.take(2, axis))
    assert np.all(model.layers["scan contours"].data[0][:, axis] == 2)


def test_further_layers_are_channels(model, session_on):
    session = session_on(noisy(0.0 * DISC.truth, 1, seed=1), DISC.seeds)
    assert DISC.dice(session.segment().data) < 0.9
    session.use(channels=[model.add_image(DISC.image)])
    assert DISC.dice(session.segment().data) > 0.96


def test_a_lazy_image_is_read_only_where_the_object_is(model, session_on):
    truth = np.zeros((600, 1000), bool)
    truth[22:38, 10:290] = True
    seeds = np.zeros(truth.shape, np.uint8)
    seeds[29:32, 15:40], seeds[[10, 50], 10:45] = 2, 1
    read = set()

    def record(block, block_id=None):
        read.add(block_id)
        return block

    lazy = da.from_array(noisy(truth, 0.02), chunks=100).map_blocks(
        record, meta=np.empty((0, 0), "f4")
    )
    session = session_on(lazy, seeds)
    read.clear()
    session.runner.submit(segmenting(session.editor))
    while not session.runner.job:
        session.runner.poll()
    session.runner.job.future.result()  # before napari reads the image, to place a new layer
    assert 0 < len(read) < lazy.npartitions / 2
    assert overlap(session.update().data == 2, truth) > 0.97


def test_a_zarr_layer_gives_the_labels_of_an_array(session_on):
    stored = zarr.create_array({}, data=DISC.image, chunks=(16, 16))
    assert np.array_equal(session_on(stored, DISC.seeds).segment().data, DISC.segment().labels)


def test_with_a_layer_for_the_background_label_1_is_an_object(model, session_on):
    session = session_on(DISC.image, (DISC.seeds == 2).astype(np.uint8))
    session.use(background_seeds=model.add_labels(7 * (DISC.seeds == 1)))
    assert overlap(session.segment().data == 1, DISC.truth == 1) > 0.98


@pytest.mark.parametrize(("features", "ids"), [(None, (2, 3)), ({"label": [9, 4]}, (9, 4))])
def test_points_seed_objects(model, session_on, features, ids):
    pair = touching_pair()
    session = session_on(pair.image, (pair.seeds == 1).astype(np.uint8), scale=(2, 2))
    session.use(points=model.add_points([(48, 46), (48, 96)], size=10, features=features))
    labels = session.segment().data
    assert min(overlap(labels == k, pair.truth == t) for t, k in enumerate(ids, 1)) > 0.95


def test_a_rough_segmentation_is_refined(model, session_on):
    session, rough = session_on(DISC.image), np.roll(DISC.truth, 2, axis=1)
    rough[2, 2:9] = 5  # too thin to erode
    original = model.add_labels(rough.copy())
    session.refine(original)
    labels = session.segment().data
    assert overlap(labels == 1, DISC.truth == 1) > 0.98 > overlap(rough == 1, DISC.truth == 1)
    assert (labels == 5).any()
    assert np.array_equal(original.data, rough)


@pytest.mark.parametrize("kind", ["mask", "box", "intensity_range"])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array], ids=["in memory", "lazy"])
def test_the_region_can_be_limited(model, session_on, kind, wrap):
    allowed = np.indices(BALL.truth.shape)[2] <= 18
    session = session_on(wrap(BALL.image + 10 * ~allowed * (kind == "intensity_range")), BALL.seeds)
    if kind == "mask":
        session.use(mask=model.add_labels(allowed[0]))  # a 2D mask repeats on every slice
    elif kind == "box":
        session.use(box=model.add_shapes([[(10, 0, 0), (10, 27, 0), (10, 27, 18), (10, 0, 18)]]))
    else:
        session.configure(intensity_range=(-5, 5))
    labels = session.segment().data
    assert not labels[~allowed].any()
    assert overlap(labels == 2, (BALL.truth == 1) & allowed) > 0.95
