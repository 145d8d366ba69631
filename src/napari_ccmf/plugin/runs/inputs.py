"""The image and the settings, frozen, so that a worker can solve without touching a layer."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...core.boxes import whole
from ...document.solving import SolveInputs
from ...model.priors import prior_in_use, takes_means
from ...model.scene import Scene
from ...segmentation.inputs.frame import Frame
from ...segmentation.inputs.image import make_scene
from ...segmentation.settings import Settings
from ..choices import Choices
from ..layers.geometry import frames_to_solve, shape_of, steps_of
from ..settings import SessionSettings
from .snapshot import ImageSnapshot


@dataclass(frozen=True, eq=False)
class RunInputs:
    image: ImageSnapshot
    frames: list[Frame]
    steps: np.ndarray
    """A column for each of the image's axes: one step along it, in the world."""
    settings: SessionSettings
    axes: tuple[int, ...]
    has_background_layer: bool
    _scenes: list[tuple[Frame, Scene]] = field(default_factory=list)
    """The latest, since making one may read the whole frame."""

    @classmethod
    def take(cls, choices: Choices, earlier: "RunInputs | None" = None) -> Self:
        """What an earlier run has worked out of the same image serves again."""
        image, sources, settings = choices.image, choices.sources, choices.settings
        frames = frames_to_solve(image, choices.viewer.dims, settings)
        inputs = cls(
            ImageSnapshot.take(sources, settings, whole(shape_of(image))), frames,
            steps_of(image, settings.spacing), settings, choices.axes,
            sources.background_seeds is not None,
        )  # fmt: skip
        if (
            earlier
            and inputs._has_image_of(earlier)
            and earlier.settings.max_memory == settings.max_memory
        ):
            inputs._scenes.extend(earlier._scenes)
        return inputs

    def poses_problem_of(self, other: "RunInputs") -> bool:
        """Whether the same prompts would give the same objects."""
        ours, theirs = ((o.solver_settings, o.settings.complete_slices) for o in (self, other))
        return ours == theirs and self._has_image_of(other)

    @property
    def needs_prompts(self) -> bool:
        return not self._means and self.image.probability is None

    @property
    def solver_settings(self) -> Settings:
        chosen = self.settings
        prior = prior_in_use(chosen.prior, self.image.probability is not None)
        return Settings(
            prior, chosen.smoothness, chosen.edge_strength, find_doubts=True,
            keep_interior=chosen.show_interior,
        )  # fmt: skip

    @property
    def for_solver(self) -> SolveInputs:
        chosen = self.settings
        return SolveInputs(
            self._scene_of, self._region_of, self.axes, self.solver_settings, chosen.level,
            None if self.has_background_layer else chosen.background, chosen.complete_slices,
            self.needs_prompts, chosen.max_memory,
        )  # fmt: skip

    def spacing_on(self, frame: Frame) -> np.ndarray:
        return np.linalg.norm(self.steps[:, frame.axes], axis=0)

    def _has_image_of(self, other: "RunInputs") -> bool:
        same = self._means == other._means and np.array_equal(self.steps, other.steps)
        return same and self.image == other.image

    def _region_of(self, frame: Frame) -> Frame:
        if min((frame := frame.within(self.image.region)).shape) < 1:
            raise ValueError("The box lies outside the image. Draw it on top of the image.")
        return frame

    def _scene_of(self, frame: Frame) -> Scene:
        if not (self._scenes and self._scenes[0][0] == frame):
            more: Any = {"spacing": self.spacing_on(frame), "means": self._means}
            scene = make_scene(**self.image.on(frame), max_memory=self.settings.max_memory, **more)
            self._scenes[:] = [(frame, scene)]
        return self._scenes[0][1]

    @property
    def _means(self) -> tuple[float, ...] | None:
        counts = takes_means(self.settings.prior, self.image.probability is not None)
        return self.settings.means if counts else None
