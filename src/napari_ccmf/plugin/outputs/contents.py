"""The arrays of the output layers, made from results in any thread."""

import zlib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...core.arrays import Array
from ...core.boxes import box_shape
from ...segmentation.inputs.frame import Frame
from ..runs.frame_result import FrameResult

Mesh = tuple[Array, Array, Array]
"""Vertices, faces, and each vertex's label."""


@dataclass(frozen=True)
class Contents:
    labels: Array
    images: dict[str, Array]
    """ν, and the cut and the metric if they were kept."""
    mesh: Mesh | None
    contours: list[tuple[int, Array]]
    flow: Array | None

    @classmethod
    def of(cls, results: list[FrameResult], shape: tuple[int, ...]) -> Self:
        images = {"ν": _joined(shape, [(r.frame, r.cut.result.nu) for r in results])}
        exposed = [result for result in results if result.interior]
        for role in ("metric g", "cut λ") if exposed else ():
            images[role] = _joined(shape, [(r.frame, r.interior[role]) for r in exposed])
        flat, solid = (
            [pair for r in results if len(r.frame.axes) == ndim for pair in r.surfaces.items()]
            for ndim in (2, 3)
        )
        return cls(
            _joined(shape, [(result.frame, result.cut.labels) for result in results]),
            images,
            _one_mesh(solid) if solid else None,
            [(label, path) for label, paths in flat for path in paths],
            np.concatenate([r.interior["flow"] for r in exposed]) if exposed else None,
        )


def checksum(arrays: Iterable[Array]) -> Hashable:
    """Events would miss an edit that a script makes to a layer's array."""
    return tuple((np.shape(a), zlib.crc32(np.ascontiguousarray(a).data)) for a in arrays)


def _joined(shape: tuple[int, ...], pieces: list[tuple[Frame, Array]]) -> Array:
    if box_shape(pieces[0][0].box) == shape:
        return pieces[0][1].reshape(shape)
    array = np.zeros(shape, np.result_type(*{values.dtype for _, values in pieces}))
    for frame, values in pieces:
        array[frame.index] = values
    return array


def _one_mesh(meshes: list[tuple[int, Any]]) -> Mesh:
    vertices, faces = zip(*(mesh for _, mesh in meshes), strict=True)
    counts = [len(own) for own in vertices]
    starts = np.cumsum([0, *counts[:-1]])
    faces = tuple(own + start for own, start in zip(faces, starts, strict=True))
    labels = np.repeat([label for label, _ in meshes], counts).astype(float)
    return np.concatenate(vertices), np.concatenate(faces), labels
