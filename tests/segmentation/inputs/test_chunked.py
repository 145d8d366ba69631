"""Zarr and dask arrays in, the caller's arrays out."""

import dask.array as da
import numpy as np
import pytest
import zarr
from scenes import blob, touching_pair

from napari_ccmf import segment


def stored(array, chunks):
    return zarr.create_array(zarr.storage.MemoryStore(), data=array, chunks=chunks)


@pytest.mark.parametrize("wrap", [stored, da.from_array])
@pytest.mark.parametrize("shape", [(300, 340), (44, 50, 72), (1, 48, 72)])
def test_chunked_arrays_give_the_same_result(wrap, shape):
    case, chunks = touching_pair(shape), (7, 33, 21)[-len(shape) :]
    mask = np.indices(shape)[-2] != shape[-2] // 2 + 9
    image, seeds, lazy_mask = (wrap(array, chunks) for array in (*case[:2], mask))
    result, expected = segment(image, seeds, mask=lazy_mask), case.segment(mask=mask)
    assert np.array_equal(result.labels, expected.labels)
    assert np.array_equal(result.nu, expected.nu)


def test_lazy_channels_and_holes():
    case = blob()
    image = np.stack([case.image, -case.image])
    image[1, 20, 20:23] = np.nan
    with pytest.warns(UserWarning, match="3 NaN"):
        result = segment(stored(image, (1, 16, 16)), case.seeds, channel_axis=0)
    assert not result.labels[20, 20:23].any()
    assert case.dice(result.labels) > 0.97


def test_one_object_in_a_huge_volume_is_all_that_is_read_and_written():
    case, read = blob((40, 44, 48)), []
    place = tuple(slice(500, 500 + n) for n in case.seeds.shape)

    class Watched(zarr.storage.MemoryStore):
        async def get(self, key, *arguments, **options):
            read.append(key)
            return await super().get(key, *arguments, **options)

    image, seeds, labels = (
        zarr.create_array(store, shape=(1024,) * 3, chunks=(side,) * 3, dtype=dtype)
        for store, side, dtype in ((Watched(), 64, "f4"), ({}, 256, "u1"), ({}, 64, "u1"))
    )
    image[place], seeds[place] = case.image, case.seeds
    read.clear()
    result = segment(image, seeds, max_memory=3e8, labels_out=labels)
    assert result.labels is labels
    assert case.dice(labels[place]) > 0.97
    assert np.array_equal(result.nu[place] > 0.5, labels[place] > 0)
    assert 0 < len(read) <= 27
    assert labels.nchunks_initialized <= 8


def test_the_callers_arrays_are_filled_whole_even_with_an_ome_zarrs_axes():
    case = blob((300, 340))
    labels, nu = stored(np.full((1, 1, 1, 300, 340), 9, "u2"), (1, 1, 1, 64, 64)), case.image + 5
    case.segment(labels_out=labels, nu_out=nu)
    expected = case.segment()
    assert np.array_equal(labels[0, 0, 0], expected.labels)
    assert np.array_equal(nu, expected.nu)


def test_a_cancelled_run_leaves_the_callers_array_alone():
    case, labels = blob(), np.full((48, 56), 9)
    assert case.segment(labels_out=labels, progress=lambda *_: False).status == "cancelled"
    assert np.all(labels == 9)


@pytest.mark.parametrize(
    ("out", "message"),
    [
        (lambda c: {"labels_out": c.seeds}, "one of the inputs"),
        (lambda c: {"nu_out": c.image[::-1]}, "one of the inputs"),
        (lambda c: {"labels_out": np.zeros(c.seeds.shape, bool)}, "holds bool"),
        (lambda c: {"nu_out": np.zeros(c.seeds.shape, int)}, "holds int"),
        (lambda c: {"labels_out": np.zeros((2, *c.seeds.shape))}, "labels_out has shape"),
        (lambda c: {"labels_out": da.zeros(c.seeds.shape)}, "cannot be written"),
    ],
)
def test_an_unfit_output_is_refused(out, message):
    case = blob()
    with pytest.raises(ValueError, match=message):
        case.segment(**out(case))
