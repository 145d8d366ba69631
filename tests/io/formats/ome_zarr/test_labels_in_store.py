"""Labels inside their image's store, and stores that are odd or partly broken."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zarr

from napari_ccmf.io.files import check_holds, labels_beside, lost_in, read_volume, write_volume
from napari_ccmf.io.raw_image import ReadOptions

DATA = np.random.default_rng(0).integers(1, 99, (3, 2, 4, 9, 11), np.uint8)
TYPES = {"t": "time", "c": "channel"}
CELLS = Path("a.zarr/labels/cells")
pytestmark = pytest.mark.usefixtures("scratch")


def save(path, data, names, types=None):
    """With a second level that takes every third pixel."""
    group, datasets = zarr.create_group(path, zarr_format=2), []
    types = types or [TYPES.get(name, "space") for name in names]
    for level, step in enumerate((1, 3)):
        steps = [step if name in "yxYX" else 1 for name in names]
        group.create_array(str(level), data=data[tuple(slice(None, None, k) for k in steps)])
        moves = [{"type": "scale", "scale": [k / 2 for k in steps]}]
        moves.append({"type": "translation", "translation": [(k - 1) / 4 for k in steps]})
        datasets.append({"path": str(level), "coordinateTransformations": moves})
    axes = [{"name": name, "type": kind} for name, kind in zip(names, types, strict=True)]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": datasets}]
    return Path(path)


def write_cells(image, data=None):
    write_volume(CELLS, image.with_data(np.ones(image.shape, "u1") if data is None else data, {}))
    group = zarr.open_group(CELLS, mode="r")
    (described,) = group.attrs["multiscales"]
    return described, [group[level["path"]][:] for level in described["datasets"]]


@pytest.mark.parametrize("names", ["tczyx", "txyzc"])
def test_labels_have_their_images_axes_and_levels_and_lie_on_their_frame(names):
    image = read_volume(save("a.zarr", np.einsum(f"tczyx->{names}", DATA), names))
    described, levels = write_cells(image.frame(1), DATA[1, 0])
    (theirs,) = zarr.open_group("a.zarr").attrs["multiscales"]
    assert described["axes"] == theirs["axes"]
    expected = DATA[:, :1] * (np.arange(3) == 1).reshape(3, 1, 1, 1, 1)
    for k, step in enumerate((1, 3)):
        own = np.einsum(f"{names}->tczyx", levels[k])
        np.testing.assert_array_equal(own, expected[..., ::step, ::step])
        moves = (one["datasets"][k]["coordinateTransformations"] for one in (described, theirs))
        assert next(moves) == next(moves)


def test_labels_for_all_frames_or_of_depth_taken_as_time_fit_too():
    image = read_volume(save("a.zarr", DATA[:, 0], "tzyx"))
    assert write_cells(replace(image.frame(0), cut_from=None))[1][0].shape == (1, 4, 9, 11)
    shutil.rmtree("a.zarr")
    movie = read_volume(save("a.zarr", DATA[0, 0], "zyx"), ReadOptions(axes="TYX"))
    assert write_cells(movie.frame(2))[1][0].any(axis=(1, 2)).tolist() == [0, 0, 1, 0]


def test_labels_go_into_no_other_images_store():
    save("a.zarr", DATA[0, 0], "zyx")
    twin = read_volume(save("b.zarr", DATA[0, 1], "zyx"))
    with pytest.raises(ValueError, match="of .*b.zarr, and a.zarr is another image"):
        check_holds(CELLS, twin)
    from_a_tiff = replace(twin, store=None)
    with pytest.raises(ValueError, match=r"shape \(2, 9, 11\), and a.zarr is another image"):
        check_holds(CELLS, replace(from_a_tiff, data=DATA[0, 0, :2]))
    assert "a.zarr is not where" in lost_in(CELLS, from_a_tiff)
    assert lost_in(CELLS, read_volume(Path("a.zarr"))) is None


@pytest.mark.parametrize(
    ("names", "types"),
    [("TCZYX", None), (["age", "stain", "d0", "d1", "d2"], ["time", "channel", *["space"] * 3])],
)
def test_axes_go_by_their_type_and_in_any_case(names, types):
    volume = read_volume(save("a.zarr", DATA, names, types or [None] * 5))
    assert (volume.axes, volume.spacing) == ("TZYXC", (0.5, 0.5, 0.5))


def test_a_bare_array_has_the_axes_that_it_names():
    zarr.create_array("a.zarr", data=DATA[0, :, 0], dimension_names=["channel", "x", "y"])
    np.testing.assert_array_equal(read_volume(Path("a.zarr")).data, DATA[0, :, 0].T)


def test_what_lies_among_the_labels_is_labels_even_if_the_list_is_broken():
    save("a.zarr", DATA[0, 0], "zyx")
    save(CELLS, DATA[0, 1], "zyx")
    (CELLS.parent / ".zattrs").write_text("{cut")
    assert labels_beside(Path("a.zarr")) == [CELLS]
    assert read_volume(CELLS).is_labels


def test_an_image_opens_without_a_lost_level_and_the_list_forgets_lost_labels():
    image = read_volume(save("a.zarr", DATA[0, 0], "zyx"))
    write_volume(CELLS.with_name("old"), image.with_data(DATA[0, 1], {}))
    for lost in ("labels/old", "1"):
        shutil.rmtree(f"a.zarr/{lost}")
    image = read_volume(Path("a.zarr"), notes=(notes := []))
    assert "without its coarsest levels" in notes[0]
    assert len(write_cells(image)[1]) == 1
    assert zarr.open_group(CELLS.parent).attrs["labels"] == ["cells"]
