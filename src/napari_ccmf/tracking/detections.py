"""What linking needs to know of each object on each frame. It sees a few frames at a time."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..model.axis_order import AxisOrder
from ..model.runs import LabelRuns

LONGEST_STEP = 4  # frames, so that three may be missing


class Detections(NamedTuple):
    """Each array has a row for each, in the order of their frames and then of their labels."""

    frames: Array
    labels: Array
    centres: Array
    """Along the user's axes and in their unit. The first voxel is at 0."""
    sizes: Array
    brightness: Array
    """The mean intensity, or NaN."""
    margins: Array
    """From the centre to the nearest border of the image."""
    overlaps: dict[tuple[int, int], float]
    """For a detection and a later one, the intersection of their voxels over the union."""
    frame_count: int

    @property
    def diameters(self) -> Array:
        """Of a disc or a ball of the same size."""
        ndim = self.centres.shape[1]
        return np.asarray(2 * (self.sizes / (np.pi if ndim == 2 else 4 / 3 * np.pi)) ** (1 / ndim))

    def on(self, frame: int) -> Array:
        return np.arange(*np.searchsorted(self.frames, [frame, frame + 1]))

    def find(self, frame: int, label: int) -> int | None:
        here = self.on(frame)
        return next(iter(here[self.labels[here] == label].tolist()), None)


def detect(
    frames: Iterable[tuple[LabelRuns, Array | None]], order: AxisOrder, spacing: Array
) -> Detections:
    """Each frame comes with its objects' mean intensities, if those are known."""
    recent, parts, overlaps = deque[LabelRuns](maxlen=LONGEST_STEP), [], {}
    voxels, count = dict[int, float](), 0
    for frame, (objects, brightness) in enumerate(frames):
        runs, (labels, which) = objects.runs, np.unique(objects.runs[:, 4], return_inverse=True)
        lengths = runs[:, 3] - runs[:, 2]
        sizes = np.bincount(which, lengths, len(labels))
        middles = np.c_[runs[:, :2], (runs[:, 2] + runs[:, 3] - 1) / 2]
        sums = np.stack(
            [np.bincount(which, along * lengths, len(labels)) for along in middles.T], 1
        )
        centres = order.outward_rows(sums / sizes[:, None])
        brightness = np.full(len(labels), np.nan) if brightness is None else brightness
        parts.append((np.full(len(labels), frame), labels, centres, sizes, brightness))
        voxels.update(enumerate(sizes.tolist(), start=count))
        numbered = LabelRuns(np.c_[runs[:, :4], count + which + 1])
        for earlier in recent:
            pieces, under = earlier.split_by(numbered)
            pieces, under = pieces[under > 0], under[under > 0]
            pairs, pair = np.unique(np.c_[pieces[:, 4], under] - 1, axis=0, return_inverse=True)
            shared = np.bincount(pair.ravel(), pieces[:, 3] - pieces[:, 2], len(pairs))
            for (a, b), both in zip(pairs.tolist(), shared.tolist(), strict=True):
                overlaps[a, b] = both / (voxels[a] + voxels[b] - both)
        recent.append(numbered)
        count += len(labels)
    numbers, labels, centres, sizes, brightness = map(np.concatenate, zip(*parts, strict=True))
    margins = np.minimum(centres + 0.5, np.subtract(order.shape, 0.5) - centres) * spacing
    margins = margins[:, -2:].min(axis=1)  # a stack is often no deeper than its cells
    return Detections(
        numbers, labels, centres * spacing, sizes * spacing.prod(), brightness, margins, overlaps,
        len(parts),
    )  # fmt: skip
