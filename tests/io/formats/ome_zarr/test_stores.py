"""OME-Zarr of each version, with ngff-zarr as the second reader and writer."""

import json

import ngff_zarr
import numpy as np
import pytest
import zarr
from napari.components import ViewerModel
from napari.layers import Labels
from napari_ome_zarr import napari_get_reader

from napari_ccmf.io.files import labels_beside, read_volume, write_volume
from napari_ccmf.io.segments import Segment
from napari_ccmf.io.volume import Volume, affine_from

DATA = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)


def test_an_ome_zarr_says_its_geometry_in_the_standard_way(tmp_path):
    write_volume(tmp_path / "a.zarr", Volume(DATA, affine_from((2, 1, 0.5), (1, 2, 3)), "µm"))
    (image,) = json.loads((tmp_path / "a.zarr/.zattrs").read_text())["multiscales"]
    scale, translation = image["datasets"][0]["coordinateTransformations"]
    assert (scale["scale"], translation["translation"]) == ([2, 1, 0.5], [1, 2, 3])
    assert [(a["name"], a["unit"]) for a in image["axes"]] == [(a, "micrometer") for a in "zyx"]


def test_an_ome_zarr_of_version_5_with_channels_opens_lazily(tmp_path):
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 9, 4, 4]}]}
    ome = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}
    root = zarr.open_group(tmp_path / "a.zarr", mode="w", attributes={"ome": ome})
    root.create_array("0", data=np.stack([DATA, 0 * DATA]), dimension_names=list("czyx"))
    volume = read_volume(tmp_path / "a.zarr")
    assert (volume.axes, volume.spacing, volume.unit) == ("ZYXC", (9, 4, 4), "nm")
    assert not isinstance(volume.data, np.ndarray)
    np.testing.assert_array_equal(volume.data[..., 0], DATA)


@pytest.mark.parametrize("version", ["0.4", "0.5", "0.6"])
def test_what_another_library_wrote_opens_in_its_place(tmp_path, version):
    scale, shift = {"t": 3, "z": 2000, "y": 0.5, "x": 0.25}, {"t": 0, "z": 7000, "y": -1, "x": 4}
    units = {"t": "minute", "z": "nanometer", "y": "micrometer", "x": "micrometer"}
    data = np.stack([DATA, DATA + 1])
    image = ngff_zarr.to_ngff_image(data, tuple(scale), scale, shift, axes_units=units)
    pyramid = ngff_zarr.to_multiscales(image, scale_factors=[], cache=False)
    ngff_zarr.to_ngff_zarr(tmp_path / "a.zarr", pyramid, version=version)
    volume = read_volume(tmp_path / "a.zarr")
    assert (volume.axes, volume.unit, volume.time_step) == ("TZYX", "µm", 180)
    np.testing.assert_allclose(volume.affine, affine_from((2, 0.5, 0.25), (7, -1, 4)))
    np.testing.assert_array_equal(volume.data, data)


def test_another_library_reads_what_we_wrote(tmp_path):
    data, affine = np.stack([DATA, 0 * DATA]), affine_from((2, 1, 0.5), (1, 2, 3))
    write_volume(tmp_path / "a.zarr", Volume(data, affine, "nm", is_series=True, time_step=9))
    (image,) = ngff_zarr.from_ngff_zarr(tmp_path / "a.zarr").images
    assert image.scale == {"t": 9, "z": 2, "y": 1, "x": 0.5}
    assert image.translation == {"t": 0, "z": 1, "y": 2, "x": 3}
    assert (image.axes_units["t"], image.axes_units["x"]) == ("second", "nanometer")
    np.testing.assert_array_equal(image.data, data)


def store(path, data, dataset=(), **image):
    described = {"datasets": [{"path": "0", **dict(dataset)}], **image}
    root = zarr.create_group(path, zarr_format=2, attributes={"multiscales": [described]})
    root.create_array("0", data=data)
    return path


@pytest.mark.parametrize(("axes", "shape"), [({}, (1, 1, 5, 6, 7)), ({"axes": "zyx"}, (5, 6, 7))])
def test_versions_before_0_4_open_with_no_geometry(tmp_path, axes, shape):
    axes = {key: list(names) for key, names in axes.items()}
    volume = read_volume(store(tmp_path / "a.zarr", DATA.reshape(shape), **axes))
    assert (volume.axes, volume.spacing, volume.unit) == ("ZYX", (1, 1, 1), None)
    np.testing.assert_array_equal(volume.data, DATA)


def test_the_images_own_transforms_follow_the_datasets(tmp_path):
    def moved(scale, shift):
        both = {"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}
        return {"coordinateTransformations": both}

    inner, outer = moved([1, 2, 2], [1, 1, 1]), moved([3, 0.25, 0.25], [10, 0, 0])
    volume = read_volume(store(tmp_path / "a.zarr", DATA, inner, axes=list("zyx"), **outer))
    np.testing.assert_allclose(volume.affine, affine_from((3, 0.5, 0.5), (13, 0.25, 0.25)))


def test_a_transform_that_is_not_applied_is_not_passed_over(tmp_path):
    turned = {"coordinateTransformations": [{"type": "rotation", "rotation": np.eye(3).tolist()}]}
    with pytest.raises(ValueError, match="a.zarr .* transform of the type rotation"):
        read_volume(store(tmp_path / "a.zarr", DATA, turned, axes=list("zyx")))


pytestmark = pytest.mark.filterwarnings("ignore:color_dict did not")
LABELS = np.zeros((4, 300, 280), np.uint8)
LABELS[1:3, 50:200, 60:99], LABELS[2, 250:, :40] = 2, 5
SEGMENTS = {2: Segment("nucleus", (255, 0, 0)), 5: Segment("Zelle ü", (0, 51, 255))}


def shown_by_the_plugin(path):
    viewer = ViewerModel()
    for data, style, *kind in napari_get_reader(str(path))(str(path)):
        viewer._add_layer_from_data(data, style, *kind)
    return viewer.layers


def assert_is_shown(image, layer):
    assert isinstance(layer, Labels)
    assert len(layer.data) > 1
    np.testing.assert_array_equal(layer.data[0], LABELS)
    np.testing.assert_array_equal(layer.data[1], LABELS[:, ::2, ::2])
    np.testing.assert_allclose(layer.scale, (2, 0.5, 0.5))
    np.testing.assert_allclose(layer.extent.world, image.extent.world)
    assert list(layer.features["name"]) == ["nucleus", "Zelle ü"]
    np.testing.assert_allclose(layer.get_color(5), (0, 0.2, 1, 1), atol=1e-6)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_napari_ome_zarr_shows_our_labels_on_their_image(tmp_path, version):
    scale, shift = {"z": 2, "y": 0.5, "x": 0.5}, {"z": 7, "y": -1, "x": 4}
    image = ngff_zarr.to_ngff_image(0 * LABELS + 9, tuple(scale), scale, shift)
    pyramid = ngff_zarr.to_multiscales(image, scale_factors=[{"z": 1, "y": 2, "x": 2}], cache=False)
    ngff_zarr.to_ngff_zarr(path := tmp_path / "a.zarr", pyramid, version=version)
    for name in ("first", "cells"):
        write_volume(path / "labels" / name, read_volume(path).with_data(LABELS, SEGMENTS))
    shown, *_, labels = shown_by_the_plugin(path)
    assert_is_shown(shown, labels)
    assert np.all(np.asarray(shown.data[0]) == 9)
    assert labels_beside(path) == [path / "labels/first", path / "labels/cells"]
    assert read_volume(path / "labels/cells").segments == SEGMENTS
    theirs = ngff_zarr.from_ngff_zarr(path / "labels/cells", version=version).images
    np.testing.assert_array_equal(theirs[0].data, LABELS)
    assert (theirs[0].scale, theirs[0].translation) == (scale, shift)


def test_a_store_of_labels_alone_is_shown_too(tmp_path):
    grid = Volume(LABELS, affine_from((2, 0.5, 0.5), (7, -1, 4)))
    write_volume(tmp_path / "a.zarr", grid.with_data(LABELS, SEGMENTS))
    assert_is_shown(*shown_by_the_plugin(tmp_path / "a.zarr"))
    assert read_volume(tmp_path / "a.zarr").segments == SEGMENTS
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]
