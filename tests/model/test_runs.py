"""Label runs, against the same operations on whole arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_ccmf.core.boxes import whole
from napari_ccmf.model.runs import LabelRuns


def runs_of(array):
    return LabelRuns(LabelRuns.runs_of(array, np.zeros(3, int)))


@given(st.integers(0, 2**32))
def test_they_agree_with_arrays(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 9, 3).tolist())
    one, other = (
        rng.choice([0, 0, 3, 70_000], (2, *shape)) * (rng.random(2) < 0.9)[:, None, None, None]
    )
    ours, theirs, everything = runs_of(one), runs_of(other), whole(shape)
    box = tuple(slice(int(rng.integers(n)), n) for n in shape)
    stride = rng.integers(1, 4, 3)
    taken = tuple(slice(None, None, step) for step in stride)
    assert np.array_equal(ours.read(box, np.uint32, stride), one[box][taken])
    assert ours.volume == np.count_nonzero(one)
    assert np.array_equal(ours.sample(), np.argwhere(one))
    assert np.array_equal(ours.without(theirs).read(everything, int), one * (other == 0))
    for label in (0, 5):
        painted = ours.painted(theirs, label).read(everything, int)
        assert np.array_equal(painted, np.where(other, label, one))
    pieces, under = ours.split_by(theirs)
    assert np.array_equal(LabelRuns(pieces).read(everything, int), one)
    pieces[:, 4] = under
    assert np.array_equal(LabelRuns(pieces).read(everything, int), other * (one > 0))
