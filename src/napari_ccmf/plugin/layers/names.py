"""Objects' names, classes, containers and colours, as layers hold them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Labels, Points, Shapes
from napari.utils.colormaps import CyclicLabelColormap, DirectLabelColormap, label_colormap

from ...document.objects import ObjectRow, Rgba
from ...io.segments import Colour, Segments, colour_from

NAMES = "ccmf-names"
COLUMNS = {"name": NAMES, "class_name": "ccmf-classes", "inside": "ccmf-inside"}
"""For some columns of the table of objects, the key under which our layers' metadata share it."""
_FEATURES = {"name": "name", "class_name": "class", "inside": "inside"}
_SPARE_COLOURS = 255  # for objects that are painted later


def column_in(column: str, features: Any, metadata: Mapping[str, Any]) -> dict[int, Any]:
    """napari's features have a row for each label, unless the column `index` gives the labels."""
    values = features.get(_FEATURES[column], ())
    pairs = zip(features.get("index", range(len(values))), values, strict=False)
    read: Any = _number if column == "inside" else lambda value: isinstance(value, str) and value
    cells = {int(label): read(value) for label, value in pairs if _number(label)}
    return {
        k: value for k, value in (cells | dict(metadata.get(COLUMNS[column], {}))).items() if value
    }


def names_in(features: Any, metadata: Mapping[str, Any]) -> dict[int, str]:
    return column_in("name", features, metadata)


def rows_of(layer: Labels, labels: set[int]) -> dict[int, ObjectRow]:
    """What a layer says of some of its objects, and of all that it names."""
    columns = {name: column_in(name, layer.features, layer.metadata) for name in COLUMNS}
    columns["colour"] = given_colours(layer)
    return {
        label: ObjectRow(
            **{name: cells[label] for name, cells in columns.items() if label in cells}
        )
        for label in labels | set(columns["name"])
    }


def colour_of(colormap: Any, label: int) -> Colour | None:
    *colour, opacity = np.ravel(colormap.map(int(label)))
    return colour_from(colour) if opacity else None


def usual_colours(labels: Any, colormap: Any = None) -> dict[int, Rgba]:
    """Those of a colormap, or of napari's own."""
    cyclic = colormap if isinstance(colormap, CyclicLabelColormap) else label_colormap(49)
    colours = cyclic.map(((np.array(labels, np.int64) - 1) % (2**16 - 1) + 1).astype(np.uint16))
    given = getattr(colormap, "color_dict", {})
    return {k: tuple(given.get(k, rgba)) for k, rgba in zip(labels, colours.tolist(), strict=True)}


def copy_of(colormap: Any) -> Any:
    """For another layer, which must not show only the label that is selected in this one."""
    if isinstance(colormap, DirectLabelColormap):
        return DirectLabelColormap(color_dict=colormap.color_dict)
    return CyclicLabelColormap(colors=colormap.colors, controls=colormap.controls)


def given_colours(layer: Labels | None) -> dict[int, Any]:
    """Those that were given label by label. With none, the layer has napari's usual ones."""
    given = getattr(getattr(layer, "colormap", None), "color_dict", {})
    return {int(k): tuple(map(float, rgba)) for k, rgba in given.items() if k and rgba[3]}


def colour_style(colours: Mapping[int, Any]) -> dict[str, Any]:
    """For a Labels layer. Colours are RGBA, from 0 to 1."""
    if not colours:
        return {}
    spare = np.add.outer([0, max(colours)], np.arange(1, _SPARE_COLOURS + 1)).ravel().tolist()
    everything: Any = {None: (0.6, 0.6, 0.6, 1), 0: (0, 0, 0, 0), **usual_colours(spare), **colours}
    return {"colormap": DirectLabelColormap(color_dict=everything)}


def style_for(segments: Segments) -> dict[str, Any]:
    """For a Labels layer, whose status bar then names what is under the mouse."""
    colours = {k: (*np.divide(s.colour, 255), 1) for k, s in segments.items() if s.colour}
    features: dict[str, Any] = {"index": list(segments)}
    for column, feature in _FEATURES.items():
        if any(values := [getattr(s, column) for s in segments.values()]) or column == "name":
            features[feature] = values
    return colour_style(colours) | ({"features": features} if segments else {})


def given_labels(layer: Points | Shapes | None) -> list[int | str]:
    """From the feature `label`: a number, a name, or 0 where there is neither."""
    if layer is None:
        return []
    values = layer.features.get("label", np.zeros(len(layer.data)))
    return [text if (text := _name(value)) else _number(value) for value in values]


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
