"""What is drawn over a slice: the selection's outline, and the range's preview."""

from typing import NamedTuple

import numpy as np
from skimage.measure import find_contours

from ...core.arrays import Array
from ...core.boxes import Box, box_shape
from ...document.document import Document
from ...document.prompts import Plane
from ...segmentation.inputs.frame import Frame

_MOST_OUTLINED = 30


class Tint(NamedTuple):
    """Some pixels of a plane."""

    mask: Array
    corners: Array
    """The image's indices of its first pixel, and of the next ones down and to the right."""


def outlines_on(document: Document, plane: Plane, labels: list[int]) -> list[Array]:
    """Paths in the image's indices."""
    grid, found = document.grid, list[Array]()
    section = grid.within(document.labels, plane.box_in(grid)).only(*labels[:_MOST_OUTLINED])
    for label, box in grid.label_boxes(section).items():
        inside = grid.read(section.only(label), box, bool).reshape(
            np.take(box_shape(box), plane.axes)
        )
        found += (
            Frame(box, plane.axes).lift(path - 1) for path in find_contours(np.pad(inside, 1))
        )
    return found


def in_range(values: Array, box: Box, axes: tuple[int, ...], limits: tuple[float, float]) -> Tint:
    """`values` are those of a box of a plane, with any colours last."""
    grey = values.reshape(*(part := Frame(box, axes)).shape, -1)[..., :3].mean(
        axis=-1, dtype=np.float32
    )
    return Tint((grey >= limits[0]) & (grey <= limits[1]), part.lift(np.eye(3, 2, -1)))
