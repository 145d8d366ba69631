"""What each rule of the learned prior earns: the corpus's scores with that rule switched off."""

import argparse
import json
import os
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from pkgutil import resolve_name
from unittest import mock

import cases
import numpy as np

PACKAGE = "napari_ccmf.model.learned"
EDITS = "corrected", "proofread", "outlined", "split"


def always(value):
    return lambda *_, **__: value


# What takes the place of a function or a constant, to switch a rule off.
RULES = {
    "generosity": ("search._GENEROSITY", 0.0),
    "mirror image": ("search._VIEWS", 1),
    "wide answers stay": ("search._with_agreed", lambda closer, _: closer),
    "worse look at a box": ("search._WORSE", np.inf),
    "weights of unseen cells": ("consensus._UNSEEN", 1.0),
    "size from a crowd": ("rules.scale_search.side_in_a_crowd", always(None)),
    "lost sight": ("rules.scale_search.has_lost_sight", always(False)),
    "early end": ("rules.scale_search.is_finished", always(False)),
    "blank windows": ("rules.scale_search.has_signal", always(True)),
    "paths": ("search.has_paths", always(False)),
    "paths in a ring": ("rules.paths._is_ringed", always(False)),
    "paths in noise": ("rules.paths._noise", always(0.0)),
    "paths in colour": ("rules.paths._WELL_PAINTED_IN_COLOUR", 0.4),
    "plain objects": ("search.plain_likeness", always(None)),
    "box round a box": ("search.round_inner_boxes", lambda _, estimate: estimate),
    "split by two clicks": ("editor.contest", always(None)),
    "all outlines": ("editor._from_outlines", always(None)),
    "fitted window": ("editor._MOST_LOOKS", 1),
}


def switched_off(rule):
    name, stand_in = RULES[rule]
    return mock.patch(f"{PACKAGE}.{name}", stand_in)


def _noting_if_it_acts(rule, acted):
    """So that only the jobs on which a rule acts need be run again without it."""
    name, stand_in = RULES[rule]
    function = resolve_name(f"{PACKAGE}.{name}")

    def noted(*arguments, **options):
        answer = function(*arguments, **options)
        if answer != stand_in(*arguments, **options):
            acted.add(rule)
        return answer

    return mock.patch(f"{PACKAGE}.{name}", noted)


def _may_act(rule, habit, case):
    name, stand_in = RULES[rule]
    return not callable(stand_in) and (
        name.startswith("editor") == (habit in EDITS)
        and (habit == "boxes" or rule != "worse look at a box")
        and (case["image"].ndim > case["truth"].ndim or rule != "paths in colour")
    )


def _jobs(case, facts):
    score, finish = map(cases.shared_tool, ("score", "finish"))
    for habit in score.HABITS:
        if score.applies(habit, case, facts["kind"]) and habit != "mended":
            yield habit, partial(score.attempt, score.ours, habit, case, facts["kind"])
    is_organ = facts["kind"] == "organ" and facts["first"]
    for job in EDITS:
        if facts["kind"] in ("instances", "dense") if job == "split" else is_organ:
            yield job, partial(finish.JOBS[job], score.ours, case, 0)


def _score(found):
    if isinstance(found, list):
        return found[-1]
    return found.get("after 5", found.get("Dice", np.nan))


def on_case(rules, name, facts):
    """Rows of a rule, a habit, a source, and what the rule earns there."""
    warnings.simplefilter("ignore")
    case, rows = dict(np.load(cases.DATA / f"corpus/{name}.npz")), []
    for habit, job in _jobs(case, facts):
        acted = {rule for rule in rules if _may_act(rule, habit, case)}
        with ExitStack() as spies:
            for rule in (rule for rule in rules if callable(RULES[rule][1])):
                spies.enter_context(_noting_if_it_acts(rule, acted))
            if np.isnan(usual := _score(job())):
                continue
        for rule in rules:
            with switched_off(rule):
                gain = usual - _score(job()) if rule in acted else 0.0
            rows.append((rule, f"{case['truth'].ndim}D {habit}", facts["source"], gain))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rules", nargs="+", default=list(RULES), choices=RULES)
    parser.add_argument("--workers", type=int, default=2)
    options, about = parser.parse_args(), json.loads((cases.DATA / "corpus/about.json").read_text())
    os.environ["NUMBA_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    gains = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for rows in pool.map(partial(on_case, options.rules), about, about.values()):
            for rule, habit, source, gain in rows:
                gains[rule][habit][source].append(gain)
    print("| rule | earns most | earns least |\n|---|---|---|")
    for rule, habits in gains.items():
        means = {k: np.mean(list(map(np.mean, sources.values()))) for k, sources in habits.items()}
        ends = (end(means, key=means.get) for end in (max, min))
        print(f"| {rule} | " + " | ".join(f"{means[k]:+.4f}, {k}" for k in ends) + " |")


if __name__ == "__main__":
    main()
