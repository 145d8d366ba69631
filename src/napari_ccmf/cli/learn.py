"""`napari-ccmf learn`: from a table of finished cases to a model."""

from argparse import Namespace

from ..core.atomic import check_destination
from ..io.segments import Segment
from ..learning.run import learn_from
from ..learning.settings import LearningSettings
from ..model.trained.model import Model, load_model
from ..model.trained.plan import CLASSES
from ..study.finished_cases import FinishedCases
from ..study.outputs import check_is_no_input
from .arguments import options_in
from .terminal import Terminal


def run(given: Namespace, terminal: Terminal) -> bool:
    options = options_in(given)
    names, earlier = dict(options.pop("names", ())), options.pop("model", None)
    model = earlier and load_model(earlier)
    kind = given.kind or (model.kind if model else CLASSES)
    settings = LearningSettings(kind, names, {}, model, given.effort, given.seed)
    table = FinishedCases(given.cases, options)
    inputs = [path for case in table.rows.values() for path in case.files.values()]
    check_is_no_input(given.out, [given.cases, *inputs])
    check_destination(given.out, overwrite=given.overwrite)

    def progress(stage: str, done: float, total: float) -> bool:
        for note in dict.fromkeys(table.notes):
            if note not in told:
                told.add(note)
                terminal.warn(note)
        return terminal.progress(f"{stage}: {done} of {total}")

    told = set[str]()
    terminal.progress("Reading")
    known = {label: Segment(name) for label, name in model.names.items()} if model else {}
    learned = learn_from(table.by_name(kind, known), settings, progress)
    learned.save(given.out, overwrite=given.overwrite)
    terminal.say(_scores_of(learned))
    terminal.say(f"Wrote {given.out}")
    return True


def _scores_of(model: Model) -> str:
    if model.score is None:
        return "There is no score, since no case could be held out. That takes two or more."
    if model.kind != CLASSES:
        return f"F1 on held-out cases: {model.score:.2f}"
    each = (f"{model.names.get(k, f'label {k}')} {dice:.2f}" for k, dice in model.scores.items())
    return f"Dice on held-out cases: {model.score:.2f} ({', '.join(each)})"
