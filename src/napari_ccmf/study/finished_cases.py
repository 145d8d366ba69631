"""A table of finished cases, as `napari-ccmf learn` takes it."""

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..io.segments import Segments, numbers_like
from ..learning.cases import Cases, FinishedCase, finished_case
from ..model.runs import LabelRuns
from ..model.trained.plan import CLASSES
from .case import Case, OpenCase
from .options import LEARNING_OPTIONS, OPTIONS
from .typed_table import cells_of, check_table, column_key, located, read_table

# In the order in which they are looked for.
_LABEL_COLUMNS = "labels", "label", "segmentation", "segmentations", "mask", "masks"


class FinishedCases:
    """Each row's image and labels, or each of their frames that has a label."""

    def __init__(self, table: Path, defaults: dict[str, Any]) -> None:
        self.notes, self.rows = list[str](), _rows(table, defaults)
        self._segments = Segments()
        self._open = lru_cache(1)(OpenCase)

    def by_name(self, kind: str, known: Segments) -> Cases:
        """`known` has the classes that have their ids already."""
        self._segments, cases = dict(known), {}
        for line, case in self.rows.items():
            name = f"Line {line} ({case.image.name})"
            try:
                opened = self._open(case)
            except (ValueError, OSError) as error:
                raise ValueError(f"Line {line}: {error}") from error
            if case.frame is not None or not opened.image.is_series:
                cases[name] = partial(self._case, case, case.frame, kind)
                continue
            for frame in opened.labelled_frames():
                cases[f"{name}, frame {frame}"] = partial(self._case, case, frame, kind)
        if not cases:
            raise ValueError("No frame has any labels. Outline the objects in at least one.")
        return cases

    def _case(self, case: Case, frame: int | None, kind: str) -> FinishedCase:
        opened = self._open(case)
        arrays, scene = opened.arrays(frame), opened.bare_scene(frame, None)
        found = finished_case(
            scene, kind, arrays["start"], arrays.get("mask"), case.complete_slices
        )
        self.notes += opened.notes
        segments = {k: s for k, s in opened.segments.items() if not s.is_background}
        labels = found.labels.without(found.labels.only(*set(opened.segments) - set(segments)))
        if kind == CLASSES:
            labels, segments = self._numbered_by_name(labels, segments)
        named = {k: ("" if s.is_nameless else s.name, s.colour) for k, s in segments.items()}
        return replace(found, labels=labels, segments=named)

    def _numbered_by_name(self, labels: LabelRuns, own: Segments) -> tuple[LabelRuns, Segments]:
        """Slicer numbers segments in the order in which they were made, so it is the name that
        means the same in every case."""
        numbers = numbers_like(own, self._segments, None, max(labels.ids, default=0))
        runs = labels.runs.copy()
        for old, new in numbers.items():
            runs[np.flatnonzero(labels.runs[:, 4] == old), 4] = new
        own = {numbers.get(label, label): segment for label, segment in own.items()}
        self._segments = {k: s for k, s in own.items() if not s.is_nameless} | self._segments
        return LabelRuns(runs), own


def _rows(table: Path, defaults: dict[str, Any]) -> dict[int, Case]:
    """By their lines. The labels are a case's `start`, and what is finished is its `mask`."""
    header, rows = read_table(table)
    keys, folder, cases = list(map(column_key, header)), table.absolute().parent, {}
    if (column := next((key for key in _LABEL_COLUMNS if key in keys), None)) is None:
        raise ValueError(f"{table} has no column 'labels'. Add one, with each case's label file.")
    roles = {"image": "image", column: "start", "finished": "mask"}
    check_table(table, keys, {*roles, *LEARNING_OPTIONS}, rows)
    for line, row in rows:
        try:
            texts = {
                key: text for key, text in zip(keys, cells_of(row, header), strict=True) if text
            }
            if missing := [key for key in ("image", column) if key not in texts]:
                raise ValueError(
                    f"The cell for {missing[0]} is empty. Name a file, or drop the row."
                )
            values = {role: located(texts[k], folder) for k, role in roles.items() if k in texts}
            values |= {k: OPTIONS[k].parse(k, texts[k]) for k in LEARNING_OPTIONS if k in texts}
            cases[line] = Case.of(defaults | values)
        except ValueError as error:
            raise ValueError(f"Line {line}: {error}") from error
    return cases
