"""A frozen snapshot of one run's inputs, which a worker can solve without touching a layer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..model.grid import Box, clipped_box, corners, relative
from ..segmentation import settings as solver
from ..segmentation.inputs import MissingSeeds
from ..segmentation.memo import Memo
from ..segmentation.segment import segment_as
from ..solver.solution import Status
from .frames import Frame
from .part import Part
from .settings import Settings
from .sources import Snapshot

Progress = Callable[[str, float, float], bool]


@dataclass(frozen=True, eq=False)
class Job:
    snapshot: Snapshot
    frames: list[Frame]
    steps: np.ndarray
    """A column for each of the image's axes: one step along it, in the world."""
    settings: Settings
    memos: dict[object, Memo] | None
    """What earlier previews left, which only the worker touches. None makes this a full solve."""

    @property
    def is_preview(self) -> bool:
        return self.memos is not None

    def has_image_of(self, other: "Job") -> bool:
        return (
            self.frames == other.frames
            and self.settings.intensity_range == other.settings.intensity_range
            and np.array_equal(self.steps, other.steps)
            and self.snapshot.has_image_of(other.snapshot)
        )

    def has_inputs_of(self, other: "Job") -> bool:
        """Whether both jobs pose the same problem, by whichever method."""
        same = self.settings == other.settings and self.has_image_of(other)
        return same and self.snapshot.has_seeds_of(other.snapshot)

    def solve(self, progress: Progress) -> list[Part] | None:
        """Return None if `progress` cancelled the run."""
        parts: list[Part] = []
        for number, frame in enumerate(self.frames, start=1):
            frame = replace(frame, box=self._limited(frame))
            seeds, background = self.snapshot.seeds(frame, self.settings.background)
            if not seeds.any() and (parts or number < len(self.frames)):
                continue
            prefix = f"Frame {number} of {len(self.frames)}: " if len(self.frames) > 1 else ""
            try:
                part = self._solve_frame(frame, seeds, background, _prefixed(prefix, progress))
            except MissingSeeds as error:
                raise MissingSeeds(f"{prefix}{error}") from None
            if part is None:
                return None
            parts.append(part)
        return parts

    def _limited(self, frame: Frame) -> Box:
        limit = [self.snapshot.limit[a] if a in frame.axes else s for a, s in enumerate(frame.box)]
        if any(side.start >= side.stop for side in limit):
            raise ValueError("The box lies outside the image. Draw it on top of the image.")
        return tuple(limit)

    def _solve_frame(
        self, frame: Frame, seeds: np.ndarray, background: int, progress: Progress
    ) -> Part | None:
        """A lazy image is read only round the seeds, and more widely if an object needs it."""
        is_lazy = not all(isinstance(c.data, np.ndarray) for c in self.snapshot.channels)
        window = _around(seeds != 0, frame, frame) if is_lazy and seeds.any() else frame
        while True:
            crop = tuple(relative(window.box, frame.box)[axis] for axis in frame.axes)
            part = self._solve_window(window, seeds[crop], background, progress)
            if part is None or window == frame or not _is_cut_off(part, frame):
                return part
            window = _around(np.ones(window.shape, bool), window, frame)

    def _solve_window(
        self, window: Frame, seeds: np.ndarray, background: int, progress: Progress
    ) -> Part | None:
        chosen, steps = self.settings, self.steps[:, window.axes]
        image, mask = self.snapshot.image(window), self.snapshot.mask(window)
        own_channels = 3 if self.snapshot.channels[0].data.ndim > len(window.box) else 1
        if chosen.intensity_range is not None:
            low, high = chosen.intensity_range
            grey = image[..., 0] if own_channels == 1 else image[..., :own_channels].mean(axis=-1)
            mask = (grey >= low) & (grey <= high) & (True if mask is None else mask)
        result, fields = segment_as(
            solver.Settings(
                smoothness=chosen.smoothness,
                edge_strength=chosen.edge_strength,
                preview=self.is_preview,
                find_doubts=True,
                keep_interior=chosen.show_interior and not self.is_preview,
            ),
            image,
            seeds,
            spacing=np.linalg.norm(steps, axis=0),
            background=background,
            channel_axis=-1,
            mask=mask,
            progress=progress,
            memo=self._memo_for(window),
        )
        if result.status is Status.CANCELLED:
            return None
        part = Part.of(window, result, fields)
        if self.is_preview:
            return part
        for own in fields:
            if not progress("Building surfaces", 0.0, np.inf):
                return None
            part.describe(own, image[..., :own_channels], steps)
        if chosen.show_interior:
            part.expose(fields)
        return part

    def _memo_for(self, window: Frame) -> Memo | None:
        if self.memos is None:
            return None
        key = repr(window)
        if key not in self.memos and len(self.memos) >= len(self.frames):
            del self.memos[next(iter(self.memos))]
        return self.memos.setdefault(key, Memo())


def _prefixed(prefix: str, progress: Progress) -> Progress:
    return lambda stage, lower, upper: progress(prefix + stage, lower, upper)


def _around(marked: np.ndarray, inner: Frame, outer: Frame) -> Frame:
    """The box of the marked voxels of one frame, with half its longest side added all round."""
    (box,) = ndimage.find_objects(marked.view(np.uint8))
    low, high = inner.lift(np.array(corners(box)))
    margin = np.where(np.isin(range(len(low)), inner.axes), (high - low).max() / 2 + 8, 1)
    return replace(outer, box=clipped_box(low - margin, high + margin, outer.box))


def _is_cut_off(part: Part, frame: Frame) -> bool:
    """Whether an object touches a side of the window that is not a side of the frame."""
    for position, axis in enumerate(frame.axes):
        inner, outer = part.frame.box[axis], frame.box[axis]
        for end, is_cut in ((0, inner.start > outer.start), (-1, inner.stop < outer.stop)):
            if is_cut and part.result.labels.take(end, position).any():
                return True
    return False
