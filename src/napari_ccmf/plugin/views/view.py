"""One canvas with its overlay: napari's own, or one of ours beside it."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtOpenGLWidgets import QOpenGLWidget

from ...core.arrays import Array
from ...core.boxes import box_size, clipped_box
from ..editing.editor import Editor
from ..layers.geometry import viewed_plane, voxel_at, voxels_to_world
from ..layers.layer_array import LayerArray
from . import drawing, orientation
from .overlay import Overlay, Picture

_MOST_TINTED = 2**22  # pixels; a slide is previewed only from close by


class View:
    def __init__(self, viewer: ViewerModel, canvas: QOpenGLWidget) -> None:
        self.viewer, self.canvas, self.overlay = viewer, canvas, Overlay(viewer, canvas)

    def draw(self, editor: Editor, *, is_linked: bool) -> None:
        """`is_linked` says that there are other views, and so a crosshair."""
        viewer, image, dims = self.viewer, editor.image, self.viewer.dims
        title = orientation.title_of(viewer, image) * is_linked
        if dims.ndisplay == 3 or viewer.canvas.grid.enabled or dims.ndim < image.ndim:
            return self.overlay.draw(Picture(title))
        if min((plane := viewed_plane(image, dims)).axes) < 0:
            return self.overlay.draw(Picture())
        outlines = drawing.outlines_on(editor.document, plane, editor.selected)
        across = [axis for axis in range(image.ndim) if axis not in plane.axes]
        rulers = (
            (self.in_world(image, chord.ends), text)
            for chord, text in editor.rulers
            if np.allclose(chord.ends[:, across], np.take(plane.voxel, across))
        )
        crosshair = self.in_world(image, np.array([editor.crosshair]))[0] if is_linked else None
        picture = Picture(
            title, editor.acting_in is viewer, orientation.letters_of(viewer, image),
            crosshair, tuple(self.in_world(image, path) for path in outlines), tuple(rulers),
            self._preview(editor),
        )  # fmt: skip
        self.overlay.draw(picture)

    def in_world(self, image: Image, voxels: Array) -> Array:
        """Along the shown axes."""
        dims = self.viewer.dims
        steps, origin = voxels_to_world(image, dims)
        world = voxels @ steps.T + origin
        return np.asarray(world[:, [axis - dims.ndim for axis in dims.displayed]])

    def voxel_at(self, image: Image, pixel: Any) -> Array:
        """Under a pixel (x, y) of the canvas."""
        camera, dims, size = self.viewer.scene.camera, self.viewer.dims, self.canvas.size()
        steps = np.subtract(pixel, (size.width() / 2, size.height() / 2))[::-1] / camera.zoom
        world = np.array(dims.point, float)
        world[list(dims.displayed)] = camera.center[-2:] + steps * orientation.screen_signs(
            self.viewer
        )
        return voxel_at(image, world, dims)

    def _preview(self, editor: Editor) -> drawing.Tint | None:
        if (limits := editor.document.settings.intensity_range) is None:
            return None
        image, plane = editor.image, viewed_plane(editor.image, self.viewer.dims)
        pixels = [(x, y) for x in (0, self.canvas.width()) for y in (0, self.canvas.height())]
        seen = np.array([self.voxel_at(image, pixel) for pixel in pixels])
        box = clipped_box(seen.min(axis=0) - 1, seen.max(axis=0) + 2, plane.box_in(editor.grid))
        if not 0 < box_size(box) <= _MOST_TINTED:
            return None
        tint = drawing.in_range(LayerArray.view(image, image).read(box), box, plane.axes, limits)
        return tint._replace(corners=self.in_world(image, tint.corners))
