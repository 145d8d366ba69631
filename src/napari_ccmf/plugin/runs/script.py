"""Python for napari's console that repeats a run."""

from dataclasses import asdict, fields

from napari.components import Dims

from ..settings import SessionSettings
from ..sources import SourceLayers


def script_for(sources: SourceLayers, settings: SessionSettings, dims: Dims) -> str:
    lines = ["from napari_ccmf import Session", "", "session = Session(viewer)", "session.use("]
    for role in (field.name for field in fields(sources)):
        chosen = getattr(sources, role)
        if role == "channels" and chosen:
            layers = ", ".join(f"viewer.layers[{layer.name!r}]" for layer in chosen)
            lines.append(f"    channels=[{layers}],")
        elif role != "channels" and chosen is not None:
            lines.append(f"    {role}=viewer.layers[{chosen.name!r}],")
    lines += [")", "session.configure("]
    lines += [f"    {name}={value!r}," for name, value in asdict(settings).items()]
    lines += [")", f"viewer.dims.order = {tuple(map(int, dims.order))}"]
    lines += [f"viewer.dims.point = {tuple(map(float, dims.point))}", "labels = session.segment()"]
    return "\n".join(lines) + "\n"
