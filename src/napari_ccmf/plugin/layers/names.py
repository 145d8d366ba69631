"""Objects' names and colours, as layers hold them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Labels, Points, Shapes
from napari.utils.colormaps import CyclicLabelColormap, DirectLabelColormap, label_colormap

from ...io.segments import Colour, Segment, Segments, colour_from

NAMES = "ccmf-names"
"""In the metadata of labels that we made: the session's own dict, so that they follow its edits."""
_SPARE_COLOURS = 255  # for objects that are painted later


def names_in(features: Any, metadata: Mapping[str, Any]) -> dict[int, str]:
    """napari's features have a row for each label, unless the column `index` gives the labels."""
    texts = features.get("name", ())
    pairs = zip(features.get("index", range(len(texts))), texts, strict=False)
    own = {int(k): name for k, name in pairs if isinstance(name, str) and _number(k)}
    return {k: name for k, name in (own | dict(metadata.get(NAMES, {}))).items() if name}


def colour_of(colormap: Any, label: int) -> Colour | None:
    *colour, opacity = np.ravel(colormap.map(int(label)))
    return colour_from(colour) if opacity else None


def colours_of(colormap: Any, labels: list[int]) -> list[Colour | None]:
    if not labels or max(labels) >= 2**16:  # for wider types, napari would compile a loop first
        return [colour_of(colormap, label) for label in labels]
    rgba = colormap.map(np.array(labels, np.uint16))
    return [colour_from(own[:3]) if own[3] else None for own in rgba.tolist()]


def copy_of(colormap: Any) -> Any:
    """For another layer, which must not show only the label that is selected in this one."""
    if isinstance(colormap, DirectLabelColormap):
        return DirectLabelColormap(color_dict=colormap.color_dict)
    return CyclicLabelColormap(colors=colormap.colors, controls=colormap.controls)


def own_colours(layer: Labels | None) -> dict[int, list[float]]:
    """Those that were given label by label. With none, the layer has napari's usual ones."""
    given = getattr(getattr(layer, "colormap", None), "color_dict", {})
    return {int(k): list(map(float, rgba)) for k, rgba in given.items() if k and rgba[3]}


def colour_style(colours: Mapping[int, Any]) -> dict[str, Any]:
    """For a Labels layer. Colours are RGBA, from 0 to 1."""
    if not colours:
        return {}
    spare = np.add.outer([0, max(colours)], np.arange(1, _SPARE_COLOURS + 1)).ravel()
    usual = dict(zip(spare.tolist(), label_colormap(49).map(spare.astype(np.uint8)), strict=True))
    everything: Any = {None: (0.6, 0.6, 0.6, 1), 0: (0, 0, 0, 0)} | usual | dict(colours)
    return {"colormap": DirectLabelColormap(color_dict=everything)}


def style_for(segments: Segments) -> dict[str, Any]:
    """For a Labels layer, whose status bar then names what is under the mouse."""
    colours = {k: (*np.divide(s.colour, 255), 1) for k, s in segments.items() if s.colour}
    features = {"index": list(segments), "name": [segment.name for segment in segments.values()]}
    return colour_style(colours) | ({"features": features} if segments else {})


def given_labels(layer: Points | Shapes | None) -> list[int | str]:
    """From the feature `label`: a number, a name, or 0 where there is neither."""
    if layer is None:
        return []
    values = layer.features.get("label", np.zeros(len(layer.data)))
    return [text if (text := _name(value)) else _number(value) for value in values]


def labels_of(layer: Points | Shapes | None, by_name: Mapping[str, int]) -> list[int]:
    return [by_name.get(own, 0) if isinstance(own, str) else own for own in given_labels(layer)]


def label_named(name: str, names: Mapping[int, str], background: int) -> int | None:
    if Segment(name).is_background:
        return background
    return next((label for label, own in names.items() if own == name), None)


def _name(value: Any) -> str:
    try:
        float(value)
    except (TypeError, ValueError):
        return value.strip() if isinstance(value, str) else ""
    return ""


def _number(value: Any) -> int:
    try:
        return int(value) if isinstance(value, int | np.integer) else int(float(value))
    except (TypeError, ValueError, OverflowError):
        return 0
