"""A study at a real window, from opening its folder to its table, with the actions of each case.

The user is simulated, knows the truth, and corrects each case until it reaches one score. They
wait for the model after the fifth. Run under `xvfb-run -s "-screen 0 1440x900x24"`.
"""

import argparse
import json
import os
import tempfile
import warnings
from pathlib import Path

import cases
import numpy as np
from scenes import overlap
from scipy import ndimage
from skimage.measure import find_contours

from napari_ccmf.io.files import write_volume
from napari_ccmf.io.table import read_rows
from napari_ccmf.io.volume import Volume

from ..measure import in_own_process
from .jobs import deepest, open_window, picture

DICE, F1, MOST_ACTIONS, TAUGHT = 0.87, 0.8, 120, 5


class Corrector:
    """Takes a tool, or picks a class, only if it is not in hand already."""

    def __init__(self, user):
        self.user = user

    def take(self, tool):
        if self.user.widget._commands.toolbox.tool != tool:
            self.user.key(tool)

    def lasso(self, section):
        self.take("lasso")
        loop = max(find_contours(np.pad(section, 1), 0.5), key=len) - 1
        self.user.drag(*loop[:: len(loop) // 30 + 1])

    def labels(self, shape):
        return np.zeros(shape, int) if self.user.session.is_blank else self.user.labels

    def structures(self, truth):
        """Lasso the structure and the slice with the most wrong area, or strike it out there."""
        user, classes, done = self.user, self.user.widget._study.classes, set()
        start = user.actions
        while True:
            pairs = [
                (self.labels(truth.shape) == c.label, truth == k) for k, c in enumerate(classes, 1)
            ]
            scores = [overlap(*pair) for pair in pairs]
            if np.mean(scores) >= DICE or user.actions > start + MOST_ACTIONS:
                return np.mean(scores)
            wrong = np.array([(_filled(a) != _filled(b)).sum(axis=(1, 2)) for a, b in pairs])
            for place in done:
                wrong[place] = 0
            number, z = np.unravel_index(wrong.argmax(), wrong.shape)
            if 0 in scores:  # the innermost first, as one draws a heart
                number = max(k for k, score in enumerate(scores) if not score)
                z = wrong[number].argmax()
            done.add((number, z))
            user.go_to(z)
            found, true = (part[z] for part in pairs[number])
            is_plain = (
                not user.session.selected
                and overlap(_filled(found[None]), _filled(true[None])) > 0.8
            )
            if user.session.selected != [classes[number].label] and not is_plain:
                user.key(str(number + 1))
            if true.sum() > 4:
                self.lasso(_filled(true[None])[0])
            elif found.any():
                user.press("not_here")

    def instances(self, truth):
        """Shrink all if they are too large, lasso what is missing or wrong, and delete the rest."""
        user, f1, tried, start = self.user, cases.shared_tool("finish").f1, set(), self.user.actions
        sizes = np.bincount(truth.ravel())
        if user.session.is_blank:
            typical = np.flatnonzero(sizes[1:] >= np.median(sizes[1:])) + 1
            for label in np.random.default_rng(0).choice(typical, 3, replace=False):
                self.lasso(truth == label)
            user.key("find_similar")
        if f1(user.labels, truth) < F1 and np.mean(truth[user.labels > 0] == 0) > 0.3:
            user.press("shrink")
        while f1(labels := user.labels, truth) < F1 and user.actions < start + MOST_ACTIONS:
            best = {k: labels == labels[tuple(deepest(truth == k))] for k in np.unique(truth)[1:]}
            left = [
                k for k, found in best.items() if overlap(found & (labels > 0), truth == k) < 2 / 3
            ]
            false = [k for k in np.unique(labels)[1:] if np.mean(truth[labels == k] > 0) < 0.25]
            if left := [k for k in left if sizes[k] > 30 and k not in tried]:
                tried.add(label := max(left, key=sizes.__getitem__))
                self.lasso(truth == label)
            elif false:
                for number, label in enumerate(false[:5]):
                    user.click_row(label, hold="Ctrl" * bool(number))
                user.key("delete")
            else:
                break
        return f1(user.labels, truth)


def _filled(mask):
    return np.stack([ndimage.binary_fill_holes(section) for section in mask])


def exported(name, folder):
    """As NIfTI files or pictures. Returns each one's truth."""
    truths = {}
    for path in sorted((cases.DATA / "studies" / name).glob("*.npz")):
        case = np.load(path)
        is_flat, affine = case["truth"].ndim == 2, np.diag([*case["spacing"], 1])
        file = folder / f"{path.stem}{'.tif' if is_flat else '.nii.gz'}"
        image = (
            Volume(case["image"], np.eye(3), is_rgb=True)
            if is_flat
            else Volume(case["image"], affine, "mm", True)
        )
        write_volume(file, image)
        truths[file.name] = case["truth"]
    return truths


def run(name, pictures):
    warnings.simplefilter("ignore")
    facts = json.loads((cases.DATA / "studies/about.json").read_text())[name]
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch  # for autosave
        (folder := Path(scratch, name)).mkdir()
        truths, user = exported(name, folder), open_window()
        user.through_dialog("start_study", folder)
        are_many = facts["kind"] == "instances"
        user.set_classes(
            *(["nucleus"] if are_many else facts["labels"].values()), are_many=are_many
        )
        if are_many:
            user.choose(user.controls.outlines, True)
        counts, scores, review, setting_up = [], [], user.widget._study.review, user.actions
        correct = Corrector(user).instances if are_many else Corrector(user).structures
        for number, (file, truth) in enumerate(truths.items(), start=1):
            assert review.shown.row.name == file, user.message
            before = user.actions
            if number == TAUGHT + 1:
                user.wait_for_background(1800)
                user.open_case(file)
            scores.append(correct(truth))
            if number in (1, TAUGHT + 2):
                picture(user, pictures, f"{name}-{number}")
            user.key("finish")
            counts.append(user.actions - before)
            print(f"{file}: {counts[-1]} actions, {scores[-1]:.3f}", flush=True)
        fits = [state.record.agreement for state in review.states()]
        user.widget._close_study()
        table = read_rows(folder / "ccmf results/summary.csv")
        assert all(row["finished by a person"] for row in table)
        user.viewer.close()
    return (
        f"{name}: {setting_up} actions to set up, then {counts}; "
        f"scores {np.round(scores, 2).tolist()}; "
        f"fits {[fit and round(fit, 2) for fit in fits]}; {len(table)} rows"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", default=("heart", "hippocampus", "nuclei_he"))
    parser.add_argument("--pictures")
    options = parser.parse_args()
    for name in options.studies:
        print(in_own_process(run, name, options.pictures), flush=True)


if __name__ == "__main__":
    main()
