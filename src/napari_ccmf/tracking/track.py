"""The public entry: masks in, tracks out."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, checked_spacing, real_array
from ..model.axis_order import AxisOrder
from ..model.runs import LabelRuns
from ..segmentation.progress import Callback, Cancelled, Progress
from .detections import Detections, detect
from .lineage import Lineage, numbered, with_motion
from .linking import link


class Tracks:
    """The objects of a movie, each under one number for as long as it is the same cell.

    Attributes
    ----------
    labels
        The masks, with their tracks' numbers from 1 up. Lazy masks give a dask array.
    parents
        For each track that began with a division, the track that ended with it.

    Examples
    --------
    The example of `table` goes on from this one, of a square that moves a pixel in each frame.

    >>> masks = np.stack([np.roll(np.pad(np.ones((8, 8), int), 8), t, 1) for t in range(3)])
    >>> tracks = track(masks)
    """

    def __init__(self, masks: Any, found: Detections, lineage: Lineage) -> None:
        self._masks, self._found, self._lineage, self.parents = (
            masks,
            found,
            lineage,
            lineage.parents,
        )
        self._dtype = np.promote_types(np.uint16, np.min_scalar_type(lineage.tracks.max(initial=0)))

    @cached_property
    def labels(self) -> Any:
        shape = self._masks.shape
        if isinstance(self._masks, np.ndarray):
            labels = np.empty(shape, self._dtype)
            for t in range(shape[0]):
                labels[t] = self._frame(t)
            return labels
        import dask.array  # slow to import

        def block(block_id: tuple[int, ...]) -> Array:
            return self._frame(block_id[0])[None]

        chunks, nothing = (
            ((1,) * shape[0], *zip(shape[1:])),
            np.empty((0,) * len(shape), self._dtype),
        )
        return dask.array.map_blocks(block, chunks=chunks, dtype=self._dtype, meta=nothing)

    def table(self, *, unit: str = "px", time_step: float | None = None) -> list[dict[str, Any]]:
        """Say where each object is on each frame, and how fast it came there.

        Parameters
        ----------
        unit
            That of the spacing. It goes into the keys.
        time_step
            The seconds from one frame to the next. Without it, time is counted in frames.

        Returns
        -------
        list of dict
            The `frame`, the `label` in the masks, the size, centroid and mean intensity, and the
            time, `track`, `parent` and speed.

        Examples
        --------
        >>> [row["speed (px/s)"] for row in tracks.table(time_step=2)]
        [None, 0.5, 0.5]
        """
        found, ndim = self._found, self._found.centres.shape[1]
        columns = {"frame": found.frames, "track": self._lineage.tracks, "label": found.labels}
        columns[f"area ({unit}²)" if ndim == 2 else f"volume ({unit}³)"] = found.sizes
        columns |= {
            f"centroid {a} ({unit})": k for a, k in zip("xyz", found.centres.T[::-1], strict=False)
        }
        if np.isfinite(found.brightness).any():
            columns["mean intensity"] = found.brightness
        cells = zip(*(column.tolist() for column in columns.values()), strict=True)
        rows = [dict(zip(columns, row, strict=True)) for row in cells]
        return with_motion(rows, self.parents, time_step, unit)

    def _frame(self, t: int) -> Array:
        here = self._found.on(t)
        numbers = np.r_[0, self._lineage.tracks[here]].astype(self._dtype)
        return np.asarray(
            numbers[np.r_[0, self._found.labels[here]].searchsorted(_read(self._masks, t))]
        )


def track(
    labels: ArrayLike, image: ArrayLike | None = None, spacing: ArrayLike | None = None, *,
    progress: Callback | None = None,
) -> Tracks:  # fmt: skip
    """Link the objects of a movie, from any tool, into tracks. No input is changed.

    Cells may divide, enter, leave and die, and may be missing on up to three frames in a row.

    Parameters
    ----------
    labels
        Masks in 2D or 3D, with time first. 0 is background, and the other ids may be new on every
        frame. Zarr and dask arrays are read a frame at a time.
    image
        The movie, whose intensities help to tell cells apart. Any channels come last.
    spacing
        The distance between voxels along each axis of space.
    progress
        Called with (stage, done, total). If it returns False, `concurrent.futures.CancelledError`
        is raised.

    Returns
    -------
    Tracks
        The `labels` by track, the `parents`, and a `table`.

    Examples
    --------
    A cell that divides after two frames:

    >>> masks = np.zeros((4, 40, 40), int)
    >>> masks[:2, 14:26, 14:26], masks[2:, 16:24, 9:17], masks[2:, 16:24, 23:31] = 7, 5, 9
    >>> track(masks).parents
    {2: 1, 3: 1}
    """
    masks, steps = _lazy_or_real("labels", labels), Progress(progress)
    pixels = None if image is None else _lazy_or_real("image", image)
    shape = tuple(masks.shape)
    if len(shape) not in (3, 4) or shape[0] < 2 or 0 in shape:
        raise ValueError(
            f"labels has shape {shape}, which is no movie. Pass two or more frames in 2D or 3D, "
            "with time as the first axis."
        )
    if pixels is not None and shape not in (tuple(pixels.shape), tuple(pixels.shape[:-1])):
        raise ValueError(
            f"labels has shape {shape}, but image has shape {tuple(pixels.shape)}. Pass the movie "
            "that the labels were made on, with time first and any channels last."
        )
    order, voxel = AxisOrder(shape[1:]), np.array(checked_spacing(spacing, len(shape) - 1))

    def frames() -> Iterator[tuple[LabelRuns, Array | None]]:
        for t in range(shape[0]):
            steps.count("Reading the frames", t, shape[0])
            objects = LabelRuns(
                LabelRuns.runs_of(order.inward(mask := _read(masks, t)), np.zeros(3, int))
            )
            yield objects, None if pixels is None else mean_intensities(mask, np.asarray(pixels[t]))

    try:
        found = detect(frames(), order, voxel)
        links = link(found, {}, (), lambda t: steps.count("Linking", t, shape[0]))
    except Cancelled:
        raise CancelledError from None
    return Tracks(masks, found, numbered(links.successors, [0] * len(found.frames), 1))


def mean_intensities(mask: Array, values: Array) -> Array:
    """In the order of the labels, over all channels. Values that are not finite are left out."""
    labels, which = np.unique(mask[(is_object := mask != 0)], return_inverse=True)
    grey = values[is_object].astype(float)
    grey = grey.mean(axis=1) if grey.ndim > 1 else grey
    is_finite = np.isfinite(grey)
    sums, counts = (np.bincount(which[is_finite], w, len(labels)) for w in (grey[is_finite], None))
    return np.asarray(np.where(counts, sums, np.nan) / np.maximum(counts, 1))


def _lazy_or_real(name: str, values: Any) -> Any:
    if isinstance(values, np.ndarray) or not hasattr(values, "chunks"):
        return real_array(name, values)
    real_array(name, np.empty(0, values.dtype))
    return values


def _read(masks: Any, t: int) -> Array:
    mask = np.asarray(masks[t])
    if (
        not (mask >= 0).all()
        or (mask.dtype.kind == "f" and (mask % 1).any())
        or mask.max() >= 2**63
    ):
        raise ValueError(
            f"Frame {t} of labels has negative values or fractions. Pass masks with whole ids from "
            "1 up, and 0 for the background."
        )
    return mask.astype(np.int64) if mask.dtype.kind in "bf" or mask.dtype == np.uint64 else mask
