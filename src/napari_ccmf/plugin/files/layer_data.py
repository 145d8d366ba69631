"""A file's images as layers, with their geometry."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ...core.units import unit_name
from ...io.files import read_raw, series_in
from ...io.formats import stem_of
from ...io.raw_image import ReadOptions
from ...io.volume import Volume
from .upright import stand_upright

LayerData = tuple[Any, dict[str, Any], str]

_LABELS_NAME = re.compile(
    r"(?<![a-z])(seeds?|labels?|masks?|seg|segmentation|truth)(?![a-z])", re.I
)
_LARGEST_COPY = 1e9  # bytes
_COLOURS = "green", "magenta", "cyan", "yellow", "red", "blue"


def layers_of(file: str) -> list[LayerData]:
    """A reader cannot ask, so every series opens, and every doubt becomes a warning."""
    path, layers = Path(file), list[LayerData]()
    names, as_labels = series_in(path), bool(_LABELS_NAME.search(path.name))
    for number, series in enumerate(names):
        raw = read_raw(path, number, as_labels)
        if raw.unevenness:
            _warn(f"{path} has {raw.unevenness}. It is shown with their mean; see Spacing.")
        if raw.unnamed:
            _warn(
                f"{path} does not name its axes, so they are taken as {raw.likely_axes}. If the "
                "first of three is time, tick First axis is time."
            )
        volume = replace(raw, unevenness="").as_volume(path, ReadOptions(axes=raw.likely_axes), [])
        name = stem_of(path)
        if len(names) > 1:
            name += f" {series if names.count(series) == 1 else number}"
        layers += _layers(volume, name, as_labels)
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


def _layers(volume: Volume, name: str, as_labels: bool) -> Iterator[LayerData]:
    volume, metadata = stand_upright(volume)
    pyramid = [
        a if hasattr(a, "transpose") else da.from_zarr(a) for a in (volume.data, *volume.coarser)
    ]

    def layer(data: list[Any], kind: str, **more: Any) -> LayerData:
        style = placement_for(volume) | {"name": name, "metadata": dict(metadata)} | more
        return data if len(data) > 1 else data[0], style | {"multiscale": len(data) > 1}, kind

    if volume.channel_axis and not volume.is_rgb:
        for channel, colour in zip(range(volume.data.shape[-1]), cycle(_COLOURS)):
            own = {"name": f"{name} channel {channel}", "colormap": colour, "blending": "additive"}
            yield layer([array[..., channel] for array in pyramid], "image", rgb=False, **own)
    elif as_labels and not volume.is_rgb and (labels := _whole_numbers(volume.data)) is not None:
        yield layer([labels], "labels")
    else:
        yield layer(pyramid, "image", rgb=volume.is_rgb)


def _whole_numbers(data: Any) -> Any:
    """Labels, if that is what the data are. A store is opened read-only, so paint needs a copy."""
    if data.nbytes <= _LARGEST_COPY:
        data = np.asarray(data)
    if isinstance(data, np.ndarray) and data.dtype.kind == "f":
        return data.astype(np.uint32) if ((data >= 0) & (data % 1 == 0)).all() else None
    return data if data.dtype.kind in "biu" else None


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
