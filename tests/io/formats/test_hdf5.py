"""What HDF5 files say of their axes, their voxels, and the other files that they need."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from napari_ccmf.io.files import files_read, read_raw, read_volume, series_in
from napari_ccmf.io.raw_image import Purpose, ReadOptions
from napari_ccmf.io.volume import affine_from

CUBE = np.arange(4**3, dtype=np.uint8).reshape(4, 4, 4)
DATA = np.arange(4 * 5 * 6, dtype=np.uint8).reshape(4, 5, 6)
pytestmark = pytest.mark.usefixtures("scratch")


def save(name, data, tags="", **attributes):
    with h5py.File(name, "w") as file:
        file["data"] = data
        if tags:
            attributes["axistags"] = json.dumps({"axes": [{"key": key} for key in tags]})
        file["data"].attrs.update(attributes)
    return Path(name)


def for_image(path, image, said=None):
    raw = read_raw(path, None, Purpose("probability", (image,), axes=said))
    return raw.as_volume(path, ReadOptions(axes=raw.axes_like(image, said)), []).data


@pytest.mark.parametrize("said", [None, "ZYX", "XYZ"])
@pytest.mark.parametrize("tags", ["zyx", "xyz", "yxz"])
def test_a_matching_shape_moves_no_axis_that_is_named(tags, said):
    image = read_volume(save("i.h5", CUBE), ReadOptions(axes=said))
    stored = np.einsum(f"zyx->{tags}", CUBE)
    np.testing.assert_array_equal(for_image(save("p.h5", stored, tags), image, said), CUBE)
    both = save("c.h5", np.stack([0 * stored, stored], -1), tags + "c")
    np.testing.assert_array_equal(for_image(both / "channel=1", image, said), CUBE)


def test_a_file_with_no_names_takes_the_users_answer_for_the_image():
    image = read_volume(save("i.h5", CUBE[0].T), ReadOptions(axes="XY"))
    np.testing.assert_array_equal(for_image(save("p.h5", CUBE[0].T), image, "XY"), CUBE[0])


@pytest.mark.parametrize(("axis", "said"), [(-1, None), (0, None), (-1, "ZYXC"), (1, "zcyx")])
def test_unnamed_channels_are_found_by_the_answer_or_the_images_shape(axis, said):
    image, path = read_volume(save("i.h5", DATA, "zyx")), Path("p.h5/channel=1")
    save("p.h5", np.stack([0 * DATA, DATA], axis))
    np.testing.assert_array_equal(for_image(path, image, said), DATA)
    if said:
        np.testing.assert_array_equal(read_volume(path, ReadOptions(axes=said)).data, DATA)


@pytest.mark.parametrize(
    "names",
    [
        {"DIMENSION_LABELS": ["X", "Y", "Channel"]},
        {"axes": "xyc"},
        {"axis_names": ["x", "y", "c^"]},
        {"_ARRAY_DIMENSIONS": [b"column", b"row", b"channels"]},
    ],
)
def test_axes_may_be_named_in_any_usual_way(names):
    volume = read_volume(save("a.h5", DATA, **names))
    assert volume.axes == "YXC"
    np.testing.assert_array_equal(volume.data, DATA.swapaxes(0, 1))


def test_a_resolution_and_an_offset_are_in_the_arrays_order():
    place = {"resolution": (40, 4, 2), "offset": (80, 0, 6), "units": ["nm"] * 3}
    volume = read_volume(save("a.h5", DATA, **place))
    np.testing.assert_array_equal(volume.affine, affine_from((40, 4, 2), (80, 0, 6)))
    assert volume.unit == "nm"


def test_dimension_scales_give_the_axes_and_their_steps():
    with h5py.File(save("a.h5", DATA), "a") as file:
        for k, (name, step, unit) in enumerate(
            [("time", 2, "min"), ("y", 3, "um"), ("x", 1, "um")]
        ):
            file[name] = step * np.arange(DATA.shape[k])
            file[name].attrs["units"] = unit
            file[name].make_scale()
            file["data"].dims[k].attach_scale(file[name])
    volume = read_volume(Path("a.h5"))
    assert (volume.axes, volume.time_step, volume.spacing, volume.unit) == (
        "TYX",
        120,
        (3, 1),
        "µm",
    )


def test_broken_tags_leave_the_image_readable_with_a_warning():
    volume = read_volume(save("a.h5", DATA[0], axistags="{cut"), notes=(notes := []))
    np.testing.assert_array_equal(volume.data, DATA[0])
    assert "without its axes' names" in notes[0]


@pytest.mark.parametrize("kind", ["virtual", "link", "link to a group"])
def test_voxels_in_another_file_are_read_or_that_file_is_named(kind):
    Path("in").mkdir()
    source, path = save("in/source.h5", DATA), Path("in/a.h5")
    with h5py.File(path, "w") as file:
        if kind == "virtual":
            layout = h5py.VirtualLayout(DATA.shape, DATA.dtype)
            layout[:] = h5py.VirtualSource("source.h5", "data", DATA.shape)
            file.create_virtual_dataset("raw", layout)
        else:
            file["raw"] = h5py.ExternalLink("source.h5", "data" if kind == "link" else "/")
    np.testing.assert_array_equal(read_volume(path).data, DATA)
    assert {file.name for file in files_read(path, None)} == {"a.h5", "source.h5"}
    source.unlink()
    with pytest.raises(ValueError, match="voxels in source.h5, .* missing"):
        read_volume(path)


def test_a_link_beside_a_files_own_image_is_told_of_and_read_by_name():
    save("source.h5", DATA)
    with h5py.File(path := save("a.h5", CUBE[0]), "a") as file:
        file["other"] = h5py.ExternalLink("source.h5", "data")
    read_volume(path, notes=(notes := []))
    assert (series_in(path), "a.h5/other" in notes[0]) == (["data"], True)
    np.testing.assert_array_equal(read_volume(path / "other").data, DATA)


def test_a_compression_that_h5py_lacks_is_named():
    with h5py.File("a.h5", "w") as file:
        data = file.create_dataset("a", (4, 4), "u1", compression=32001, allow_unknown_filter=True)
        data.id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(ValueError, match="compressed with 32001"):
        read_volume(Path("a.h5"))
