"""Learn a study's model from the cases that a person has finished."""

import json
import zlib
from collections import Counter, defaultdict
from dataclasses import replace
from functools import lru_cache, partial

from ...learning.cases import Cases, FinishedCase, finished_case
from ...learning.run import learn_from
from ...learning.settings import LearningSettings
from ...model.nesting import container_among, containers_of
from ...model.trained.model import Model, load_model
from ...model.trained.plan import CLASSES, INSTANCES
from ...segmentation.progress import Callback
from ..case import Case, OpenCase
from ..case_table import CaseRow
from ..outputs import Report
from ..resume import ResultFolder
from .settings import Lessons, read, write
from .study import FINISHED, Study

_NEWS = 0.15  # of the finished cases: with so many that the model has not seen, it learns again
_SETTLED = 5  # cases, after which a model's plan is good enough to go on from


class FinishedWork:
    """If the cases have structures, those are learned. Otherwise their outermost objects are."""

    def __init__(self, study: Study) -> None:
        self._study, self._open = study, lru_cache(1)(OpenCase)
        rows = [state.row for state in study.states() if state.state == FINISHED]
        folders = ((row, ResultFolder(row.folder_in(study.out))) for row in rows)
        self._cases = [
            (row, folder, report) for row, folder in folders if (report := folder.report())
        ]
        ids = {k for *_, report in self._cases for k in self._structures(report).values()}
        self._classes = [known for known in study.settings.classes if known.label in ids]
        self.kind = CLASSES if ids else INSTANCES

    @property
    def lessons(self) -> Lessons:
        """A structure lies in another if it does so in most of the cases that have it."""
        checksums, votes = {}, defaultdict[int, Counter[int]](Counter)
        for row, _, report in self._cases:
            checksums[row.folder] = zlib.crc32(json.dumps(report["measurements"]).encode())
            ids, containers = self._structures(report), _containers(report)
            for k, label in ids.items():
                votes[label][ids.get(container_among(k, containers, ids), 0)] += 1
        inside = dict[int, int]()
        for label, counts in votes.items():
            ((container, count),) = counts.most_common(1)
            is_cycle = label in containers_of(container, inside)
            if container and 2 * count > counts.total() and not is_cycle:
                inside[label] = container
        return Lessons(checksums, inside)

    @property
    def has_news(self) -> bool:
        now, then = self.lessons.cases, read(self._study.lessons, Lessons).cases
        has_objects = any(report["measurements"] for *_, report in self._cases)
        is_new = (
            len(now.items() ^ then.items()) >= _NEWS * len(now) or not self._study.model.exists()
        )
        return has_objects and is_new

    def settings(self, effort: int | None = None, seed: int = 0) -> LearningSettings:
        earlier = None
        if self._study.model.exists() and len(read(self._study.lessons, Lessons).cases) >= _SETTLED:
            earlier = load_model(self._study.model)
            is_same = earlier.kind == self.kind and set(earlier.labels) <= {
                c.label for c in self._classes
            }
            earlier = earlier if is_same else None
        names = {known.label: known.name for known in self._classes}
        colours = {known.label: known.colour for known in self._classes}
        return LearningSettings(
            self.kind, names, colours, earlier, effort or self._study.settings.effort, seed
        )

    def learn(self, settings: LearningSettings, progress: Callback | None) -> Model:
        if not self._cases:
            raise ValueError(
                f"No case of {self._study.source} is finished. Finish some in the widget."
            )
        return learn_from(self._by_name(), settings, progress)

    def publish(self, model: Model) -> None:
        """As the study's own."""
        with self._study.locked():
            write(self._study.lessons, self.lessons)
            model.save(self._study.model, overwrite=True)

    def _by_name(self) -> Cases:
        cases = {}
        for row, folder, report in self._cases:
            case = replace(as_reported(self._study, row, report), start=folder.labels)
            frames = {measured.get("frame") for measured in report["measurements"]}
            for frame in sorted(frames or ({None} if not report.get("is_series") else ())):
                name = row.name if frame is None else f"{row.name}, frame {frame}"
                cases[name] = partial(self._case, case, frame, report)
        return cases

    def _case(self, case: Case, frame: int | None, report: Report) -> FinishedCase:
        opened, inside, ids = self._open(case), _containers(report), self._structures(report)
        frame = frame if opened.image.is_series else None  # a slice that was solved alone has one
        found = finished_case(
            opened.bare_scene(frame, None), self.kind, opened.arrays(frame)["start"]
        )
        chains = {label: [label, *containers_of(label, inside)] for label in found.labels.ids}
        if self.kind == CLASSES:
            numbers = {
                k: next((ids[c] for c in chain if c in ids), 0) for k, chain in chains.items()
            }
        else:
            numbers = {label: chain[-1] for label, chain in chains.items()}
        return replace(found, labels=found.labels.relabelled(numbers))

    def _structures(self, report: Report) -> dict[int, int]:
        """For each object that is one, its class's label."""
        classes = {row["label"]: row.get("class") or "" for row in report["measurements"]}
        known = {label: self._study.settings.class_of(name) for label, name in classes.items()}
        return {label: found.label for label, found in known.items() if found and found.label}


def as_reported(study: Study, row: CaseRow, report: Report) -> Case:
    """The image alone. Flags of the run that made a report still say how it is to be read."""
    case, settings = study.case_of(row).bare, report.get("settings", {})
    said = {name: settings.get(name) for name in ("series", "axes", "channel_axis", "spacing")}
    said["spacing"] = tuple(said["spacing"] or ()) if set(said["spacing"] or [1]) != {1} else None
    missing = {name: value for name, value in said.items() if getattr(case.options, name) is None}
    return replace(case, options=replace(case.options, **missing))


def _containers(report: Report) -> dict[int, int]:
    return {
        row["label"]: row["container"] for row in report["measurements"] if row.get("container")
    }
