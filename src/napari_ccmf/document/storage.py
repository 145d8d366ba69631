"""A document as JSON and one table of runs. docs/widget.md describes the format."""

from dataclasses import asdict
from operator import index
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.boxes import corners
from ..model.prompts import BACKGROUND_SEED
from ..model.runs import LabelRuns
from ..segmentation.inputs.frame import Frame
from ..segmentation.results.outcome import Outcome
from ..segmentation.settings import Settings
from ..solver.solution import Status
from .document import OLD, Document, Member, Step
from .flat import FlatGrid
from .found import FoundObjects
from .prompts import DrawnBox, Outline, PromptSet


def packed(document: Document, outlines: tuple[Outline, ...]) -> tuple[dict[str, Any], Array]:
    tables = [np.empty((0, 6), np.int64)]

    def rows(runs: Array) -> list[int]:
        first = sum(map(len, tables))
        tables.append(np.pad(runs, ((0, 0), (0, 6 - runs.shape[1]))))
        return [first, first + len(runs)]

    def prompts(own: PromptSet) -> dict[str, Any]:
        return {"seeds": rows(own.seeds.runs), "boxes": own.boxes, "outlines": own.outlines}

    def frame(own: Frame) -> list[Any]:
        return [*(corner.tolist() for corner in corners(own.box)), own.axes]

    steps = [
        {
            "frame": frame(step.frame), "changes": rows(step.changes), "sizes": step.sizes,
            "prompts": prompts(step.prompts), "is_fresh": step.is_fresh,
            "settings": step.settings and asdict(step.settings),
        }
        for step in document.steps
    ]  # fmt: skip
    header = {
        "labels": rows(document.labels.runs),
        "applied": prompts(document.applied),
        "steps": steps,
        "kept": sorted(document.kept),
        "locked": sorted(document.locked),
        "slices": [frame(own) for own in document.slices],
        "outlines": outlines,
        "status": document.outcome.status,
        "gap": float(document.outcome.gap),
        "doubts": document.doubts,
        "found": [
            [
                frame(f.frame),
                rows(f.objects.runs),
                [*f.scores.items()],
                sorted(f.hidden),
                f.least_score,
            ]
            for f in document.found
        ],
    }
    return header, np.vstack(tables)


def unpacked(
    header: dict[str, Any], table: Array, grid: FlatGrid
) -> tuple[Document, tuple[Outline, ...]]:
    """Raises if anything lies off the grid, since compiled loops do not check their indices."""

    def rows(span: Any, lowest: int, columns: int = OLD) -> Array:
        return checked_runs(table[index(span[0]) : index(span[1]), :columns], grid, lowest, columns)

    def voxel(values: Any, past: int = 0) -> tuple[int, ...]:
        found = tuple(map(index, values))
        if not all(0 <= i < n + past for i, n in zip(found, grid.shape, strict=True)):
            raise ValueError("an index lies outside the image")
        return found

    def box(low: Any, high: Any, label: Any) -> DrawnBox:
        return DrawnBox(voxel(low), voxel(high), index(label))

    def outlines(given: Any) -> tuple[Outline, ...]:
        return tuple(Outline(box(*plane), index(axis), bool(empty)) for plane, axis, empty in given)

    def prompts(own: Any) -> PromptSet:
        seeds = LabelRuns(rows(own["seeds"], BACKGROUND_SEED))
        return PromptSet(seeds, tuple(box(*b) for b in own["boxes"]), outlines(own["outlines"]))

    def frame(low: Any, high: Any, axes: Any) -> Frame:
        found = Frame(tuple(map(slice, voxel(low), voxel(high, 1))), tuple(map(index, axes)))
        if (
            len(axes) not in (2, 3)
            or min(found.axes) < 0
            or (np.diff([low, high], axis=0) < 1).any()
        ):
            raise ValueError("a frame is empty")
        return Frame(found.box, tuple(range(len(found.box))[axis] for axis in found.axes))

    steps = tuple(
        Step(
            frame(*step["frame"]), rows(step["changes"], 0, OLD + 1), prompts(step["prompts"]),
            Settings(**step["settings"]) if step["settings"] else None,
            tuple(map(float, step["sizes"])), bool(step["is_fresh"]),
        )
        for step in header["steps"]
    )  # fmt: skip
    found = tuple(
        FoundObjects(
            frame(*where), LabelRuns(rows(span, 1)), {index(k): float(s) for k, s in scores},
            frozenset(map(index, hidden)), float(least_score),
        )
        for where, span, scores, hidden, least_score in header.get("found", ())
    )  # fmt: skip
    kept, locked = (
        frozenset(Member(*map(index, m)) for m in header[k]) for k in ("kept", "locked")
    )
    document = Document(
        grid, LabelRuns(rows(header["labels"], 1)), prompts(header["applied"]), steps, kept, locked,
        tuple(frame(*own) for own in header["slices"]),
        Outcome(Status(header["status"]), float(header["gap"])),
        tuple((float(score), voxel(at)) for score, at in header["doubts"]), found,
    )  # fmt: skip
    return document, outlines(header["outlines"])


def checked_runs(runs: Array, grid: FlatGrid, lowest: int, columns: int = OLD) -> Array:
    """They must lie on the grid, in order and apart, and have no label below `lowest`."""
    if runs.dtype != np.int64 or runs.shape[1:] != (columns,):
        raise ValueError("the runs are no table of integers")
    planes, (height, width) = grid.planes(grid.box)[1], grid.shape[-2:]
    is_inside = (runs[:, :3] >= 0).all() and (
        runs[:, [0, 1, 3]] < (planes, height, width + 1)
    ).all()
    ends = ((runs[:, :1] * height + runs[:, 1:2]) * width + runs[:, 2:4]).ravel()
    is_ordered = (np.diff(ends) >= 0).all() and (runs[:, 2] < runs[:, 3]).all()
    if not (is_inside and is_ordered and (runs[:, 4:] >= lowest).all()):
        raise ValueError("the runs do not fit the image")
    return np.ascontiguousarray(runs)
