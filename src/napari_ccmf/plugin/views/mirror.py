"""Show the layers of one viewer in another. Both hold the same arrays."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Surface

from ...core.arrays import Array
from ..layers.geometry import affine_of, placement_of
from ..layers.names import copy_of

_LOOKS = "opacity", "blending", "contrast_limits", "gamma", "contour", "interpolation2d"
_MOST_VERTICES = 12_000  # without a GPU, a larger mesh would slow every view


@dataclass
class Reflection:
    layer: Any
    data: Any
    affine: Array
    colormap: Any = None
    """The last three are the original's, as they were when we copied them."""


class Mirror:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._copies = viewer, dict[Hashable, Reflection]()

    def show(self, layers: list[Any], painted: set[Hashable]) -> None:
        """`painted` are those whose arrays have changed in place."""
        shown, wanted = self._viewer.layers, {layer.unique_id: layer for layer in layers}
        for key, copy in list(self._copies.items()):
            layer = wanted.get(key)
            if layer is None or not np.array_equal(_affine_of(layer), copy.affine):
                shown.remove(self._copies.pop(key).layer)
        for place, (key, layer) in enumerate(wanted.items()):
            if (known := self._copies.get(key)) is None:
                known = self._copies[key] = Reflection(
                    _copy(layer), _data_of(layer), _affine_of(layer)
                )
                shown.insert(place, known.layer)
                shown.selection.clear()  # or its own keys would come before ours
            elif shown.index(known.layer) != place:
                shown.move(shown.index(known.layer), place)
            if known.data is not _data_of(layer):
                known.data = _data_of(layer)
                _renew(known.layer, layer)
            elif key in painted:
                known.layer.refresh(thumbnail=False, extent=False)
            if not isinstance(layer, Surface):
                _match(known, layer)


def _match(copy: Reflection, layer: Any) -> None:
    for name in _LOOKS:
        if (value := getattr(layer, name, None)) != getattr(copy.layer, name, None):
            setattr(copy.layer, name, value)
    if layer.colormap is not copy.colormap:
        copy.colormap = layer.colormap
        copy.layer.colormap = (
            copy_of(layer.colormap) if isinstance(layer, Labels) else layer.colormap
        )


def _copy(layer: Any) -> Any:
    style = placement_of(layer)
    if isinstance(layer, Surface):
        mesh, colours = _coarse(layer)
        return Surface(mesh, vertex_colors=colours, shading=layer.shading, **style)
    style["multiscale"] = layer.multiscale
    if isinstance(layer, Labels):
        return Labels(layer.data, **style)
    return Image(layer.data, rgb=layer.rgb, contrast_limits=layer.contrast_limits, **style)


def _renew(copy: Any, layer: Any) -> None:
    if isinstance(layer, Surface):
        copy.vertex_colors = None  # the old ones would not fit the new vertices
        copy.data, copy.vertex_colors = _coarse(layer)
    else:
        copy.data = layer.data


def _data_of(layer: Any) -> Any:
    return layer.vertices if isinstance(layer, Surface) else layer.data


def _affine_of(layer: Any) -> Array:
    return affine_of(layer, layer.units[-1])


def _coarse(surface: Surface) -> tuple[tuple[Array, Array], Array]:
    """The vertices of one object that share a cube become one. A large object has larger cubes."""
    vertices, faces = np.asarray(surface.vertices), np.asarray(surface.faces)
    colours, objects = np.asarray(surface.vertex_colors), surface.vertex_values
    if len(vertices) <= _MOST_VERTICES:
        return (vertices, faces), colours
    _, owner, counts = np.unique(objects, return_inverse=True, return_counts=True)
    sides = np.sqrt(np.maximum(counts * len(counts) / _MOST_VERTICES, 1))
    sides = np.minimum(sides, np.sqrt(len(vertices) / _MOST_VERTICES))[owner]
    cubes = np.c_[owner, vertices[:, :-3], vertices[:, -3:] / sides[:, None]].astype(np.int64)
    keys = np.ravel_multi_index(tuple(cubes.T), tuple(cubes.max(axis=0) + 1))
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    means = np.stack([np.bincount(number, along) for along in vertices.T], 1)
    faces = number[faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    return (means / np.bincount(number)[:, None], faces), colours[first]
