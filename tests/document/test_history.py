"""Any sequence of actions, on the document alone."""

import json
import subprocess
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from scenes import distance_from, noisy

from napari_ccmf.document.actions import base, lasso, marks, objects, shapes, solves, tracks
from napari_ccmf.document.actions.settings import ChangeImage, Configure, Restore
from napari_ccmf.document.document import Document
from napari_ccmf.document.flat import FlatGrid
from napari_ccmf.document.history import History, apply
from napari_ccmf.document.images import Images
from napari_ccmf.document.objects import ObjectRow, Sighting
from napari_ccmf.document.prompts import DrawnBox, Plane
from napari_ccmf.document.saving import script
from napari_ccmf.document.saving.storage import Packer, SavedWork, Unpacker
from napari_ccmf.document.settings import SessionSettings
from napari_ccmf.document.solving.solver import DocumentSolver
from napari_ccmf.model.nesting import containers_of
from napari_ccmf.model.prompts import BACKGROUND_SEED

pytestmark = pytest.mark.filterwarnings("ignore")

SHAPE, CENTRES = (40, 100), [(20, 18), (20, 46), (20, 80)]
CELLS, NUCLEI = (sum(distance_from(c, SHAPE) < radius for c in CENTRES) for radius in (14, 5))
GRID, ORANGE = FlatGrid((2, *SHAPE)), (1.0, 0.5, 0.0, 1.0)
BLANK = Document(GRID, (0, 1, 2), SessionSettings(first_axis_is_time=True))


class MovieChannel(NamedTuple):
    data: np.ndarray

    def read(self, box):
        return self.data[box]


FILMS = (
    np.stack([noisy(still, 0.1, t) for t in range(2)]) for still in (CELLS + NUCLEI / 2, NUCLEI)
)
IMAGES = Images(dict(enumerate(map(MovieChannel, FILMS))), (1, 1, 1), GRID.box)


class Choices:
    """Plausible arguments for the actions."""

    def __init__(self, document, seed, solver):
        self.cuttable = tuple(solved.frame for solved in solver.cuttable(document))
        self.document, self.rng, self.new = (
            document,
            np.random.default_rng(seed),
            document.highest + 2,
        )
        self.plane = Plane((int(self.rng.random() < 0.15), 0, 0), (1, 2))
        offset = self.rng.normal(0, self.rng.choice([1, 7]), 2)
        self.place = np.rint(CENTRES[self.rng.integers(3)] + offset).clip(8, (31, 91)).astype(int)
        self.labels = tuple(self.rng.permutation(sorted(document.labels.ids)).tolist())
        self.old = (*self.labels, self.new)[0]
        self.view = self.plane, (int(self.rng.random() < 0.2),), self.labels[:1]
        self.tool = self.plane, self.labels[: self.one_of(0, 1)], 0, self.new + 1, True

    def seen(self, frame):
        here = GRID.within(self.document.labels, Plane((frame, 0, 0), (1, 2)).box_in(GRID))
        return Sighting(frame, self.one_of(*sorted(here.ids) or [self.new]))

    def disc(self, radius, label=1):
        return GRID.of_values(
            label * (distance_from(self.place, SHAPE) < radius), self.plane.box_in(GRID)
        )

    def stroke(self, label):
        return marks.Stroke(self.plane, self.disc(2, label))

    def erased(self, runs):
        return type(runs)(runs.runs * (1, 1, 1, 1, 0))

    def box(self):
        low, high = ((self.plane.voxel[0], *(self.place + k).tolist()) for k in (-7, 7))
        return DrawnBox(low, high, self.new)

    def one_of(self, *values):
        return values[self.rng.integers(len(values))]


STEPS = {
    "click": lambda c: [c.stroke(c.new), marks.Update(*c.view)],
    "add": lambda c: [c.stroke(c.old), marks.Update(*c.view)],
    "remove": lambda c: [c.stroke(BACKGROUND_SEED), marks.Update(*c.view)],
    "unsolved": lambda c: [c.stroke(c.one_of(c.old, c.new))],
    "erase": lambda c: [marks.Stroke(c.plane, c.erased(c.disc(9))), marks.Update(*c.view)],
    "box": lambda c: [
        marks.Stroke(c.plane, boxes=(*c.document.prompts.boxes, c.box())), marks.Update(*c.view)
    ],
    "lasso": lambda c: [
        lasso.Lasso(c.plane, c.one_of(c.old, c.new), c.disc(c.one_of(4, 15))), marks.Update(*c.view)
    ],
    "split": lambda c: [objects.Split(c.old, c.new), c.stroke(c.new), marks.Update(*c.view)],
    "paint": lambda c: [
        marks.Paint(c.one_of(c.disc(4, c.old), c.erased(c.disc(4))), c.document.prompts.seeds)
    ],
    "choose": lambda c: [marks.ChoosePrompts(c.disc(2, c.new), ()), marks.Update(*c.view)],
    "rename": lambda c: [objects.Rename({k: f"{k}'s name" for k in c.labels[:1]})],
    "recolour": lambda c: [objects.Recolour(dict.fromkeys(c.labels[:1], ORANGE))],
    "classify": lambda c: [objects.Classify(dict.fromkeys(c.labels[:2], "A"), {"A": ORANGE})],
    "nest": lambda c: [objects.Nest(dict.fromkeys(c.labels[1:2], c.one_of(c.old, c.old, 0)))],
    "lock": lambda c: [objects.Lock(c.plane, c.labels[:1], c.one_of(True, True, False))],
    "delete": lambda c: [objects.Delete(c.plane, c.labels[:1])],
    "merge": lambda c: [objects.Merge(c.plane, c.labels[:2], c.one_of(0, 0, c.new))],
    "accept": lambda c: [
        objects.Accept(c.labels[:1], dict.fromkeys(c.labels[: c.one_of(0, 1)], c.new))
    ],
    "pair": lambda c: [objects.AddMask(c.disc(5), {1: ObjectRow(class_name="B")})],
    "setting": lambda c: [Configure({"smoothness": c.one_of(0.5, 3.0)}), marks.Update(*c.view)],
    "inside": lambda c: [Configure({"mark_inside": not c.document.settings.mark_inside})],
    "image": lambda c: [ChangeImage((0, 1, 2)), marks.Settle()],
    "afresh": lambda c: [solves.SolveAfresh(*c.view)],
    "resize": lambda c: [solves.Resize(*c.view, c.one_of(True, False))],
    "level": lambda c: [solves.SetLevel(c.one_of(0.2, 0.8), c.cuttable)],
    "similar": lambda c: [solves.FindSimilar(*c.view, c.new, 0.5)],
    "slide": lambda c: [solves.ShowSimilar(c.plane, c.one_of(0.1, 0.99))],
    "largest": lambda c: [shapes.KeepLargest(*c.tool)],
    "small": lambda c: [shapes.RemoveSmallParts(*c.tool, c.one_of(10.0, 100.0))],
    "separate": lambda c: [marks.Paint(c.disc(2, c.old)), shapes.SeparateParts(*c.tool)],
    "holes": lambda c: [shapes.FillHoles(*c.tool)],
    "grow": lambda c: [shapes.Grow(*c.tool, c.one_of(-2.0, 3.0))],
    "ring": lambda c: [shapes.Grow(*c.tool, 3.0, True)],
    "smooth": lambda c: [shapes.Smooth(*c.tool, 3.0)],
    "cut": lambda c: [shapes.Cut(*c.tool, ((0, 1, 0), (0, 0, 1)), ((0, 0), (0, 99), (30, 50)))],
    "range": lambda c: [shapes.TakeRange(*c.tool, 1.3, np.inf)],
    "track": lambda c: [tracks.Track(*c.view, c.new, 0.5)],
    "link": lambda c: [tracks.Link(c.plane, c.seen(0), tuple({c.seen(1), c.seen(1)}), c.new)],
    "cut track": lambda c: [tracks.CutTrack(c.plane, c.seen(1), c.new)],
    "delete onward": lambda c: [tracks.DeleteOnward(c.plane, c.seen(c.one_of(0, 1)))],
}  # fmt: skip


def is_restored(document, earlier):
    """Undo takes back neither the names, nor the count of used labels, nor the ways of working."""

    def plain(one):
        one = Restore.of(document).apply(one, None)
        rows = {label: row for label, row in one.objects.rows.items() if row != ObjectRow()}
        return replace(one, objects=replace(one.objects, rows=rows))

    return same(plain(document), plain(earlier))


class Editing(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.history, self.solver, self.used = History(BLANK), DocumentSolver(IMAGES), set()
        self.steps = []  # the document before each step of undo

    @initialize(seed=st.integers(0, 999))
    def start(self, seed):
        self.act("click", seed), self.act("click", seed + 1)

    @rule(name=st.sampled_from(sorted(STEPS)), seed=st.integers(0, 2**32))
    def act(self, name, seed):
        for action in STEPS[name](Choices(self.history.document, seed, self.solver)):
            solver = replace(self.solver, _outcomes=[])
            try:
                _, patch = apply(self.history.document, action, solver)
            except ValueError as error:
                if not str(error).endswith("."):  # ours are sentences, and NumPy's are not
                    raise
                return
            self.solver = solver
            if action.joining(self.history.step, patch.before) is base.Joining.NEW_STEP:
                self.steps.append(patch.before)
            self.history.record(patch)
            self.check(patch)

    def check(self, patch):
        before, after, action = patch.before, patch.after, patch.action
        hidden = {label for found in before.found for label in found.hidden}
        assert (after.labels.ids - before.present - hidden).isdisjoint(self.used)
        self.used |= after.labels.ids
        renamed = {new: old for old, new in getattr(action, "numbers", {}).items()}
        if not isinstance(action, objects.Rename):
            names = {k: before.objects[renamed.get(k, k)].name for k in after.present}
            assert {k: after.objects[k].name for k in after.present} == names
        if isinstance(action, tracks.Link | tracks.CutTrack):
            assert patch.labels.rows[:, 4:].all(), "it may only renumber"
        is_renumbering = isinstance(action, tracks.Track | tracks.Link | tracks.CutTrack)
        for frame in () if renamed or is_renumbering else before.frames():
            for pair in patch.labels.on_planes(*GRID.planes(frame.box)).pairs:
                ground = {k for label in pair for k in containers_of(label, after.objects.inside)}
                ground |= {k for label in pair for k in containers_of(label, before.objects.inside)}
                assert not (set(pair) - ground) & before.locked_on(frame), "a lock has given way"

    @rule(count=st.integers(1, 3), is_redone=st.booleans())
    def undo(self, count, is_redone):
        history, undone, names = self.history, [], self.history.document.objects.names
        while self.steps and len(undone) < count:
            undone.append((history.document, self.steps.pop()))
            assert history.move(-1)
            assert is_restored(history.document, undone[-1][1])
        assert self.steps or not history.move(-1)
        for document, before in undone[::-1] * is_redone:
            assert history.move(1)
            assert is_restored(history.document, document)
            self.steps.append(before)
        assert history.document.objects.names == names
        self.solver.examples = None  # the editor gives a script its result, if they are used again

    @invariant()
    def saving_and_loading_changes_nothing(self):
        packer, document = Packer(), self.history.document
        text = json.dumps(packer.pack(SavedWork(document)))
        loaded = Unpacker(packer.table, GRID).unpack(SavedWork, json.loads(text)).document
        assert same(loaded, document)

    def teardown(self):
        if sys.exception() is None:
            text = script.as_text(SavedWork(BLANK), self.history.actions())
            start, actions = script.from_text(text, BLANK)
            again = script.repeated(start.document, actions, IMAGES)
            assert np.array_equal(again.labels.runs, self.history.document.labels.runs)
            assert again.objects == self.history.document.objects


def same(a, b):
    """Field by field, and without the help of the code that saves."""
    if isinstance(a, np.ndarray):
        return np.array_equal(a, b)
    if hasattr(a, "__dataclass_fields__"):
        return all(same(getattr(a, name), getattr(b, name)) for name in a.__dataclass_fields__)
    if isinstance(a, tuple):
        return isinstance(b, tuple) and len(a) == len(b) and all(map(same, a, b))
    return a == b


TestEditing = Editing.TestCase
TestEditing.settings = settings(max_examples=settings().max_examples // 3, stateful_step_count=20)


def test_every_action_is_tried():
    def leaves(kind):
        return (
            {kind}
            if not kind.__subclasses__()
            else set().union(*map(leaves, kind.__subclasses__()))
        )

    choices = Choices(BLANK, 0, DocumentSolver(IMAGES))
    tried = {type(action) for step in STEPS.values() for action in step(choices)}
    assert tried | {Restore} == leaves(base.Action)


def test_the_document_needs_no_napari():
    code = "import sys, napari_ccmf.document.saving.script; print('napari' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
