"""Images and ids that are too large for a plain array of labels."""

import json
import tracemalloc

import numpy as np
import pytest
import zarr
from napari.components import ViewerModel
from scenes import distance_from, noisy, overlap

from napari_ccmf import Session, cli
from napari_ccmf.plugin.editing import objects

pytestmark = pytest.mark.usefixtures("our_reader")
LEFT, RIGHT = (distance_from((30, x), (64, 96)) < 12 for x in (22, 70))
IMAGE = (300 + 400 * noisy(LEFT | RIGHT, 0.03)).astype(np.uint16)


def opened(path):
    (image,) = (viewer := ViewerModel()).open(path, plugin="napari-ccmf")
    (session := Session(viewer)).use(image=image)
    return session


def test_a_whole_slide_is_clicked_outlined_saved_and_reopened_in_little_memory(scratch):
    group, levels = zarr.open_group("a.zarr", mode="w", zarr_format=2), []
    for k, step in enumerate((1, 8, 64)):
        shape = 100_000 // step, 200_000 // step
        group.create_array(str(k), shape=shape, chunks=(512, 512), dtype="u2", fill_value=300)
        levels.append(
            {"path": str(k), "coordinateTransformations": [{"type": "scale", "scale": [step] * 2}]}
        )
    group["0"][90_000:90_064, 150_000:150_096] = IMAGE
    axes = [{"name": name, "type": "space"} for name in "yx"]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": levels}]
    tracemalloc.start()
    try:
        session = opened("a.zarr")
        session.click((90_030, 150_022)), session.update(), session.tools.select([])
        turns = np.linspace(0, 2 * np.pi, 40)
        session.tools.lasso(np.c_[90_030 + 12 * np.sin(turns), 150_070 + 12 * np.cos(turns)])
        labels = session.update().data[0][90_000:90_064, 150_000:150_096]
        session.grow(2), session.undo(), session.save("a.ccmf"), session.save_labels("a.geojson")
        session.save_labels("labels.zarr")
        (again := opened("a.zarr")).load("a.ccmf")
        assert again.table() == session.table()
        (third := opened("a.zarr")).use(
            start=third.viewer.open("a.geojson", plugin="napari-ccmf")[0]
        )
        assert third.table() == session.table()
        assert cli.main(["segment", "a.zarr", "a.geojson", "-o", "b.geojson"]) == 0
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert min(overlap(labels == 2, LEFT), overlap(labels == 3, RIGHT)) > 0.93
    assert len(json.loads((scratch / "b.geojson").read_text())["features"]) == 2
    assert peak < 1e9


@pytest.mark.parametrize("large", [2**16 - 1, 2**31 + 5, 2**40])
def test_large_ids_pass_through_every_tool_and_file(model, session_on, scratch, large):
    session = session_on(IMAGE)
    session.new_seeds()
    session.use(start=model.add_labels(LEFT * large))
    session.click((30, 70))
    assert overlap(session.update().data == large + 1, RIGHT) > 0.9
    session.tools.select([large]), session.click((30, 36), corrects=True), session.update()
    session.smooth(), session.grow(2, [large + 1], as_ring=True)
    objects.merge(session.editor, [large + 2, large + 1])
    labels = session.accept().data.copy()
    assert set(np.unique(labels).tolist()) == {0, large, large + 2}
    session.save("a.ccmf")
    (again := Session(model)).load("a.ccmf")
    assert [row["label"] for row in again.table()] == [large, large + 2]
    for name in ("a.nii.gz", "a.seg.nrrd", "a.tif", "a.geojson", "a.zip", "a.zarr"):
        session.save_labels(f"labels {name}")
        (viewer := ViewerModel()).add_image(IMAGE)
        (layer,) = viewer.open(f"labels {name}", plugin="napari-ccmf")
        assert np.array_equal(np.squeeze(layer.data), labels), name
