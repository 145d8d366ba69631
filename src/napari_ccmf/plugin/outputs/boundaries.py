"""Draw the boundaries of all the objects in one layer: the given one, or else a new one."""

from typing import Any

import numpy as np
from napari.layers import Shapes, Surface, Vectors


def draw_meshes(
    layer: Surface | None, meshes: list[tuple[int, Any]], colours: list[Any]
) -> Surface:
    """Each vertex has its object's id as its value."""
    vertices, faces = zip(*(mesh for _, mesh in meshes), strict=True)
    counts = [len(own) for own in vertices]
    starts = np.cumsum([0, *counts[:-1]])
    data = (
        np.concatenate(vertices),
        np.concatenate([own + start for own, start in zip(faces, starts, strict=True)]),
        np.repeat([label for label, _ in meshes], counts).astype(float),
    )
    if layer is None:
        return Surface(data, shading="smooth", vertex_colors=np.repeat(colours, counts, axis=0))
    layer.vertex_colors = None  # the old ones would not fit the new vertices
    layer.data = data
    layer.vertex_colors = np.repeat(colours, counts, axis=0)
    return layer


def draw_contours(
    layer: Shapes | None, contours: list[tuple[int, Any]], colours: list[Any]
) -> Shapes:
    """Contours become paths: polygons would be triangulated for nothing."""
    paths = [path for _, own in contours for path in own]
    edge_colours = np.repeat(colours, [len(own) for _, own in contours], axis=0)
    if layer is None:
        layer = Shapes(ndim=paths[0].shape[1], opacity=1)
    layer.data = []
    layer.add_paths(paths, edge_color=edge_colours, edge_width=1)
    return layer


def draw_flow(layer: Vectors | None, vectors: np.ndarray) -> Vectors:
    if layer is None:
        layer = Vectors(ndim=vectors.shape[2], edge_width=0.3, edge_color="cyan")
    layer.data = vectors
    return layer
