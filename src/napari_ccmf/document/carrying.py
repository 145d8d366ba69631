"""Follow one frame's objects through the next frames."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..model.prompts import BACKGROUND_SEED
from ..model.runs import NO_LABELS, LabelRuns
from ..segmentation.inputs.frame import Frame
from ..segmentation.progress import Progress
from ..segmentation.tracking import carried_seeds
from .document import Document
from .prompts import PromptSet
from .solving import DocumentSolver


def carried(
    solver: DocumentSolver,
    document: Document,
    prompts: PromptSet,
    frames: list[Frame],
    intensities: Callable[[Frame], Array],
    spacing: Array,
) -> tuple[Document, LabelRuns, int]:
    """From the first frame to the others. Also returns the seeds added, and the frames reached."""
    grid, added = document.grid, NO_LABELS
    for number, (last, frame) in enumerate(zip(frames, frames[1:], strict=False)):
        solver.prefix = f"Frame {number + 1} of {len(frames) - 1}: "
        Progress(solver.report).begin("Following the objects")
        before, region = map(solver.inputs.region_of, (last, frame))
        labels = grid.read(document.labels, before.box, np.int64).reshape(before.shape)
        greys = [intensities(own).mean(axis=-1) for own in (before, region)]
        ring = int(labels.max()) + 1
        seeds = carried_seeds(greys[0], greys[1], labels, spacing, ring)
        guessed = grid.of_values(np.where(seeds == ring, BACKGROUND_SEED, seeds), region.box)
        # What the user has marked or finished on this frame counts, and not our guess.
        own, finished = prompts.within(grid, frame.box), document.kept_on(frame)
        guessed = guessed.only(*guessed.ids - own.objects - finished).without(own.seeds)
        guessed = guessed.without(document.on(frame).only(*finished))
        if not (own | PromptSet(guessed)).objects | finished:
            return document, added, number  # every object is lost
        prompts = replace(prompts, seeds=prompts.seeds.overlaid(guessed.runs))
        document, added = solver.segmented(document, frame, prompts), added.overlaid(guessed.runs)
    return document, added, len(frames) - 1
