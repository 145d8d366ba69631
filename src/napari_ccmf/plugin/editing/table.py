"""The table of an image's objects, with every channel that belongs to the image."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from ...core.arrays import Array
from ...core.boxes import corners
from ...document.descriptions import Listed
from ...document.movie import time_axis
from ...io.table import Row, write_table
from ...model.axis_order import AxisOrder
from ...model.nesting import among
from ...model.runs import LabelRuns
from ...segmentation.inputs.frame import Frame, LazyFrame
from ...segmentation.inputs.image import make_scene
from ...segmentation.results.diameters import Chord, axial_axis, diameters_of
from ...segmentation.results.table import Channels, measurements
from ...segmentation.results.voxel_measures import intensities_of
from ...tracking.lineage import with_motion
from ..files.open_images import images_in
from ..layers.geometry import SOURCE, affine_of, unit_symbol
from ..layers.layer_array import LayerArray
from ..layers.scene import are_channels
from ..steps import Steps, aside
from .editor import Editor
from .objects import NO_RESULT

_CHANNEL = re.compile(r" channel (\d+)( \[\d+\])?$")  # as our reader and napari name a layer


class MeasuredLayer(NamedTuple):
    pixels: LayerArray
    name: str
    is_rgb: bool
    source: dict[str, Any]

    def on(self, frame: Frame, is_alone: bool) -> Channels:
        def read(part: Frame) -> Array:
            return self.pixels.read(part.box).reshape(*part.shape, -1)

        lazy: Any = LazyFrame(frame, read, self.pixels.data)
        image = make_scene(lazy, channel_axis=-1).image
        if self.is_rgb:
            return Channels.of(image, is_rgb=True, prefix="" if is_alone else f"{self.name} ")
        return Channels(
            image, [self.name], 1, self.source.get("value_unit"), self.source.get("suv_factor")
        )


def tabulating(
    editor: Editor,
    objects: list[Listed] | None = None,
    channels: list[tuple[Image, str]] | None = None,
) -> Steps[list[Row]]:
    """One row for each object of each frame."""
    image, document, to_world = editor.image, editor.document, _to_world(editor)
    objects = editor.objects() if objects is None else objects
    unit = unit_symbol(image)
    chosen = _channels(editor)
    channels = channels or [(layer, _channel_name(layer, len(chosen))) for layer in chosen]
    layers = [
        MeasuredLayer(LayerArray.view(k, image), name, k.rgb, k.metadata.get(SOURCE, {}))
        for k, name in channels
    ]
    inside = among(document.inside, present := document.labels.ids)
    classes = {label: name for label, name in document.objects.classes.items() if label in present}

    labels = document.labels.only(*(key.label for key, *_ in objects))

    is_oriented = bool(image.metadata.get(SOURCE, {}).get("is_oriented"))

    def rows() -> Iterator[Row]:
        for frame, listed in groupby(objects, lambda listed: listed.frame):
            keys, lifted = [key for key, *_ in listed], np.eye(len(frame.box) + 1)
            lifted[:-1, -1] = corners(frame.box)[0]
            columns = measurements(
                document.grid.to_frame(labels, frame), AxisOrder(frame.shape),
                [key.label for key in keys],
                [layer.on(frame, len(layers) == 1) for layer in layers],
                to_world @ lifted[:, [*frame.axes, -1]], unit, classes, inside, is_oriented,
            )  # fmt: skip
            for key in keys:
                row: Row = {"label": key.label, "name": document.objects[key.label].name}
                if fixed := [index for index in key.place if index is not None]:
                    row["frame"] = fixed[0] if len(fixed) == 1 else " ".join(map(str, fixed))
                yield row | columns[key.label]

    table: list[Row] = yield from aside(list, rows())
    if time_axis(document) != 0 or image.ndim != len(document.axes) + 1 or document.slices:
        return table
    is_timed = image.units[0].is_compatible_with("second")
    step = float((editor.steps[0, 0] * image.units[0]).m_as("second")) if is_timed else None
    parents = {k: parent for k, parent in document.objects.parents.items() if parent in present}
    return with_motion(table, parents if document.is_tracked else None, step, unit)


def mean_intensities(editor: Editor, labels: LabelRuns, frame: Frame) -> Steps[dict[int, float]]:
    """Of some objects of a frame, in the chosen image."""
    image, runs = editor.image, editor.grid.to_frame(labels, frame)
    channels = MeasuredLayer(LayerArray.view(image, image), "", image.rgb, {}).on(frame, True)
    statistics = yield from aside(intensities_of, runs, channels.image)
    means = statistics[: channels.main, :, 0].mean(axis=0)
    return dict(zip(sorted(runs.ids), means.tolist(), strict=True))


def saving(editor: Editor, path: Path, *, overwrite: bool) -> Steps[None]:
    editor.notice()
    if not (rows := (yield from tabulating(editor))):
        raise ValueError(NO_RESULT)
    write_table(path, rows, overwrite=overwrite)


def diameters(editor: Editor, label: int) -> list[Chord]:
    """Those of the table, of an object in a volume. Their ends are in the image's indices."""
    frame, source = editor.frame, editor.image.metadata.get(SOURCE, {})
    voxels, steps = editor.document.on(frame).only(label), _to_world(editor)[:-1, frame.axes]
    axis = axial_axis(steps, bool(source.get("is_oriented")))
    found = diameters_of(editor.grid.to_frame(voxels, frame), AxisOrder(frame.shape), steps, axis)
    return [Chord(length, frame.lift(ends)) for length, ends in found.get(label, ())]


def _channel_name(layer: Image, count: int) -> str:
    """The file's, unless the user has renamed the layer. A lone layer's name is no channel's."""
    names, found = (
        layer.metadata.get(SOURCE, {}).get("channel_names", ()),
        _CHANNEL.search(layer.name),
    )
    in_file = names[int(found[1])] if found and int(found[1]) < len(names) else ""
    return in_file or layer.name * (count > 1 or layer.rgb)


def _channels(editor: Editor) -> list[Image]:
    """Those that were chosen, and then the scene's others."""
    chosen, images = editor.sources.all_channels, images_in(editor.viewer)
    others = (layer for layer in images if layer not in chosen and layer not in editor.details)
    return chosen + [layer for layer in others if are_channels(editor.image, layer)]


def _to_world(editor: Editor) -> Array:
    """From all the image's indices to its axes of space, turned as its file has them."""
    affine = affine_of(image := editor.image, image.units[-1])
    affine[:-1, :-1] = editor.steps
    affine, turn = (
        affine[[*editor.document.axes, -1]],
        image.metadata.get(SOURCE, {}).get("turn", ()),
    )
    return np.array(turn) @ affine if len(turn) == len(affine) else affine
