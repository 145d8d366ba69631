"""All that one run needs, frozen, so that a worker can solve it without touching a layer."""

from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np
from napari.components import Dims

from ...core.boxes import whole
from ...model.priors import prior_in_use, takes_means
from ...model.scene import Scene
from ...segmentation.inputs.frame import Frame
from ...segmentation.inputs.image import make_scene
from ...segmentation.inputs.prompts import add_prompts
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
        lines += [f"    {name}={value!r}," for name, value in asdict(settings).items()]
        lines += [")", f"viewer.dims.order = {self._order}", f"viewer.dims.point = {self._point}"]
        return "\n".join([*lines, "labels = session.segment()", ""])


@dataclass(frozen=True, eq=False)
class RunInputs:
    image: ImageSnapshot
    prompts: PromptSnapshot
    frames: list[Frame]
    steps: np.ndarray
    """A column for each of the image's axes: one step along it, in the world."""
    settings: SessionSettings
    is_preview: bool
    script: ConsoleScript

    @classmethod
    def take(
        cls, sources: SourceLayers, settings: SessionSettings, dims: Dims, is_preview: bool
    ) -> Self:
        assert sources.image is not None
        frames = frames_to_solve(sources.image, dims, settings)
        needed = frames[0].box if len(frames) == 1 else whole(shape_of(sources.image))
        prompts = PromptSnapshot.take(sources, frames[0], needed)
        image, script = ImageSnapshot.take(sources, settings, needed), ConsoleScript(sources, dims)
        steps = steps_of(sources.image, settings.spacing)
        return cls(image, prompts, frames, steps, settings, is_preview, script)

    def has_image_of(self, other: "RunInputs") -> bool:
        """Whether what one preview has worked out can serve the other."""
        same = self.frames == other.frames and self.settings.means == other.settings.means
        return same and np.array_equal(self.steps, other.steps) and self.image == other.image

    def has_problem_of(self, other: "RunInputs") -> bool:
        """Whether both pose the same problem, as a preview or not."""
        same = self.settings == replace(other.settings, level=self.settings.level)
        return same and self.has_image_of(other) and self.prompts == other.prompts

    def scene_on(self, frame: Frame, may_be_blank: bool) -> Scene | None:
        """None if the frame has no prompts, needs some, and may be passed over."""
        settings, has_probability = self.settings, self.image.probability is not None
        means = settings.means if takes_means(settings.prior, has_probability) else None
        prompts = self.prompts.on(frame, settings)
        is_blank = not (means or has_probability or prompts["boxes"] or prompts["seeds"].any())
        if is_blank and may_be_blank:
            return None
        spacing = np.linalg.norm(self.steps[:, frame.axes], axis=0)
        scene = make_scene(**self.image.on(frame), spacing=spacing, means=means)
        return add_prompts(scene, **prompts)

    @property
    def solver_settings(self) -> Settings:
        chosen, preview = self.settings, self.is_preview
        prior = prior_in_use(chosen.prior, self.image.probability is not None)
        settings = Settings(prior, chosen.smoothness, chosen.edge_strength, find_doubts=True)
        interior = chosen.show_interior and not preview
        return replace(settings, preview=preview, keep_interior=interior)
