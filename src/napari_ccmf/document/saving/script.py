"""A document's history as text, with one line for each action, and its runs packed at the end."""

import base64
import io
import json
import textwrap
import zlib
from collections.abc import Iterable

import numpy as np

from ..actions import base, lasso, marks, objects, settings, shapes, solves, tracks
from ..actions.base import Action
from ..document import Document
from ..history import apply
from ..images import Images
from ..solving.solver import DocumentSolver
from . import version_5
from .storage import Packer, SavedWork, Unpacker

_KINDS = {
    name: kind
    for module in (base, lasso, marks, objects, settings, shapes, solves, tracks)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and issubclass(kind, Action)
} | {"SavedWork": SavedWork}


def as_text(start: SavedWork, actions: Iterable[Action]) -> str:
    """It holds no apostrophe, so that a script can quote it."""
    packer = Packer()
    lines = [f"{type(x).__name__} {json.dumps(packer.pack(x))}" for x in (start, *actions)]
    np.save(stream := io.BytesIO(), np.diff(packer.table, axis=0, prepend=0), allow_pickle=False)
    runs = textwrap.wrap(base64.b64encode(zlib.compress(stream.getvalue())).decode(), 96)
    return "\n".join(lines + runs).replace("'", r"\u0027")


def from_text(text: str, blank: Document) -> tuple[SavedWork, list[Action]]:
    """`blank` has the image's grid, and the settings for a text that has none."""
    lines = [line.strip().partition(" ") for line in text.splitlines()]
    try:
        values = [(name, json.loads(fields)) for name, _, fields in lines if fields]
        packed = zlib.decompress(base64.b64decode("".join(n for n, _, rest in lines if not rest)))
        if not values:  # an early text has no actions, and packs its document with the runs
            header, _, packed = packed.partition(b"\n")
            values = [("SavedWork", version_5.upgraded(json.loads(header), blank))]
        table = np.load(io.BytesIO(packed), allow_pickle=False).cumsum(axis=0)
        start, *actions = (Unpacker(table, blank.grid).unpack(_KINDS[n], v) for n, v in values)
    except Exception as error:  # each decoder has its own
        raise ValueError(
            "These edits are damaged, or belong to another image. Use Copy as Python again."
        ) from error
    return start, actions


def repeated(document: Document, actions: Iterable[Action], images: Images) -> Document:
    solver = DocumentSolver(images)
    for action in actions:
        solver = DocumentSolver(images, solutions=solver.solutions, examples=solver.examples)
        document, _ = apply(document, action, solver)
    return document
