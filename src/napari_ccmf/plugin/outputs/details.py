"""The layers that follow the labels: ν, the isosurface and, on request, the solver's variables."""

import zlib
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes, Surface, Tracks, Vectors

from ...core.arrays import Array
from ...core.boxes import box_shape, clipped_box, corners, enclosing, overlaps, relative
from ...document.descriptions import Description, ObjectKey
from ...document.document import Document
from ...document.solving.solver import FrameSolution
from ...model.sparse import is_slide
from ...segmentation.results.potential import NU_SCALE
from ..layers.geometry import SOURCE, shape_of
from ..layers.placing import place
from ..steps import Steps, aside

_IMAGES: dict[str, dict[str, Any]] = {  # ν and g start hidden, since they would cover the anatomy
    "ν": {"colormap": "magma", "contrast_limits": (0, 1), "visible": False},
    "metric g": {"colormap": "viridis", "visible": False},
    "cut λ": {"colormap": "inferno", "blending": "additive"},
}
_PATHS_PER_STEP, _CROWD = 20, 1000  # objects
_LIGHTS = np.array([(0.4, -0.6, 0.35), (0.1, -0.15, -0.25)])

Described = dict[ObjectKey, Description]


class DetailLayers:
    """One that the user has changed is theirs from then on, and a new one takes its place."""

    def __init__(self, viewer: ViewerModel, image: Image) -> None:
        self._viewer, self.image = viewer, image
        self._layers: dict[str, tuple[Any, Hashable]] = {}  # by role, with what we left in it
        self._in_nu: Described = {}
        self._in_mesh: Described = {}
        self._in_tracks: object = None
        self._paths: list[Description] = []  # the object of each contour
        self.is_waiting = self.is_wanted = False
        """Whether the layers were left empty, and whether they have been shown or asked for."""
        viewer.dims.events.ndisplay.connect(self._follow_view)

    def __contains__(self, layer: Layer) -> bool:
        return any(ours == layer for ours, _ in self._layers.values())

    def can_wait(self, document: Document) -> bool:
        """Among very many objects, hidden layers would cost far more than the edit itself."""
        counts = (len(document.on(frame).ids) for frame in document.frames())
        if self.is_wanted or sum(counts) <= _CROWD:
            self.is_waiting = False
            return False
        layers = filter(None, map(self._ours, ("ν", "contours", "surface")))
        self.is_wanted = any(layer.visible for layer in layers)
        self.is_waiting = not self.is_wanted
        return self.is_waiting

    def renew_nu(self) -> None:
        """The next ν goes into a new array, since a script may still hold the last."""
        self._in_nu, self.is_wanted = {}, True
        if (layer := self._ours("ν")) is not None:
            layer.data = np.zeros(shape_of(self.image), np.float32)
            self._layers["ν"] = layer, id(layer.data)

    def show(
        self, document: Document, objects: Described, colormap: Any, record: Any
    ) -> Steps[None]:
        """These steps may be abandoned after any of them."""
        self._show_tracks(document)
        waiting = len(document.axes) * self.is_waiting
        if not is_slide(shape_of(self.image)):
            yield from self._show_nu(objects)
        flat = {key: found for key, found in objects.items() if len(found.region.axes) == 2}
        if flat or waiting == 2 or self._ours("contours") is not None:
            yield from self._show_contours(flat, colormap)
        solid = {key: found for key, found in objects.items() if key not in flat}
        if solid or waiting == 3 or self._ours("surface") is not None:
            yield from self._show_mesh(solid, colormap)
        for role, (layer, _) in list(self._layers.items()):
            if layer in self._viewer.layers:
                layer.metadata["ccmf"] = record
                place(layer, role, self.image, self._viewer)

    def show_interior(self, solutions: list[FrameSolution]) -> Steps[None]:
        if is_slide(shape_of(self.image)):
            raise ValueError("λ, g and the flow are not shown on a whole slide. Untick that.")
        images = {role: np.zeros(shape_of(self.image), np.float32) for role in list(_IMAGES)[:0:-1]}
        flows = [np.empty((0, 2, self.image.ndim))]
        for solved in solutions:
            region, inspection = solved.region, solved.solution.inspection
            for array, values in zip(images.values(), inspection.cut_and_metric(), strict=True):
                array[region.index] = values
            last = np.subtract(region.shape, 1)
            for ends in inspection.arrows():
                starts, tips = (region.lift(points.clip(0, last)) for points in ends)
                flows.append(np.stack([starts, tips - starts], axis=1))
        for role, values in reversed(images.items()):
            if (layer := self._ours(role)) is None:
                layer = Image(values, rgb=False, **_IMAGES[role])
            layer.data = values
            self._publish(role, layer)
            yield
        if (layer := self._ours("flow")) is None:
            layer = Vectors(ndim=self.image.ndim, edge_width=0.3, edge_color="cyan")
        layer.data = np.concatenate(flows)
        self._publish("flow", layer)

    def _show_tracks(self, document: Document) -> None:
        is_movie = document.is_tracked and self.image.ndim in (3, 4) and document.axes[0] > 0
        parents, frames = document.objects.parents, document.frames() if is_movie else []
        rows = [
            (label, *((side.start + side.stop - 1) / 2 for side in box))
            for frame in frames
            for label, box in document.grid.label_boxes(document.on(frame)).items()
        ]
        present, layer = {row[0] for row in rows}, self._ours("tracks")
        graph = {k: [parent] for k, parent in parents.items() if {k, parent} <= present}
        if layer is not None and not rows:
            self._viewer.layers.remove(layer)
        elif rows and (layer is None or (rows, graph) != self._in_tracks):
            layer = layer or Tracks(np.array(rows), tail_length=10, blending="translucent")
            layer.data, layer.graph, self._in_tracks = np.array(rows), graph, (rows, graph)
            self._publish("tracks", layer)

    def _show_nu(self, objects: Described) -> Steps[None]:
        if (layer := self._ours("ν")) is None:
            self._in_nu = {}
            layer = Image(np.zeros(shape_of(self.image), np.float32), rgb=False, **_IMAGES["ν"])
        old, nu = self._in_nu, layer.data
        stale = [found for key, found in old.items() if objects.get(key) is not found]
        new = [found for key, found in objects.items() if old.get(key) is not found]
        for found in stale:
            nu[found.box] = 0
        box = enclosing(*(found.box for found in stale)) if stale else None
        beside = [found for found in objects.values() if box and overlaps(found.box, box)]
        for found, part in (
            *((o, o.box) for o in new),
            *((o, clipped_box(*corners(o.box), box or ())) for o in beside),
        ):
            values = found.nu[relative(part, found.box)] / np.float32(NU_SCALE)
            np.maximum(nu[part], values.reshape(box_shape(part)), out=nu[part])
        self._in_nu = dict(objects)
        if layer.visible and (stale or new):
            layer.refresh(extent=False)
        self._publish("ν", layer)
        yield

    def _show_mesh(self, objects: Described, colormap: Any) -> Steps[None]:
        is_same = objects.keys() == self._in_mesh.keys() and all(
            found is self._in_mesh[key] for key, found in objects.items()
        )
        if is_same and self._ours("surface") is not None:
            return
        mesh, tints = yield from aside(_one_mesh, objects, colormap, self.image.ndim)
        # napari lights a surface from behind once the view has the patient's handedness.
        if is_scan := bool(self.image.metadata.get(SOURCE, {}).get("is_oriented")):
            tints = yield from aside(
                _shaded, mesh[0][:, -3:] * self.image.scale[-3:], mesh[1], tints
            )
        if (layer := self._ours("surface")) is None:
            style = {
                "shading": "none" if is_scan else "smooth",
                "visible": self._viewer.dims.ndisplay == 3,
                "contrast_limits": (0, 1),  # which napari cannot find for an empty mesh
            }
            layer = yield from aside(lambda: Surface(mesh, vertex_colors=tints, **style))
        else:
            layer.vertex_colors = None  # the old ones would not fit the new vertices
            layer.data = mesh
            layer.vertex_colors = tints
        self._in_mesh = dict(objects)
        self._publish("surface", layer)
        yield

    def _show_contours(self, objects: Described, colormap: Any) -> Steps[None]:
        """As paths, since polygons would be triangulated for nothing. The labels show the same, so
        they start hidden."""
        if (layer := self._ours("contours")) is None:
            layer, self._paths = Shapes(ndim=self.image.ndim, opacity=1, visible=False), []
        wanted = {id(found) for found in objects.values()}
        if stale := [k for k, found in enumerate(self._paths) if id(found) not in wanted]:
            layer.remove(stale)
            self._paths = [found for found in self._paths if id(found) in wanted]
        self._publish("contours", layer)
        shown = {id(found) for found in self._paths}
        new = [(key.label, found) for key, found in objects.items() if id(found) not in shown]
        step = max(_PATHS_PER_STEP, len(new) // 50)  # napari copies all paths at each addition
        for first in range(0, len(new), step):
            paths = [
                (k, found, path)
                for k, found in new[first : first + step]
                for path in found.surface()
            ]
            labels, owners, lines = zip(*paths, strict=True)
            layer.add_paths(list(lines), edge_color=_tints(colormap, labels), edge_width=1)
            self._paths += owners
            self._publish("contours", layer)
            yield
            if self._ours("contours") is None:
                return  # the user has begun to edit them, or has deleted them

    def _ours(self, role: str) -> Any:
        """The layer in this role, or None if there is none that is as we left it."""
        layer, mark = self._layers.get(role, (None, None))
        is_there = layer is not None and layer in self._viewer.layers
        return layer if is_there and _mark_of(layer) == mark else None

    def _publish(self, role: str, layer: Layer) -> None:
        self._layers[role] = layer, _mark_of(layer)
        place(layer, role, self.image, self._viewer)

    def _follow_view(self) -> None:
        """A slice of a mesh would smear over the labels."""
        if "surface" in self._layers:
            self._layers["surface"][0].visible = self._viewer.dims.ndisplay == 3


def _mark_of(layer: Any) -> Hashable:
    """Only shapes can be edited by hand. Anything else changes when it gets other data."""
    if isinstance(layer, Shapes):
        return zlib.crc32(b"".join(shape.tobytes() for shape in layer.data))
    return id(layer.vertices if isinstance(layer, Surface) else layer.data)


def _one_mesh(objects: Described, colormap: Any, ndim: int) -> tuple[tuple[Array, ...], Array]:
    """Vertices, faces and each vertex's label; and its colour."""
    meshes, labels = [found.surface() for found in objects.values()], [key.label for key in objects]
    counts = [len(vertices) for vertices, _ in meshes]
    faces = [mesh[1] + start for mesh, start in zip(meshes, np.cumsum([0, *counts]), strict=False)]
    vertices = np.concatenate([np.empty((0, ndim)), *(mesh[0] for mesh in meshes)])
    mesh = (
        vertices,
        np.concatenate([np.empty((0, 3), int), *faces]),
        np.repeat(labels, counts) * 1.0,
    )
    return mesh, _tints(colormap, labels).repeat(counts, 0)


def _shaded(vertices: Array, faces: Array, tints: Array) -> Array:
    """As if lit from two slanting directions, and from their opposites."""
    first, second, third = vertices[faces.T]
    normals = np.cross(second - first, third - first).repeat(3, axis=0)
    normals = np.stack([np.bincount(faces.ravel(), along, len(vertices)) for along in normals.T], 1)
    light = np.abs(normals @ _LIGHTS.T).sum(axis=1) / np.linalg.norm(normals, axis=1).clip(1e-12)
    return np.c_[tints[:, :3] * (0.3 + 0.7 * light[:, None]).clip(0, 1), tints[:, 3]]


def _tints(colormap: Any, labels: Iterable[int]) -> Array:
    return np.reshape([colormap.map(int(label)) for label in labels], (-1, 4))
