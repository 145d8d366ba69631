"""What the user has chosen in a session. Its parts all share one of these."""

from dataclasses import dataclass, field, replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from .layers.geometry import axes_of_space
from .naming import Naming
from .settings import SessionSettings
from .sources import SourceLayers

NO_IMAGE = "Open an image, or try File > Open Sample > CCMF."


@dataclass
class Choices:
    viewer: ViewerModel
    sources: SourceLayers = field(default_factory=SourceLayers)
    settings: SessionSettings = field(default_factory=SessionSettings)
    naming: Naming = field(default_factory=Naming)

    def use(self, **layers: Any) -> None:
        """New seeds bring their names, and their background's label."""
        before, self.sources = self.sources, replace(self.sources, **layers)
        if (seeds := self.sources.seeds) is not None and seeds != before.seeds:
            background = self.naming.follow_seeds(seeds, self.settings.background)
            self.settings = replace(self.settings, background=background)

    @property
    def image(self) -> Image:
        if self.sources.image is None:
            raise ValueError(NO_IMAGE)
        return self.sources.image

    @property
    def axes(self) -> tuple[int, ...]:
        return axes_of_space(self.image, self.settings)
