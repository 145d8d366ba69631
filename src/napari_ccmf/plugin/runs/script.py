"""Python for napari's console that repeats a run."""

from dataclasses import asdict

from napari.components import Dims

from ..settings import SessionSettings
from ..sources import ROLES, SourceLayers


class ConsoleScript:
    """The layers' names and the view, as they were when the run began."""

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
