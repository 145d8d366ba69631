"""A frozen snapshot of one run's inputs, which a worker can solve without touching a layer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.boxes import Box
from ...segmentation.inputs.chunked import chunks_of
from ...segmentation.inputs.image import Inputs
from ...segmentation.inputs.prompts import MissingSeeds
from ...segmentation.objects import segment_as
from ...segmentation.preview_cache import PreviewCache
from ...segmentation.settings import Settings
from ...solver.solution import Status
from ..layers.boxes import boxes_on
from ..layers.frames import Frame
from ..settings import SessionSettings
from .frame_result import FrameResult
from .lazy import LazyFrame
from .snapshot import Snapshot

Progress = Callable[[str, float, float], bool]


@dataclass(frozen=True, eq=False)
class RunInputs:
    snapshot: Snapshot
    frames: list[Frame]
    steps: np.ndarray
    """A column for each of the image's axes: one step along it, in the world."""
    settings: SessionSettings
    caches: dict[object, PreviewCache] | None
    """What earlier previews left, which only the worker touches. None makes this a full solve."""
    solved: list[FrameResult] | None = None
    """Results that only need cutting at the settings' level."""

    @property
    def needs_seeds(self) -> bool:
        return self._means is None and self.snapshot.probability is None

    @property
    def is_preview(self) -> bool:
        return self.caches is not None

    def has_image_of(self, other: "RunInputs") -> bool:
        return (
            self.frames == other.frames
            and self.settings.intensity_range == other.settings.intensity_range
            and self.settings.means == other.settings.means
            and np.array_equal(self.steps, other.steps)
            and self.snapshot.has_image_of(other.snapshot)
        )

    def has_inputs_of(self, other: "RunInputs") -> bool:
        """Whether both jobs pose the same problem, by whichever method."""
        same = self.settings == replace(other.settings, level=self.settings.level)
        return same and self.has_image_of(other) and self.snapshot.has_seeds_of(other.snapshot)

    def solve(self, progress: Progress) -> list[FrameResult] | None:
        """Return None if `progress` cancelled the run."""
        if self.solved is not None:
            again = [self._cut_again(part, progress) for part in self.solved]
            return list(filter(None, again)) if all(again) else None
        parts: list[FrameResult] = []
        for number, frame in enumerate(self.frames, start=1):
            frame = replace(frame, box=self._limited(frame))
            seeds, background = self.snapshot.seeds(frame, self.settings.background)
            boxes = boxes_on(frame, self.snapshot.drawn, max(int(seeds.max()), background) + 1)
            is_blank = self.needs_seeds and not boxes and not seeds.any()
            if is_blank and (parts or number < len(self.frames)):
                continue
            prefix = f"Frame {number} of {len(self.frames)}: " if len(self.frames) > 1 else ""
            try:
                inputs = self._inputs(frame, seeds, background, boxes)
                part = self._solve_frame(frame, inputs, _prefixed(prefix, progress))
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

    def _inputs(
        self, frame: Frame, seeds: np.ndarray, background: int, boxes: dict[int, np.ndarray]
    ) -> Inputs:
        snapshot, axis = self.snapshot, self.settings.complete_slices
        if axis is not None and (len(frame.axes) < 3 or axis not in frame.axes):
            raise ValueError(
                f"Complete slices are along axis {axis}, but that is no axis of a volume that is "
                "being solved. Choose one that is, or None."
            )
        is_masked = self.settings.intensity_range is not None or "mask" in snapshot.painted
        return Inputs(
            image=self._on(frame, snapshot.image),
            seeds=seeds,
            spacing=np.linalg.norm(self.steps[:, frame.axes], axis=0),
            background=background,
            channel_axis=-1,
            mask=self._on(frame, self._mask) if is_masked else None,
            means=self._means,
            probability=snapshot.prior(frame),
            boxes=boxes,
            complete_slices=None if axis is None else frame.axes.index(axis),
        )

    def _on(self, frame: Frame, read: Callable[[Frame], np.ndarray]) -> Any:
        """The values, or for a lazy image the means to read those that are needed."""
        channels = [channel.data for channel in self.snapshot.channels]
        if all(isinstance(data, np.ndarray) for data in channels):
            return read(frame)
        return LazyFrame(frame, read, chunks_of(channels[0]))

    def _mask(self, frame: Frame) -> np.ndarray:
        mask = self.snapshot.mask(frame)
        if self.settings.intensity_range is None:
            assert mask is not None
            return mask
        low, high = self.settings.intensity_range
        grey = self._own_channels(frame).mean(axis=-1, dtype=np.float32)
        return (grey >= low) & (grey <= high) & (True if mask is None else mask)

    def _solve_frame(self, frame: Frame, inputs: Inputs, progress: Progress) -> FrameResult | None:
        chosen = self.settings
        settings = Settings(
            chosen.prior if inputs.probability is None else "appearance",
            chosen.smoothness,
            chosen.edge_strength,
            preview=self.is_preview,
            find_doubts=True,
            keep_interior=chosen.show_interior and not self.is_preview,
        )
        result, fields = segment_as(settings, inputs, progress, previews=self._cache_for(frame))
        if result.status is Status.CANCELLED:
            return None
        part = FrameResult(frame, result, fields, chosen.level)
        if settings.keep_interior:
            part.expose()
        return part if self.is_preview else self._described(part, progress)

    def _cut_again(self, old: FrameResult, progress: Progress) -> FrameResult | None:
        part = FrameResult(
            old.frame, old.result, old.fields, self.settings.level, interior=old.interior
        )
        if not old.measures:
            return part
        return self._described(part, progress)

    def _described(self, part: FrameResult, progress: Progress) -> FrameResult | None:
        image = self._on(part.frame, self._own_channels)
        for label in part.result.objects:
            if not progress("Building surfaces", 0.0, np.inf):
                return None
            part.describe(label, image, self.steps[:, part.frame.axes])
        return part

    def _own_channels(self, frame: Frame) -> np.ndarray:
        """Those of the image layer itself."""
        return self.snapshot.channels[0].read(frame.box).reshape(*frame.shape, -1)

    @property
    def _means(self) -> tuple[float, ...] | None:
        counts = self.settings.prior == "appearance" and self.snapshot.probability is None
        return self.settings.means if counts else None

    def _cache_for(self, frame: Frame) -> PreviewCache | None:
        if self.caches is None:
            return None
        key = repr(frame)
        if key not in self.caches and len(self.caches) >= len(self.frames):
            del self.caches[next(iter(self.caches))]
        return self.caches.setdefault(key, PreviewCache())


def _prefixed(prefix: str, progress: Progress) -> Progress:
    return lambda stage, lower, upper: progress(prefix + stage, lower, upper)
