"""Read one case of a study, with what has been proposed for it. It touches no layer."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.boxes import whole
from ...document.flat import FlatGrid
from ...document.objects import ObjectRow
from ...io.files import read_raw
from ...io.formats import stem_of
from ...io.raw_image import ReadOptions
from ...model.runs import LabelRuns
from ...study.case import Case, OpenCase
from ...study.case_table import CaseRow
from ...study.folder.lessons import as_reported
from ...study.folder.settings import StudySettings
from ...study.folder.study import Study
from ..files.layer_data import LayerData, layers_for
from ..layers.geometry import SOURCE


class ReadCase(NamedTuple):
    layers: list[LayerData]
    options: ReadOptions
    labels: LabelRuns
    rows: dict[int, ObjectRow]
    notes: list[str]


def read_case(study: Study, row: CaseRow) -> ReadCase:
    """Its results are read only if no person has worked on it, since their session has it all."""
    (folders,), notes = study.results([row]), list[str]()
    reports = {frame: folder.report() for frame, folder in folders.items()}
    opened = _opened(as_reported(study, row, next(iter(reports.values()), {})), notes)
    image, name = opened.image, stem_of(Path(row.name)) if row.file else row.name
    if stated := image.stated_spacing:
        expected = study.settings.stated_spacing or image.spacing
        if len(expected) != len(stated) or not np.allclose(stated, expected, rtol=1e-3):
            notes.append(
                f"This file gives its spacing as {_text(stated)}, unlike the corrected one. "
                f"It is measured with {_text(image.spacing)}. Check that, under Image and region."
            )
    layers = list(layers_for(replace(image, is_labels=False), name))
    order = layers[0][1]["metadata"][SOURCE]["order"]
    grid = FlatGrid((image.frame_count,) * image.is_series + tuple(image.shape[k] for k in order))
    parts, rows = [], dict[int, ObjectRow]()
    for frame, folder in () if study.work_of(row).exists() else folders.items():
        if (path := folder.labels) is None:
            continue
        frames, segments = opened.labels_in(path)
        for number, labels in enumerate(frames, start=frame or 0):
            box = (slice(number, number + 1),) * image.is_series + whole(grid.shape[-image.ndim :])
            parts.append(grid.of_values(np.transpose(labels, order), box).runs)
        for measured in reports[frame]["measurements"]:
            colour = segments[label].colour if (label := measured["label"]) in segments else None
            rows[label] = ObjectRow(
                measured.get("name") or "", measured.get("class") or "",
                colour and (colour[0] / 255, colour[1] / 255, colour[2] / 255, 1.0),
                measured.get("container") or 0,
            )  # fmt: skip
        notes += reports[frame].get("notes", ())
    labels, rows = _classed(LabelRuns(LabelRuns.in_order(parts)), rows, study.settings)
    notes = [note for note in notes + opened.notes if "cannot hold" not in note]
    return ReadCase(layers, opened.case.options, labels, rows, list(dict.fromkeys(notes)))


def _opened(case: Case, notes: list[str]) -> OpenCase:
    """Where the command would ask, the window takes the likely answer, and says so."""
    try:
        return OpenCase(case)
    except ValueError as error:
        raw = read_raw(case.image, case.options.series)
        options = replace(case.options, axes=raw.likely_axes, channel_axis=None, spacing=None)
        spacing = replace(raw, unevenness="").as_volume(case.image, options, []).spacing
        notes.append(f"It is read as {raw.likely_axes}, with the spacing {_text(spacing)}. {error}")
        return OpenCase(
            replace(case, options=replace(options, spacing=raw.unevenness and spacing or None))
        )


def _classed(
    labels: LabelRuns, rows: dict[int, ObjectRow], settings: StudySettings
) -> tuple[LabelRuns, dict[int, ObjectRow]]:
    """Each structure gets its own label, and any other object gives that up."""
    rows = {label: rows.get(label, ObjectRow()) for label in labels.ids}
    classes = settings.classes_of({k: row.class_name or row.name for k, row in rows.items()})
    reserved = {known.label for known in settings.classes} - {0}
    numbers = {label: known.label for label, known in classes.items() if known.label}
    strays = sorted((reserved & set(rows)) - set(numbers))
    numbers |= {label: max(*reserved, *rows) + k for k, label in enumerate(strays, start=1)}
    for label, known in classes.items():
        rows[label] = rows[label]._replace(class_name=known.name, colour=None)
    moved = {
        numbers.get(label, label): row._replace(inside=numbers.get(row.inside, row.inside))
        for label, row in rows.items()
    }
    return labels.relabelled(numbers), {
        k: r._replace(inside=r.inside * (r.inside != k)) for k, r in moved.items()
    }


def _text(numbers: tuple[float, ...]) -> str:
    return " × ".join(f"{number:g}" for number in numbers)
