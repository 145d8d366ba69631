"""Copy as Python: a script for napari's console that gives the same labels."""

import base64
import io
import json
import re
import textwrap
import zlib
from dataclasses import asdict

import numpy as np

from ...document.document import Document
from ...document.flat import FlatGrid
from ...document.prompts import Outline
from ...document.storage import packed, unpacked
from ..choices import Choices
from ..settings import SessionSettings
from ..sources import ROLES


def script_for(
    choices: Choices, settings: SessionSettings, document: Document, outlines: tuple[Outline, ...]
) -> str:
    """One fresh solve is repeated. Edits depend on their order, so they are recorded in full."""
    lines = ["from napari_ccmf import Session", "", "session = Session(viewer)", "session.use("]
    for role in ROLES:
        chosen = getattr(choices.sources, role)
        if role == "channels" and chosen:
            layers = ", ".join(f"viewer.layers[{layer.name!r}]" for layer in chosen)
            lines.append(f"    channels=[{layers}],")
        elif role != "channels" and chosen is not None:
            lines.append(f"    {role}=viewer.layers[{chosen.name!r}],")
    dims = choices.viewer.dims
    lines += [")", "session.configure("]
    lines += [f"    {name}={_literal(value)}," for name, value in asdict(settings).items()]
    lines += [")", f"viewer.dims.order = {tuple(map(int, dims.order))}"]
    lines.append(f"viewer.dims.point = {tuple(map(float, dims.point))}")
    steps = document.steps
    is_one_solve = len(steps) == 1 or settings.scope == "all frames"
    is_whole = {k for step in steps for k in step.objects} >= document.labels.ids
    if is_one_solve and is_whole and all(step.is_fresh for step in steps) and not document.kept:
        return "\n".join([*lines, "labels = session.segment()", ""])
    header, table = packed(document, outlines)
    np.save(stream := io.BytesIO(), np.diff(table, axis=0, prepend=0), allow_pickle=False)
    text = base64.b64encode(zlib.compress(json.dumps(header).encode() + b"\n" + stream.getvalue()))
    return "\n".join(
        [*lines, 'labels = session.replay("""', *textwrap.wrap(text.decode(), 96), '""")', ""]
    )


def edits_in(text: str, grid: FlatGrid) -> tuple[Document, tuple[Outline, ...]]:
    try:
        header, _, rest = zlib.decompress(base64.b64decode(text)).partition(b"\n")
        table = np.load(io.BytesIO(rest), allow_pickle=False).cumsum(axis=0)
        return unpacked(json.loads(header), table, grid)
    except Exception as error:  # each decoder has its own
        raise ValueError(
            "These edits are damaged, or belong to another image. Use Copy as Python again."
        ) from error


def _literal(value: object) -> str:
    """Python has no literal for infinity."""
    return re.sub(r"-?\b(inf|nan)\b", r'float("\g<0>")', repr(value))
