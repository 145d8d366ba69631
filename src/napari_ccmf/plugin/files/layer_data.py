"""A file's images as layers, with their geometry, names and colours."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from ...core.units import unit_name
from ...io.files import labels_beside, read_raw, series_in
from ...io.formats import LABELS_NAME, readable_format, stem_of
from ...io.label_values import as_labels, is_grainy
from ...io.raw_image import WHOLE, Purpose, ReadOptions
from ...io.volume import Volume
from ...model.sparse import SparseLabels
from ..ct import CT_WINDOWS, USUAL_WINDOW, is_ct
from ..layers.drawings import boxes_style
from ..layers.geometry import SOURCE
from ..layers.names import style_for
from ..layers.upright import grid_in, stand_upright
from ..notices import plain, warn
from .callers import opening_viewer
from .open_images import OpenScan, on_its_image, scans_in

LayerData = tuple[Any, dict[str, Any], str]

_LARGEST_COPY = 1e9  # bytes
_COLOURS = "green", "magenta", "cyan", "yellow", "red", "blue"


def layers_of(file: str) -> list[LayerData]:
    """A reader cannot ask, so every series opens, and every doubt becomes a warning."""
    path, notes = Path(file), list[str]()
    try:
        layers = _layers_in(path, notes, scans_in(opening_viewer()))
    except ValueError as error:
        error.args = (plain(str(error)),)
        raise
    styles = {id(style["metadata"][SOURCE]): style for _, style, _ in layers}.values()
    hosts = [OpenScan(style["name"], grid_in(style["metadata"][SOURCE])) for style in styles]
    for beside in labels_beside(path):
        try:
            layers += _layers_in(beside, notes, hosts)
        except (ValueError, OSError) as error:  # the image itself is sound
            notes.append(str(error))
    for note in dict.fromkeys(notes):
        warn(note)
    return layers


def placement_for(volume: Volume) -> dict[str, Any]:
    """Of an upright volume."""
    time = volume.is_series
    style = {
        "scale": (volume.time_step or 1.0,) * time + tuple(volume.affine.diagonal()[:-1]),
        "translate": (0.0,) * time + tuple(volume.affine[:-1, -1]),
        "axis_labels": tuple(volume.axes.lower()[: time + volume.ndim]),
    }
    if unit := unit_name(volume.unit):
        style["units"] = ("second" if volume.time_step else "pixel",) * time + (unit,) * volume.ndim
    return style


def _layers_in(path: Path, notes: list[str], scans: list[OpenScan]) -> list[LayerData]:
    """`scans` are those to which labels may belong."""
    names, layers, grids = series_in(path), list[LayerData](), tuple(scan.grid for scan in scans)
    for number, series in enumerate(names):
        if names[-1] == WHOLE and series != WHOLE:  # it is shown as a part of that one
            continue
        name = stem_of(path)
        if len(names) > 1 and series != WHOLE:
            name += f" {series if names.count(series) == 1 else number}"
        word = LABELS_NAME.search(name)
        role = "image" if not word else "seeds" if "seed" in word[0].lower() else "labels"
        try:
            volume = _volume(path, number, Purpose(role, grids), notes)
        except ValueError as error:  # one series spoils no other
            if not layers and number + 1 == len(names):
                raise
            notes.append(f"'{name}' is left out. {error}")
            continue
        if volume.is_labels:
            volume = on_its_image(volume, scans, readable_format(path), notes)
        if volume.unit and not unit_name(volume.unit):
            notes.append(
                f"napari does not know '{volume.unit}', the unit of {path}, and shows none."
            )
        layers += layers_for(volume, name)
    return layers


def _volume(path: Path, number: int, purpose: Purpose, notes: list[str]) -> Volume:
    """As labels if the file says so, or if its name does and its values bear that out."""
    raw, own = read_raw(path, number, purpose), list[str]()
    if raw.unevenness:
        own.append(f"{path} has {raw.unevenness}. It is shown with their mean; see Spacing.")
    if raw.unnamed:
        own.append(
            f"{path} does not name its axes, so they are taken as {raw.likely_axes}. If the first "
            "of three is time, tick First axis is time."
        )
    volume = replace(raw, unevenness="").as_volume(path, ReadOptions(axes=raw.likely_axes), own)
    if volume.is_labels or purpose.wants_labels:
        if (labels := _labels(volume, purpose.role, path, own)) is not None:
            volume = labels
        elif purpose.wants_labels:  # for which an image's values are read another way
            notes += [note for note in own if note.endswith("as an image.")]
            return _volume(path, number, replace(purpose, role="image"), notes)
        else:
            volume = replace(volume, is_labels=False)
    notes += own
    return volume


def _labels(volume: Volume, role: str, path: Path, notes: list[str]) -> Volume | None:
    """A store is opened read-only, so paint needs a copy."""
    if volume.channel_axis and not volume.is_rgb:
        return None
    if volume.data.nbytes <= _LARGEST_COPY and not isinstance(volume.data, SparseLabels):
        volume = replace(volume, data=np.asarray(volume.data))
    if not (volume.is_labels or volume.is_lossy) and is_grainy(volume):
        return None
    try:
        volume = as_labels(volume, role, path, notes)
    except ValueError as error:
        notes.append(f"{error} It is opened as an image.")
        return None
    return volume if volume.data.dtype.kind in "biu" else None


def layers_for(volume: Volume, name: str) -> Iterator[LayerData]:
    volume, source = stand_upright(volume)
    pyramid = [
        da.from_zarr(a) if isinstance(a, zarr.Array) else a for a in (volume.data, *volume.coarser)
    ]

    def style(**more: Any) -> dict[str, Any]:
        return placement_for(volume) | {"name": name, "metadata": {SOURCE: source}} | more

    def image(data: list[Any], **more: Any) -> LayerData:
        return data if len(data) > 1 else data[0], style(multiscale=len(data) > 1, **more), "image"

    if volume.is_labels:
        is_sparse = isinstance(data := pyramid[0], SparseLabels)
        labels_style = style(multiscale=is_sparse, **style_for(volume.segments))
        yield data.pyramid() if is_sparse else data, labels_style, "labels"
        if drawn := list(_rectangles(volume, source["order"])):
            labels, shapes = zip(*drawn, strict=True)
            look = boxes_style(list(labels), volume.shape[-1])
            yield (
                list(shapes),
                style(name=f"{name} boxes", shape_type="rectangle", **look),
                "shapes",
            )
        return
    if volume.channel_axis and not volume.is_rgb:
        for channel, colour in zip(range(volume.data.shape[-1]), cycle(_COLOURS)):
            own = {"name": f"{name} channel {channel}", "colormap": colour, "blending": "additive"}
            yield image([array[..., channel] for array in pyramid], rgb=False, **own)
    else:
        window = {"contrast_limits": CT_WINDOWS[USUAL_WINDOW]} if is_ct(pyramid[-1]) else {}
        yield image(pyramid, rgb=volume.is_rgb, **window)


def _rectangles(volume: Volume, order: list[int]) -> Iterator[tuple[int | None, np.ndarray]]:
    """One on a box's first slice, and one on its last."""
    frames = [(t,) for t in range(volume.frame_count)] if volume.is_series else [()]
    for (label, *corners), frame in product(volume.boxes, frames):
        (*first, top, left), (*last, bottom, right) = np.array(corners)[:, order].tolist()
        ring = (top, left), (top, right), (bottom, right), (bottom, left)
        for depth in {tuple(first), tuple(last)}:
            yield label, np.array([(*frame, *depth, *point) for point in ring])
