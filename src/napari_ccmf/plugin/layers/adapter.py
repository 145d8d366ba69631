"""The one adapter between napari's layers and a document.

`actions` turns what the user has done to the layers into actions, and `write` makes the layers of
prompts say what a patch says.
"""

from collections.abc import Hashable, Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels

from ...core.arrays import Array
from ...document.actions.base import Action
from ...document.actions.marks import ChoosePrompts, Paint, Stroke
from ...document.actions.objects import Classify, Nest, Recolour, Rename
from ...document.document import Document
from ...document.history import DocumentPatch
from ...document.prompts import DrawnBox, Plane, PromptSet
from ...document.revisions import LabelChanges
from ...document.saving.storage import SavedWork
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import NO_LABELS, LabelRuns
from ...segmentation.inputs.nesting import checked_inside
from ..sources import SourceLayers
from ..steps import at_once
from . import drawings
from .contents import Contents, Hints, contents_of, restore
from .edits import can_edit, painting
from .labels import LabelsOutput
from .layer_array import checked_labels, is_on_grid, labels_on
from .names import COLUMNS, usual_colours
from .naming import Naming


class LayerAdapter:
    def __init__(self, sources: SourceLayers, labels: LabelsOutput, work: SavedWork) -> None:
        self.sources, self.labels = sources, labels
        self.columns = {name: dict(_column(work.document, name)) for name in COLUMNS}
        """Of the table of objects, as dicts that a script may change and that our layers share."""
        self.naming = Naming(self.columns["name"], work.numbers, work.by_name)
        self.prompts = PromptSet()
        """As the layers have them, and so without outlines."""
        self.problem = ""
        """Why the layers cannot be read. It is said when something is to be solved."""
        self.contents: Contents = {}
        self.snapshots = WeakKeyDictionary[Document, Contents]()
        """For undo, what the layers held when each document was made."""
        self.made: set[Hashable] = set()
        """The layers of prompts that are ours. They stay with their image."""
        self._dabs: list[LabelRuns] = []  # of the points

    @property
    def image(self) -> Image:
        assert self.sources.image is not None
        return self.sources.image

    def actions(self, document: Document, plane: Plane, hints: Hints | None) -> Iterator[Action]:
        """With no hints, all layers are read whole. Apply each action before taking the next."""
        yield from self.edits_of_table(document)
        if hints is None or hints:
            before, contents = self.prompts, self.contents
            self.read(document, hints)
            seeds = LabelRuns(LabelChanges.between(before.seeds, self.prompts.seeds).runs)
            boxes = None if self.prompts.boxes == before.boxes else self.prompts.boxes
            if len(seeds.runs) or boxes is not None or contents != self.contents:
                yield Stroke(plane, seeds, boxes)
        layer, seeds_layer = self.labels.layer, self.sources.seeds
        is_hinted = layer is not None and (hints is None or layer.unique_id in hints)
        if (
            layer
            and is_hinted
            and (paint := self.labels.painted(hints and hints[layer.unique_id] or None))
        ):
            erasable = NO_LABELS
            if seeds_layer and can_edit(seeds_layer) and is_on_grid(self.image, seeds_layer):
                erasable = self.prompts.seeds.on(paint.where).on(self.painted_in(seeds_layer))
            yield Paint(LabelRuns(paint.runs), erasable)
        if colours := self.labels.recoloured():
            yield Recolour(colours)

    def edits_of_table(self, document: Document) -> Iterator[Action]:
        """What a script has written into `columns`. They then follow the document, or a refusal."""
        for name, cells in self.columns.items():
            if cells != (known := _column(document, name)):
                given, blank = dict(cells), 0 if name == "inside" else ""
                cells.clear()
                cells.update(known)
                given = checked_inside(given) if name == "inside" else given
                labels = (
                    k for k in {*given, *known} if (given.get(k) or blank) != known.get(k, blank)
                )
                if changes := {int(k): type(blank)(given.get(k) or blank) for k in labels}:
                    kinds: Any = {"name": Rename, "inside": Nest}
                    yield kinds[name](changes) if name in kinds else classified(document, changes)

    def read(self, document: Document, hints: Hints | None) -> None:
        self.contents = contents_of(self.sources, self.contents, hints)
        try:
            self.prompts, self.problem = self._prompts(document), ""
        except ValueError as error:
            self.problem = str(error)

    def difference(self, document: Document) -> ChoosePrompts | None:
        """What makes the document's prompts those of the layers, if they are not."""
        seeds, boxes = self.prompts.seeds, self.prompts.boxes
        is_same = np.array_equal(seeds.runs, document.prompts.seeds.runs)
        return None if is_same and boxes == document.prompts.boxes else ChoosePrompts(seeds, boxes)

    def write(self, patch: DocumentPatch) -> None:
        """All layers change, or none does."""
        if patch.after.prompts is patch.before.prompts or not self.difference(patch.after):
            return
        sources, wanted = self.sources, patch.after.prompts
        changes = LabelChanges.between(self.prompts.seeds, wanted.seeds)
        points, where = dict[int, int](), changes.where
        for number, dab in enumerate(self._dabs):  # a point follows its dab, if all of that changes
            pieces = where.on(dab)
            if (
                pieces.volume == dab.volume
                and len(new := {*changes.new[pieces.runs[:, 4] - 1]}) == 1
            ):
                points[number] = max(int(new.pop()), 0)
                where = where.without(dab.without(self.painted_in(sources.seeds)))
        rows = changes.rows[where.runs[:, 4] - 1]
        changes = LabelChanges(np.c_[where.runs[:, :4], rows[:, 4:]])
        at_once(painting(self._edits(changes, patch.after.settings.background)))
        boxes = {k: 0 for k, box in enumerate(self.prompts.boxes) if box not in wanted.boxes}
        for layer, labels in ((sources.points, points), (sources.boxes, boxes)):
            if layer is not None:
                drawings.relabel(layer, labels)
        box = patch.after.grid.box_of(changes.runs) if len(changes) else None
        layers = [layer for layer in sources.prompt_layers if box or not isinstance(layer, Labels)]
        on_grid = [k for k in layers if isinstance(k, Labels) and is_on_grid(self.image, k)]
        self.read(patch.after, {k.unique_id: box if k in on_grid else None for k in layers})

    def write_columns(self, patch: DocumentPatch) -> None:
        """Only the cells that have changed, since a script may be changing others."""
        for name, cells in self.columns.items():
            old, new = _column(patch.before, name), _column(patch.after, name)
            if old is not new:
                for label in old.keys() - new.keys():
                    cells.pop(label, None)
                cells.update(
                    {label: value for label, value in new.items() if old.get(label) != value}
                )

    def restore(self, document: Document) -> None:
        """Put back what the layers held when an earlier document was made."""
        wanted = self.snapshots.get(document, {})
        restore(self.sources, self.contents, wanted)
        self.contents = {key: wanted.get(key, now) for key, now in self.contents.items()}
        self.read(document, {})

    def share_columns(self, layer: Labels) -> None:
        """So that a file which is saved from the layer has the names, classes and containers."""
        layer.metadata.update({COLUMNS[name]: cells for name, cells in self.columns.items()})

    def painted_in(self, layer: Labels | None) -> LabelRuns:
        """On the layer's own grid."""
        return NO_LABELS if layer is None else self.contents[layer.unique_id].runs

    def _prompts(self, document: Document) -> PromptSet:
        sources, background = self.sources, document.settings.background
        seeds, behind = (
            self._strokes(k, document) for k in (sources.seeds, sources.background_seeds)
        )
        highest = max([document.highest, *seeds.ids])
        points, boxes = self.naming.numbered([sources.points, sources.boxes], background, highest)
        self._dabs = drawings.dabs_of(sources.points, self.image, document.grid)
        for dab, label in zip(self._dabs, points, strict=True):
            seeds = seeds.painted(dab, label)
        if sources.background_seeds is None:
            seeds = seeds.relabelled({background: BACKGROUND_SEED})
        else:  # every label of the seeds layer is then an object
            seeds = seeds.painted(behind.without(seeds), BACKGROUND_SEED)
        drawn = zip(drawings.drawn_in(sources.boxes, self.image), boxes, strict=True)
        return PromptSet(seeds, tuple(DrawnBox(*box, label) for box, label in drawn))

    def _strokes(self, layer: Labels | None, document: Document) -> LabelRuns:
        image, is_flat = self.image, document.settings.scope == "slice"
        if layer is None or is_on_grid(image, layer):
            return NO_LABELS if layer is None else checked_labels(layer, self.painted_in(layer))
        if image.ndim - layer.ndim > (image.ndim - 2 if is_flat else document.axes[0]):
            raise ValueError(
                f"'{layer.name}' is {layer.ndim}D and '{image.name}' is {image.ndim}D. Paint the "
                f"seeds in a {image.ndim}D Labels layer."
            )
        return labels_on(image, layer, is_strokes=True)

    def _edits(self, changes: LabelChanges, background: int) -> Iterator[tuple[Labels, Array]]:
        """Seeds on another grid cannot be told apart by place, so they change label by label."""
        seeds, behind, runs = self.sources.seeds, self.sources.background_seeds, changes.runs.copy()
        if behind is None:
            runs[changes.new == background, 4] = 0
        elif is_on_grid(self.image, behind):
            marked = changes[changes.concern([BACKGROUND_SEED])]
            yield behind, np.c_[marked.runs[:, :4], marked.new == BACKGROUND_SEED]
        runs[changes.new == BACKGROUND_SEED, 4] = background * (behind is None)
        if seeds is not None and is_on_grid(self.image, seeds):
            yield seeds, runs
        elif seeds is not None:
            numbers = dict(zip(changes.old.tolist(), runs[:, 4].tolist(), strict=True))
            painted = self.painted_in(seeds)
            yield seeds, LabelChanges.between(painted, painted.relabelled(numbers)).runs


def classified(document: Document, classes: dict[int, Any]) -> Classify:
    """Each new class gets the next colour."""
    known = document.objects.class_colours
    new = [name for name in dict.fromkeys(classes.values()) if name and name not in known]
    colours = usual_colours([12 + len(known) + number for number in range(len(new) + 1)])
    return Classify(classes, dict(zip(new, colours.values(), strict=False)))


def _column(document: Document, name: str) -> dict[int, Any]:
    """Without the found objects that are hidden."""
    table, hidden = document.objects, {k for found in document.found for k in found.hidden}
    cells: Any = {"name": table.names, "class_name": table.classes, "inside": table.inside}[name]
    return {k: value for k, value in cells.items() if k not in hidden} if hidden else cells
