"""The case that is in the viewer, and how it is saved into its study."""

import hashlib
import shutil
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ... import __version__
from ...core.atomic import atomic_write
from ...document.document import Document
from ...io.files import read_raw
from ...io.formats import readable_format, stem_of
from ...io.raw_image import ReadOptions
from ...io.table import write_table
from ...model.agreement import mean_dice, object_f1
from ...model.runs import NO_LABELS, LabelRuns
from ...study.case_table import CaseRow
from ...study.folder.study import Study
from ...study.resume import REPORT, ResultFolder
from ..editing import table
from ..editing.editor import Editor
from ..files import writers
from ..layers.geometry import SOURCE, starts_with_time, steps_of
from ..session import Session
from ..steps import Steps


@dataclass
class ShownCase:
    study: Study
    row: CaseRow
    images: list[Image]
    """Its channels, in the file's order."""
    options: ReadOptions
    opened: Document | None = None
    """As it was on disk or was proposed, to tell whether the user has changed it since."""
    proposal: LabelRuns = NO_LABELS
    checksum: str = ""
    """Of its session file as we last knew it, to tell whether another window has written that."""
    has_own_table: bool = False
    """As each image has that Next image saves when no study has been opened."""
    _contrast: list[Any] = field(init=False)

    def __post_init__(self) -> None:
        self._contrast = [list(image.contrast_limits) for image in self.images]

    def is_changed(self, document: Document) -> bool:
        if (before := self.opened) is None or document.prompts != before.prompts:
            return True
        labels = document.labels
        is_same = np.array_equal(labels.runs, before.labels.runs)
        return not is_same or any(document.objects[k] != before.objects[k] for k in labels.ids)

    def saving(self, session: Session, *, finishes: bool) -> Steps[str | None]:
        """The session file comes first, since all else can be made from it. Returns any news, or
        None if there was nothing to save."""
        study, editor, news = self.study, session.editor, ""
        editor.notice()
        is_respaced = self._keep_settings(editor)
        document, work, record = editor.document, study.work_of(self.row), study.record(self.row)
        is_changed, is_foreign = self.is_changed(document), checksum_of(work) != self.checksum
        if is_foreign and not is_changed:
            if finishes:
                raise ValueError(
                    "This case has work that this window has not seen. Click it in the list."
                )
            return None
        if is_foreign and work.exists():
            earlier = work.with_name(
                f"{work.stem} (until {time.strftime('%Y-%m-%d %H.%M.%S')}).ccmf"
            )
            with atomic_write(earlier, overwrite=False) as draft:
                shutil.copyfile(work, draft)
            news = f"The case had other work, which is kept as '{earlier.name}'. "
        if is_changed or finishes:
            study.change()
            self._keep_proposal()
            yield from session.saving(work, overwrite=True)
            self.opened, self.checksum = document, checksum_of(work)
        elif not (is_respaced or self._lacks_results(record.spacing)) or session.is_blank:
            return None
        yield from self._writing_results(editor, is_by_person=work.exists())
        said: dict[str, Any] = {"spacing": study.settings.spacing, "error": ""}
        said |= {"is_finished": True, "is_skipped": False} if finishes else {}
        is_finished = finishes or record.is_finished
        study.mark(self.row, **said, agreement=self._agreement(document) if is_finished else None)
        return news

    def _lacks_results(self, spacing: object) -> bool:
        """Or they are older than the session file, as after a crash, or of another spacing."""
        study, work = self.study, self.study.work_of(self.row)
        if not work.exists():
            return not study.results([self.row])[0]
        report = self.row.folder_in(study.out) / REPORT
        is_late = not report.exists() or report.stat().st_mtime < work.stat().st_mtime
        return is_late or spacing != study.settings.spacing

    def _writing_results(self, editor: Editor, *, is_by_person: bool) -> Steps[None]:
        """As the command writes them, so that both fill the same columns."""
        image, path, document = self.images[0], self.study.case_of(self.row).image, editor.document
        names = image.metadata.get(SOURCE, {}).get("channel_names") or [""] * len(self.images)
        if editor.labels.layer is None:
            editor.show(afresh=True)
        rows = yield from table.tabulating(
            editor, None, list(zip(self.images, names, strict=False))
        )
        folder = ResultFolder(self.row.folder_in(self.study.out))
        self.study.change()
        folder.path.mkdir(exist_ok=True)
        labels = folder.labels or folder.path / f"labels{readable_format(path).for_results}"
        layer = editor.labels.layer
        assert layer is not None
        data, attributes, _ = layer.as_layer_data_tuple()
        writers.write_array(str(labels), data, attributes, tell=lambda _: None)  # the report has it
        options = replace(self.options, spacing=self._in_file_order(editor.steps, editor))
        report = {
            "version": __version__, "status": document.outcome.status,
            "gap": float(document.outcome.gap), "files": {"image": str(path)},
            "settings": asdict(options), "is_series": len(document.axes) < image.ndim,
            "is_by_person": is_by_person, "labels": sorted(document.labels.ids),
            "measurements": rows, "notes": [],
        }  # fmt: skip
        folder.amend(report, labels)
        endings = [f" labels{readable_format(path).for_results}"]
        if self.has_own_table:
            write_table(self.study.table_of(self.row), rows, overwrite=True)
        else:
            endings.append(" objects.csv")
        for ending in endings:
            if (early := self.study.out / f"{stem_of(path)}{ending}").exists():  # and now outdated
                early.replace(early.with_name(f"{stem_of(path)} (earlier){ending}"))

    def _keep_settings(self, editor: Editor) -> bool:
        """What was set on this case holds for the study. Returns whether the spacing is new."""
        study, settings, sources = self.study, editor.document.settings, editor.sources
        changes: dict[str, Any] = {}
        spacing, shown = (
            self._in_file_order(s, editor) for s in (editor.steps, steps_of(editor.image, None))
        )
        if is_respaced := not np.allclose(spacing, shown) and spacing != study.settings.spacing:
            stated = study.settings.stated_spacing if study.settings.spacing else shown
            changes |= {"spacing": spacing, "stated_spacing": stated}
        if editor.image.ndim == 3 and settings.first_axis_is_time != starts_with_time(editor.image):
            axes = read_raw(study.case_of(self.row).image, self.options.series).likely_axes
            axes = axes.replace(*"ZT") if settings.first_axis_is_time else axes.replace(*"TZ")
            changes["axes"], self.options = axes, replace(self.options, axes=axes)
        limits = {k: tuple(image.contrast_limits) for k, image in enumerate(self.images)}
        if contrast := {
            k: (float(a), float(b)) for k, (a, b) in limits.items() if [a, b] != self._contrast[k]
        }:
            changes["contrast"] = study.settings.contrast | contrast
        channels = tuple(self.images.index(k) for k in sources.all_channels if k in self.images)
        if len(self.images) > max(study.settings.channels, default=0) and channels != (
            study.settings.channels or (0,)
        ):
            changes["channels"] = channels
        if changes:
            study.change(**changes)
        return is_respaced

    def _in_file_order(self, steps: np.ndarray, editor: Editor) -> tuple[float, ...]:
        """The spacing along the axes of space."""
        spacing = np.linalg.norm(steps, axis=0)[list(editor.document.axes)]
        order = editor.image.metadata.get(SOURCE, {}).get("order", ())
        return tuple(
            (spacing[np.argsort(order)] if len(order) == len(spacing) else spacing).tolist()
        )

    @property
    def _proposal_file(self) -> Path:
        return self.study.out / f"{self.row.folder} proposal.npy"

    def _keep_proposal(self) -> None:
        """The case may be finished another day."""
        if len(self.proposal.runs) and not self.study.work_of(self.row).exists():
            with atomic_write(self._proposal_file, overwrite=True) as draft:
                np.save(draft, self.proposal.runs)

    def _agreement(self, document: Document) -> float | None:
        if not self._proposal_file.exists():
            return None
        proposal = LabelRuns(np.load(self._proposal_file, allow_pickle=False))
        structures = {known.label for known in self.study.settings.classes}
        is_of_structures = document.labels.ids | proposal.ids <= structures
        return (mean_dice if is_of_structures else object_f1)(proposal, document.labels)


def checksum_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.exists() else ""
