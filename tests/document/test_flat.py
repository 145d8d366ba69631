"""Runs of any number of axes, against the same operations on whole arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_ccmf.core.boxes import whole
from napari_ccmf.document.flat import FlatGrid
from napari_ccmf.model.axis_order import AxisOrder
from napari_ccmf.segmentation.inputs.frame import Frame


@given(st.integers(0, 2**32), st.integers(2, 5), st.sampled_from(["u1", "i4", ">u2", "?"]))
def test_they_agree_with_arrays(seed, ndim, dtype):
    rng = np.random.default_rng(seed)
    grid = FlatGrid(tuple(rng.integers(1, 6, ndim).tolist()))
    values = rng.choice([0, 0, 1, 9], grid.shape).astype(dtype)
    box = tuple(
        slice(low := int(rng.integers(n)), int(rng.integers(low, n)) + 1) for n in grid.shape
    )
    runs = grid.scan(values)
    assert np.array_equal(grid.read(runs, box, int), values[box])
    assert np.array_equal(grid.scan(values, box).runs, grid.within(runs, box).runs)
    assert np.array_equal(grid.voxels(runs.runs)[0], np.argwhere(values))

    axes = tuple(sorted(rng.choice(ndim, min(rng.integers(2, 4), ndim), replace=False).tolist()))
    frame = Frame(
        tuple(s if a in axes else slice(s.start, s.start + 1) for a, s in enumerate(box)), axes
    )
    inner, order = grid.to_frame(runs, frame), AxisOrder(frame.shape)
    assert np.array_equal(
        inner.read(whole(order.inner_shape), int), order.inward(values[frame.index])
    )
    assert np.array_equal(grid.from_frame(inner, frame).runs, grid.within(runs, frame.box).runs)
