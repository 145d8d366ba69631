"""All that one run needs, frozen, so that a worker can solve it without touching a layer."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
from napari.components import Dims

from ...core.boxes import whole
from ...model.priors import prior_in_use, takes_means
from ...model.scene import Scene
from ...segmentation.inputs.frame import Frame
from ...segmentation.inputs.image import make_scene
from ...segmentation.settings import Settings
from ..layers.geometry import frames_to_solve, shape_of, steps_of
from ..settings import SessionSettings
from ..sources import ROLES, SourceLayers
from .snapshot import ImageSnapshot, PromptSnapshot


class ConsoleScript:
    """Repeats a run in napari's console, with the layers' names and the view of its start."""

    def __init__(self, sources: SourceLayers, dims: Dims) -> None:
        self._layers = []
        for role in ROLES:
            chosen = getattr(sources, role)
            if role == "channels" and chosen:
                layers = ", ".join(f"viewer.layers[{layer.name!r}]" for layer in chosen)
                self._layers.append(f"    channels=[{layers}],")
            elif role != "channels" and chosen is not None:
                self._layers.append(f"    {role}=viewer.layers[{chosen.name!r}],")
        self._order, self._point = tuple(map(int, dims.order)), tuple(map(float, dims.point))

    def text(self, settings: SessionSettings) -> str:
        lines = ["from napari_ccmf import Session", "", "session = Session(viewer)"]
        lines += ["session.use(", *self._layers, ")", "session.configure("]
        lines += [f"    {name}={_literal(value)}," for name, value in asdict(settings).items()]
        lines += [")", f"viewer.dims.order = {self._order}", f"viewer.dims.point = {self._point}"]
        return "\n".join([*lines, "labels = session.segment()", ""])


def _literal(value: object) -> str:
    """Python has no literal for infinity."""
    return re.sub(r"-?\b(inf|nan)\b", r'float("\g<0>")', repr(value))


@dataclass(frozen=True, eq=False)
class RunInputs:
    image: ImageSnapshot
    prompts: PromptSnapshot
    frames: list[Frame]
    steps: np.ndarray
    """A column for each of the image's axes: one step along it, in the world."""
    settings: SessionSettings
    is_live: bool
    """Whether a change set it off, and not the Segment button."""
    script: ConsoleScript

    @classmethod
    def take(
        cls,
        sources: SourceLayers,
        by_name: Mapping[str, int],
        settings: SessionSettings,
        dims: Dims,
        is_live: bool,
    ) -> Self:
        assert sources.image is not None
        frames = frames_to_solve(sources.image, dims, settings)
        needed = frames[0].box if len(frames) == 1 else whole(shape_of(sources.image))
        prompts = PromptSnapshot.take(sources, by_name, frames[0], needed)
        image, script = ImageSnapshot.take(sources, settings, needed), ConsoleScript(sources, dims)
        steps = steps_of(sources.image, settings.spacing)
        return cls(image, prompts, frames, steps, settings, is_live, script)

    def has_image_of(self, other: "RunInputs") -> bool:
        """Whether what a run has worked out for one can serve the other."""
        same = self.frames == other.frames and self._means == other._means
        return same and np.array_equal(self.steps, other.steps) and self.image == other.image

    def has_problem_of(self, other: "RunInputs") -> bool:
        """Whether both pose the same problem."""
        same = self.settings == replace(other.settings, level=self.settings.level)
        return same and self.has_image_of(other) and self.prompts == other.prompts

    @property
    def prior(self) -> str:
        return prior_in_use(self.settings.prior, self.image.probability is not None)

    @property
    def needs_prompts(self) -> bool:
        return not self._means and self.image.probability is None

    @property
    def solver_settings(self) -> Settings:
        chosen = self.settings
        settings = Settings(self.prior, chosen.smoothness, chosen.edge_strength, find_doubts=True)
        return replace(settings, keep_interior=chosen.show_interior)

    def in_region(self, frame: Frame) -> Frame:
        if min((frame := frame.within(self.image.region)).shape) < 1:
            raise ValueError("The box lies outside the image. Draw it on top of the image.")
        return frame

    def spacing_on(self, frame: Frame) -> np.ndarray:
        return np.linalg.norm(self.steps[:, frame.axes], axis=0)

    def bare_scene(self, frame: Frame) -> Scene:
        more: Any = {"spacing": self.spacing_on(frame), "means": self._means}
        return make_scene(**self.image.on(frame), max_memory=self.settings.max_memory, **more)

    @property
    def _means(self) -> tuple[float, ...] | None:
        counts = takes_means(self.settings.prior, self.image.probability is not None)
        return self.settings.means if counts else None
