"""An array together with its place in the world."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..core.boxes import Box, overlaps, tiles, whole
from ..model.sparse import SparseLabels
from .segments import Segment, Segments

DrawnBoxes = tuple[tuple[int | None, tuple[int, ...], tuple[int, ...]], ...]
"""Each one's label if it has one, and two corners in voxels, both inside."""

RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])  # and back, in (x, y, z)


@dataclass(frozen=True, eq=False)
class Volume:
    """A 2D or 3D image, or a series of them, and its geometry.

    Indices run (t, z, y, x, channel) and world coordinates (z, y, x), as in napari. Most formats
    run (x, y, z); their modules turn the axes round. The medical formats' world is LPS.
    """

    data: Any
    """A NumPy array, or a lazy one."""
    affine: np.ndarray
    """Homogeneous matrix from voxel indices to world coordinates."""
    unit: str | None = None
    """The unit of world coordinates, if it is known."""
    positioned: bool = False
    """Whether the file places the image in a world that other files share."""
    is_oriented: bool = False
    """Whether the file says which way the patient faces."""
    is_series: bool = False
    time_step: float | None = None
    """In seconds."""
    is_rgb: bool = False
    channel_names: tuple[str, ...] = ()
    """One for each channel, and empty where the file gives none. Colours are no channels."""
    value_unit: str | None = None
    suv_factor: float | None = None
    """From a PET scan's values to SUV by body weight, in g/mL."""
    turn_from_imagej: int = 1
    """How we have turned the planes that ImageJ and QuPath show, as an EXIF orientation.

    It is 0 if their planes are not ours.
    """
    pages_are_frames: bool = False
    """Whether QuPath takes its slices for time, as it does in a plain TIFF."""
    coarser: tuple[Any, ...] = ()
    """The further levels of a pyramid."""
    nifti_forms: Any = None
    """A NIfTI source's qform and sform: each one's code, and the matrix from our world to its."""
    support: tuple[Box, ...] | None = None
    """Boxes outside which the data is known to be 0."""
    unit_is_assumed: bool = False
    """Whether the unit is only the format's custom."""
    dicom: Any = None
    """Of a DICOM source: see `formats/dicom/source.py`."""
    store: str | None = None
    """The folder of the OME-Zarr image that it is, or that it belongs to."""
    cut_from: tuple[int, int] | None = None
    """Of one frame of a series: its number, and how many there are."""
    voxel_offset: tuple[int, ...] | None = None
    """The voxel of its image at which a cropped file starts, if it says."""
    stated_spacing: tuple[float, ...] | None = None
    """The file's own, if the user has given another."""
    is_lossy: bool = False
    is_labels: bool = False
    segments: Segments = field(default_factory=dict)
    boxes: DrawnBoxes = ()

    @property
    def ndim(self) -> int:
        return len(self.affine) - 1

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the grid, without the frames and the channels."""
        return tuple(self.data.shape[self.is_series :][: self.ndim])

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.data.ndim > self.ndim + self.is_series else None

    @property
    def axes(self) -> str:
        channel = "" if self.channel_axis is None else "S" if self.is_rgb else "C"
        return "T" * self.is_series + "ZYX"[-self.ndim :] + channel

    @property
    def frame_count(self) -> int:
        return len(self.data) if self.is_series else 1

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(np.linalg.norm(self.affine[:-1, :-1], axis=0).tolist())

    @property
    def is_upright(self) -> bool:
        """Whether spacing and origin say all: no axis is flipped or turned."""
        return np.allclose(self.affine[:-1, :-1] / self.spacing, np.eye(self.ndim), atol=1e-6)

    @property
    def is_sheared(self) -> bool:
        directions = self.affine[:-1, :-1] / self.spacing
        return not np.allclose(directions.T @ directions, np.eye(self.ndim), atol=1e-3)

    def frame(self, index: int) -> Self:
        """An image that is no series stands for every frame."""
        if not self.is_series:
            return self
        dicom = self.dicom and self.dicom | {"frames": self.dicom["frames"][index : index + 1]}
        own: Any = {"dicom": dicom, "cut_from": (index, self.frame_count)}
        return replace(self, data=self.data[index], is_series=False, coarser=(), **own)

    def described_objects(self) -> Segments:
        """Each label that is in the data, in order. A lazy array is read a piece at a time."""
        found, shape = set[int](), self.data.shape
        if isinstance(self.data, SparseLabels):
            return {k: self.segments.get(k, Segment()) for k in sorted(self.data.labels.ids)}
        side = round(2 ** (22 / len(shape)))
        for tile in filter(self.may_be_nonzero, tiles(whole(shape), (side,) * len(shape))):
            values = np.asarray(self.data[tile])
            found.update(np.unique(values[values != 0]).tolist())
        return {label: self.segments.get(label, Segment()) for label in sorted(found)}

    def may_be_nonzero(self, box: Box) -> bool:
        if isinstance(self.data, SparseLabels):
            return bool(len(self.data.labels.within((slice(0, 1), *box))))
        return self.support is None or any(overlaps(box, other) for other in self.support)

    def with_data(self, data: Any, segments: Segments | None = None) -> Self:
        """Put a single-channel array on this frame's grid: labels, if `segments` is given."""
        if data.shape != self.shape:
            raise ValueError(f"An array of shape {data.shape} does not fit the grid {self.shape}.")
        kind: Any = {"is_labels": segments is not None, "segments": segments or {}}
        return replace(self, data=data, is_rgb=False, coarser=(), **kind)

    def without_data(self) -> Self:
        """The grid alone, which takes no memory."""
        nothing = np.broadcast_to(np.uint8(0), self.data.shape[: self.is_series + self.ndim])
        return replace(self, data=nothing, is_rgb=False, coarser=())


def affine_from(spacing: Any, origin: Any = 0.0) -> np.ndarray:
    affine = np.diag([*spacing, 1.0])
    affine[:-1, -1] = origin
    return affine


def reversed_axes(affine: np.ndarray) -> np.ndarray:
    """Between (x, y, z) and (z, y, x), for the indices and the world alike."""
    order = [*range(len(affine) - 1)][::-1] + [-1]
    return affine[np.ix_(order, order)]


def in_3d(affine: np.ndarray) -> np.ndarray:
    """A 2D image's matrix gets a z axis, with steps of 1."""
    whole = np.eye(4)
    whole[-len(affine) :, -len(affine) :] = affine
    return whole


def same_grid(shape: tuple[int, ...], affine: np.ndarray, other: np.ndarray) -> bool:
    """Whether two transforms put every voxel of `shape` in the same place, to a tenth of a voxel.

    The margin lets through the rounding of headers that are stored in single precision.
    """
    drift = np.linalg.solve(affine, other) - np.eye(len(affine))
    return bool(np.all(np.abs(drift) @ [*shape, 1] < 0.1))
