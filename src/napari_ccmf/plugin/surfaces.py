"""Draw the boundaries of all the objects in one layer: the given one, or else a new one."""

import numpy as np
from napari.layers import Shapes, Surface


def draw_meshes(
    layer: Surface | None,
    meshes: dict[int, tuple[np.ndarray, np.ndarray]],
    colours: dict[int, np.ndarray],
) -> Surface:
    """Each vertex has its object's id as its value."""
    vertices, faces = zip(*meshes.values(), strict=True)
    counts = [len(own) for own in vertices]
    starts = np.cumsum([0, *counts[:-1]])
    data = (
        np.concatenate(vertices),
        np.concatenate([own + start for own, start in zip(faces, starts, strict=True)]),
        np.repeat(list(meshes), counts).astype(float),
    )
    if layer is None:
        layer = Surface(data, shading="smooth")
    else:
        layer.vertex_colors = None  # the old ones would not fit the new vertices
        layer.data = data
    layer.vertex_colors = np.repeat([colours[label] for label in meshes], counts, axis=0)
    return layer


def draw_contours(
    layer: Shapes | None, contours: dict[int, list[np.ndarray]], colours: dict[int, np.ndarray]
) -> Shapes:
    """Contours become paths: polygons would be triangulated for nothing."""
    paths = [path for own in contours.values() for path in own]
    edge_colours = [colours[label] for label, own in contours.items() for _ in own]
    if layer is None:
        layer = Shapes(ndim=2, opacity=1)
    layer.data = []
    if paths:
        layer.add_paths(paths, edge_color=np.array(edge_colours), edge_width=1)
    return layer
