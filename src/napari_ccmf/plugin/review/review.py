"""Go through a study's cases. Each is saved on leaving, and the model learns meanwhile."""

import shutil
from concurrent.futures import Future, ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

from napari.layers import Image, Labels, Layer

from ...document.actions.base import Joining
from ...model.similar.drafts import LEAST_SCORE
from ...model.similar.examples import Examples
from ...study.case import Case
from ...study.case_table import CaseRow
from ...study.folder.background import LABEL, LEARN, BackgroundJob
from ...study.folder.study import FINISHED, IN_PROGRESS, NEW, PROPOSED, CaseState, Study
from ...study.folder.tables import write_tables
from ..editing import classes, persistence, solves
from ..files.open_images import images_in
from ..layers.geometry import go_to, shape_of
from ..layers.scene import are_channels
from ..notices import warn
from ..runner import Task
from ..session import Session
from ..steps import Steps, aside, at_once
from .reading import ReadCase, read_case
from .shown import ShownCase, checksum_of

_NO_TORCH = 'To learn from finished cases, install the extra "learn" of napari-ccmf.'


class Review:
    def __init__(self, session: Session, study: Study) -> None:
        self._session, self.study, self.least_score = session, study, LEAST_SCORE
        self.shown: ShownCase | None = None
        self.job: BackgroundJob | None = None
        self.status = ""
        """Of the work in the background."""
        self.order: tuple[str, bool] | None = None
        """What the list is sorted by, and whether the largest comes first."""
        self._has_own_tables = self._is_learning_due = False
        self._examples: Examples | None = None
        self._learner: BackgroundJob | None = None  # while labelling waits for it
        self._writer = ThreadPoolExecutor(1, "napari-ccmf-tables")
        self._tables: Future[Path] | None = None

    @classmethod
    def round_image(cls, session: Session) -> Self:
        """The study of the chosen image's folder, with that image as its open case."""
        editor = session.editor
        if not (image := editor.image).source.path:
            raise ValueError(f"'{image.name}' came from no file. Open one image of a folder.")
        path = Path(image.source.path).absolute()
        study = Study(path.parent, is_reviewed=True, has_subfolders=path.is_dir())
        if (row := next((row for row in study.rows if row.file == path.name), None)) is None:
            raise ValueError(
                f"{path.name} is no case of its folder. Press Open study, and choose one."
            )
        review, work, first = cls(session, study), study.work_of(row), editor.history.first
        images = [k for k in images_in(session.viewer) if k == image or are_channels(image, k)]
        review.shown = shown = ShownCase(study, row, images, study.case_of(row).options)
        review._has_own_tables = shown.has_own_table = True
        is_from_study = editor.file is not None and editor.file.resolve() == work.resolve()
        shown.opened = first if is_from_study or not len(first.labels.runs) else None
        shown.checksum = checksum_of(work) * is_from_study
        return review

    def states(self) -> list[CaseState]:
        """In the list's order. Sorted by doubt, the least sure proposals come first."""
        states = self.study.states()
        if order := self.order:
            keys: dict[str, Any] = {
                "name": lambda state: 0,
                "state": lambda state: state.state,
                "doubt": lambda s: (s.state == FINISHED, s.confidence or s.record.agreement or 2),
                "note": lambda state: state.record.note,
            }
            states = sorted(states, key=keys[order[0]])[:: -1 if order[1] else 1]
        return states

    def return_to_case(self) -> None:
        """If the user has chosen some other image. Call it before any task that saves."""
        layers, shown = self._session.viewer.layers, self.shown
        if shown is None or not (images := [image for image in shown.images if image in layers]):
            self.shown = None
        elif self._session.sources.image not in images:
            self._session.choose({"image": images[0]}, keeps_layers=False)

    def starting(self) -> Task:
        """With the case that was last being worked on, or else the first that is left."""
        states = sorted(self.states(), key=lambda s: (s.state != IN_PROGRESS, s.state == FINISHED))
        self._is_learning_due = any(state.state == FINISHED for state in states)
        if unmatched := self.study.unmatched:
            warn(f"{len(unmatched)} mask(s) match no image by name, such as {min(unmatched)}.")
        return (yield from self._opening_one([state.row for state in states], ""))

    def opening(self, row: CaseRow) -> Task:
        news = yield from self.saving()
        return (yield from self._opening_one([row], news))

    def proposing_again(self) -> Task:
        """The open case has another mask now. What a person has done to it stays."""
        news = yield from self.saving()
        if self.shown is None or self.study.work_of(row := self.shown.row).exists():
            return news or None
        for folder in self.study.results([row])[0].values():
            folder.check_may_replace(self.study.case_of(row), overwrite=True)
            shutil.rmtree(folder.path)
        self.write_tables()
        return (yield from self._opening_one([row], news))

    def stepping(self, by: int) -> Task:
        rows, news = self._others(by), (yield from self.saving())
        end = f"{news}This is the study's {'last' if by > 0 else 'first'} image."
        return (yield from self._opening_one([state.row for state in rows], news)) if rows else end

    def finishing(self, *, skips: bool = False) -> Task:
        """Then open the next case that is left to do."""
        if self.shown is None:
            raise ValueError("No case is open. Click one in the list.")
        if self._session.is_blank and not skips and self._session.editor.document.prompts.objects:
            raise ValueError("The marks have not been solved. Press Segment first.")
        others = self._others(1) + self._others(-1)[::-1]
        news = yield from self.saving(finishes=not skips)
        if skips:
            self.study.mark(self.shown.row, is_skipped=True, is_finished=False)
            self.write_tables()
        self._is_learning_due |= not skips
        self.poll()
        if not (left := [s.row for s in others if s.state in (NEW, PROPOSED, IN_PROGRESS)]):
            return f"{news}No case is left to do. The tables are in '{self.study.out.name}'."
        return (yield from self._opening_one(left, news))

    def saving(self, *, finishes: bool = False) -> Steps[str]:
        if self.shown is None:
            return ""
        self._examples = self._session.editor.solver.examples or self._examples
        if (news := (yield from self.shown.saving(self._session, finishes=finishes))) is not None:
            self._is_learning_due |= self.study.record(self.shown.row).is_finished
            self.write_tables()
        return news or ""

    def labelling_rest(self) -> Task:
        yield from self.saving()
        if not any(map(self.study.needs_proposal, self.study.rows)):
            if not any(state.state == FINISHED for state in self.study.states()):
                raise ValueError(
                    "Finish a case first, or better five. The model learns from those."
                )
            if not self.study.model.exists() and not find_spec("torch"):
                raise ValueError(_NO_TORCH)
        self.order = "doubt", False
        self._start(LABEL)
        return "The other cases are being labelled. The list puts the most doubtful first."

    def change(self, **settings: Any) -> None:
        self.study.change(**settings)
        self.study.find_cases()
        if self.shown is not None:
            row = self.shown.row
            self.shown.row = next((new for new in self.study.rows if new.folder == row.folder), row)
            classes.follow(self._session.editor, self.study.settings)
        self.write_tables()

    def write_tables(self) -> None:
        if self._tables is not None:
            self._tables.cancel()
        self._tables = self._writer.submit(write_tables, self.study)

    def tables(self) -> Steps[Path]:
        """Once they are current."""
        yield from self.saving()
        self.write_tables()
        assert self._tables is not None
        return (yield from aside(self._tables.result))

    def poll(self) -> None:
        """Follow the work in the background, and start the next."""
        if (tables := self._tables) is not None and tables.done():
            self._tables, error = None, tables.exception()
            self.status = f"The tables are not current: {error}" if error else self.status
        if (job := self.job) is not None and job.is_running:
            self.status = job.news or (self._learner and self._learner.news) or "Starting…"
        elif job is not None:
            is_ready = self.study.model.exists()
            done = (
                "The other cases are labelled."
                if job.name == LABEL
                else "The model is ready." * is_ready
            )
            self.status, self.job = job.news if job.has_failed else done, None
            job.stop()
        elif self._is_learning_due and find_spec("torch"):
            self._start(LEARN)
        elif self._is_learning_due:
            self._is_learning_due, self.status = False, _NO_TORCH

    def close(self) -> None:
        """The open case is saved, and stays in the viewer as a single image."""
        try:
            self.return_to_case()
            at_once(self.saving())
        finally:
            for job in filter(None, (self.job, self._learner)):
                job.stop()
            self.job = self._learner = None
            self._writer.shutdown()
        if self.shown is not None:
            self._session.editor.classes, self._session.editor.picked = (), None

    def _start(self, name: str) -> None:
        """Labelling waits for the learning that is under way, by a lock."""
        self.study.change()
        if self.job is not None and self.job.is_running and self.job.name == LEARN:
            self._learner = self.job
        elif self.job is not None:
            self.job.stop()
        self.job, self._is_learning_due = BackgroundJob(self.study, name), False

    def _others(self, by: int) -> list[CaseState]:
        """Those after the open case, or those before it from the nearest on."""
        states, folder = self.states()[::by], self.shown and self.shown.row.folder
        place = next((k for k, state in enumerate(states) if state.row.folder == folder), -1)
        return states[place + 1 :]

    def _opening_one(self, rows: list[CaseRow], news: str) -> Task:
        """The first that can be read."""
        study, failure = self.study, ""
        for row in rows:
            try:
                if (yield from aside(study.find_series, row)):
                    row = next(series for series in study.rows if series.file == row.file)
                errors = yield from self._proposing(row)
                case = yield from aside(read_case, study, row)
            except (ValueError, OSError) as error:
                failure = f"{row.name} cannot be read. {error} "
                study.mark(row, error=str(error))
                continue
            if study.record(row).error:
                study.mark(row, error="")
            self._show(row, case)
            doubts = [*errors, *case.notes]
            for doubt in doubts[1:]:
                warn(doubt)
            return f"{news}{failure}{''.join(doubts[:1])}".strip() or None
        return news + failure

    def _proposing(self, row: CaseRow) -> Steps[list[str]]:
        """As the command would. Returns what went wrong."""
        if not self.study.needs_proposal(row):
            return []
        self.study.change()
        outcomes = yield from self._session.runner.solving(self.study.task_for(row).run_here)
        self.write_tables()
        return [outcome.error for outcome in outcomes if outcome.error][:1]

    def _show(self, row: CaseRow, case: ReadCase) -> None:
        session, settings, viewer = self._session, self.study.settings, self._session.viewer
        going, picked = self._layers_of_case(), self.shown and session.editor.picked
        for layer in viewer.layers:
            layer.visible = layer.visible and not isinstance(layer, Image | Labels)
        images = [viewer.add_layer(Layer.create(*data)) for data in case.layers]
        if max(settings.channels, default=0) >= len(images):
            case.notes.append(f"This file has only {len(images)} channel(s), unlike the others.")
        first, *more = [images[k] for k in settings.channels if k < len(images)] or images[:1]
        for number in set(settings.contrast) & set(range(len(images))):
            images[number].contrast_limits = settings.contrast[number]
        session.choose({"image": first, "channels": tuple(more)}, keeps_layers=False)
        for layer in going:
            viewer.layers.remove(layer)
        for image, (_, attributes, _) in zip(images, case.layers, strict=True):
            image.name = attributes["name"]  # napari has numbered it, if the case was open already
        session.forget_deleted()
        go_to(first, [length // 2 for length in shape_of(first)], viewer.dims)
        viewer.reset_view()
        self.shown = shown = ShownCase(self.study, row, images, case.options, proposal=case.labels)
        shown.opened, shown.has_own_table = session.editor.document, self._has_own_tables
        if (work := self.study.work_of(row)).exists():
            checksum = checksum_of(work)
            session.open_file(work)
            shown.checksum = checksum
            session.editor.configure(True, **({"spacing": None} if settings.spacing else {}))
        elif len(case.labels.runs):
            session.begin(persistence.with_objects(session.editor, case.labels, case.rows))
        editor = session.editor
        editor.picked = picked if picked and not picked.label else None
        classes.follow(editor, settings)
        shown.opened, editor.saved = editor.document, editor.document.labels
        editor.solver.examples = self._examples
        is_unmarked = isinstance(row.case, Case) and not (row.case.marks_objects or work.exists())
        if self._examples is not None and is_unmarked and session.is_blank:
            session.runner.submit(self._finding_similar(shown))

    def _finding_similar(self, shown: ShownCase) -> Task:
        """Until there is a model, the latest examples make the proposal."""
        editor = self._session.editor
        news = yield from solves.finding(editor, self.least_score)
        kinds, found = self.study.settings.classes, editor.document.found_on(editor.frame)
        if found and len(kinds) == 1 and not kinds[0].label:
            classes.assign(editor, found.scores, kinds[0], Joining.SAME_STEP)
        shown.opened, shown.proposal = editor.document, editor.document.labels
        editor.saved = editor.document.labels
        return news

    def _layers_of_case(self) -> list[Layer]:
        """Those that are saved with it. Any others are the user's, and are only hidden."""
        if self.shown is None:
            return []
        editor = self._session.editor
        ours = [*self.shown.images, *editor.sources.prompt_layers, editor.labels.layer]
        return [k for k in editor.viewer.layers if k in ours or k in editor.details]
