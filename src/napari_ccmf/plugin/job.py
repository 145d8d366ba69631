"""A frozen snapshot of one run's inputs, which a worker can solve without touching a layer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..model.grid import Box, clipped_box, corners, relative
from ..segmentation import settings as solver
from ..segmentation.inputs import Inputs
from ..segmentation.memo import Memo
from ..segmentation.segment import segment_as
from ..segmentation.strokes import MissingSeeds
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
    solved: list[Part] | None = None
    """Results that only need cutting at the settings' level."""

    @property
    def needs_seeds(self) -> bool:
        return self._means is None and self.snapshot.probability is None

    @property
    def is_preview(self) -> bool:
        return self.memos is not None

    def has_image_of(self, other: "Job") -> bool:
        return (
            self.frames == other.frames
            and self.settings.intensity_range == other.settings.intensity_range
            and self.settings.means == other.settings.means
            and np.array_equal(self.steps, other.steps)
            and self.snapshot.has_image_of(other.snapshot)
        )

    def has_inputs_of(self, other: "Job") -> bool:
        """Whether both jobs pose the same problem, by whichever method."""
        same = self.settings == replace(other.settings, level=self.settings.level)
        return same and self.has_image_of(other) and self.snapshot.has_seeds_of(other.snapshot)

    def solve(self, progress: Progress) -> list[Part] | None:
        """Return None if `progress` cancelled the run."""
        if self.solved is not None:
            again = [self._cut_again(part, progress) for part in self.solved]
            return list(filter(None, again)) if all(again) else None
        parts: list[Part] = []
        for number, frame in enumerate(self.frames, start=1):
            frame = replace(frame, box=self._limited(frame))
            seeds, background = self.snapshot.seeds(frame, self.settings.background)
            if self.needs_seeds and not seeds.any() and (parts or number < len(self.frames)):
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
        may_crop = is_lazy and self.needs_seeds and seeds.any()
        window = _around(seeds != 0, frame, frame) if may_crop else frame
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
        if chosen.intensity_range is not None:
            low, high = chosen.intensity_range
            grey = image[..., : self._own_channels].mean(axis=-1, dtype=np.float32)
            mask = (grey >= low) & (grey <= high) & (True if mask is None else mask)
        inputs = Inputs(
            image, seeds, np.linalg.norm(steps, axis=0), background, -1, mask, self._means,
            self.snapshot.prior(window),
        )  # fmt: skip
        settings = solver.Settings(
            chosen.prior if inputs.probability is None else "appearance",
            chosen.smoothness,
            chosen.edge_strength,
            preview=self.is_preview,
            find_doubts=True,
            keep_interior=chosen.show_interior and not self.is_preview,
        )
        result, fields = segment_as(settings, inputs, progress, memo=self._memo_for(window))
        if result.status is Status.CANCELLED:
            return None
        part = Part(window, result, fields, chosen.level)
        if settings.keep_interior:
            part.expose()
        return part if self.is_preview else self._described(part, image, progress)

    def _cut_again(self, old: Part, progress: Progress) -> Part | None:
        part = Part(old.frame, old.result, old.fields, self.settings.level, interior=old.interior)
        if not old.measures:
            return part
        return self._described(part, self.snapshot.image(part.frame), progress)

    def _described(self, part: Part, image: np.ndarray, progress: Progress) -> Part | None:
        for label in part.result.objects:
            if not progress("Building surfaces", 0.0, np.inf):
                return None
            part.describe(label, image[..., : self._own_channels], self.steps[:, part.frame.axes])
        return part

    @property
    def _own_channels(self) -> int:
        """Those of the image layer itself, which come first."""
        return 3 if self.snapshot.channels[0].data.ndim > len(self.steps) else 1

    @property
    def _means(self) -> tuple[float, ...] | None:
        counts = self.settings.prior == "appearance" and self.snapshot.probability is None
        return self.settings.means if counts else None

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
            if is_cut and part.labels.take(end, position).any():
                return True
    return False
