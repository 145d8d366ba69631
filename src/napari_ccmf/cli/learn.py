"""`napari-ccmf learn`: from a table of finished cases, or a study, to a model."""

from argparse import Namespace

from ..core.atomic import check_destination
from ..io.segments import Segment
from ..learning.run import learn_from
from ..learning.settings import LearningSettings
from ..model.trained.model import Model, load_model
from ..model.trained.plan import CLASSES
from ..study.finished_cases import FinishedCases
from ..study.folder.lessons import FinishedWork
from ..study.folder.study import Study
from ..study.outputs import check_is_no_input
from .arguments import options_in
from .terminal import Terminal


def run(given: Namespace, terminal: Terminal) -> bool:
    if given.cases.is_dir():
        return _learn_study(given, terminal)
    if given.out is None:
        raise ValueError("Say where the model is to go, with -o.")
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


def _learn_study(given: Namespace, terminal: Terminal) -> bool:
    """From its finished cases. With no -o, the model becomes the study's own."""
    if flags := [*options_in(given), *["kind"] * bool(given.kind)]:
        raise ValueError(
            f"A study has its own classes and settings. Leave out --{flags[0].replace('_', '-')}."
        )
    work = FinishedWork(study := Study(given.cases, is_reviewed=True, has_subfolders=False))
    if given.out:
        check_destination(given.out, overwrite=given.overwrite)
    settings = work.settings(given.effort, given.seed)
    model = work.learn(
        settings, lambda stage, *count: terminal.progress("{}: {} of {}".format(stage, *count))
    )
    model.save(given.out, overwrite=given.overwrite) if given.out else work.publish(model)
    terminal.say(_scores_of(model))
    terminal.say(f"Wrote {given.out or study.model}")
    return True


def _scores_of(model: Model) -> str:
    if model.score is None:
        return "There is no score, since no case could be held out. That takes two or more."
    if model.kind != CLASSES:
        return f"F1 on held-out cases: {model.score:.2f}"
    each = (f"{model.names.get(k, f'label {k}')} {dice:.2f}" for k, dice in model.scores.items())
    return f"Dice on held-out cases: {model.score:.2f} ({', '.join(each)})"
