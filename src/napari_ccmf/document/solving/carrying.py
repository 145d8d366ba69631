"""Follow one frame's objects through the next frames."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...model.prompts import BACKGROUND_SEED
from ...segmentation.inputs.frame import Frame
from ...segmentation.progress import Progress
from ...segmentation.tracking import carried_seeds
from ..document import Document
from ..prompts import PromptSet
from .solver import DocumentSolver
from .updating import solved_afresh


def carried(solver: DocumentSolver, document: Document, frames: list[Frame]) -> Document:
    """From the first frame to the others, by seeds that are added to the document's."""
    grid, images = document.grid, solver.images
    for number, (last, frame) in enumerate(pairwise(frames), start=1):
        solver.prefix = f"Frame {number} of {len(frames) - 1}: "
        Progress(solver.report).begin("Following the objects")
        before, region = map(images.region_of, (last, frame))
        labels = grid.read(document.labels, before.box, np.int64).reshape(before.shape)
        greys = [images.values(part, solver.channels[0]).mean(axis=-1) for part in (before, region)]
        ring, spacing = int(labels.max()) + 1, images.spacing_on(frame, document.settings)
        seeds = carried_seeds(greys[0], greys[1], labels, spacing, ring)
        guessed = grid.of_values(np.where(seeds == ring, BACKGROUND_SEED, seeds), region.box)
        # What the user has marked or finished on this frame counts, and not our guess.
        given, finished = document.prompts.within(grid, frame.box), document.finished_on(frame)
        guessed = guessed.only(*guessed.ids - given.objects - finished).without(given.seeds)
        guessed = guessed.without(document.on(frame).only(*finished))
        if not (given | PromptSet(guessed)).objects | finished:
            if number == 1:
                raise ValueError("No object could be followed to the next frame. Mark it there.")
            break
        document = replace(document, prompts=document.prompts | PromptSet(guessed))
        document = solved_afresh(solver, document, frame)
    return document
