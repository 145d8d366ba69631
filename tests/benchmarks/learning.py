"""Models learned from the first cases of each study, and tested on its cases 6 to 12.

Each model is kept in --models, so a run that was stopped goes on from there.
"""

import argparse
import json
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import cases
import numpy as np
from scipy import ndimage, stats

from napari_ccmf import learn, load_model, segment

from . import speed
from .measure import in_own_process, measured
from .peers import forest

STUDIES = cases.DATA / "studies"
PROPOSER = "napari_ccmf.model.trained.proposer"


class KnownStudy:
    def __init__(self, name, folder):
        self.name, self._folder = name, folder
        self.kind = json.loads((STUDIES / "about.json").read_text())[name]["kind"]
        self.cases = [dict(np.load(path)) for path in sorted((STUDIES / name).glob("*.npz"))]
        self.tested, ndim = self.cases[5:], self.cases[0]["truth"].ndim
        self.channel_axis = -1 if self.cases[0]["image"].ndim > ndim else None
        self.group = f"{ndim}D classes" if self.kind == "classes" else self.kind

    def model(self, count=5):
        if not (path := self._folder / f"{self.name}-{count}.ccmf-model").exists():
            cases.shared_tool("study").learned(self.cases[:count], self.kind).save(path)
        return load_model(path)

    def segment(self, case, model):
        """The result with no prompt, and whether it came with a warning."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = segment(
                case["image"], spacing=case["spacing"], channel_axis=self.channel_axis, model=model
            )
        return result, any("unlike" in str(warning.message) for warning in caught)

    def score(self, labels, case):
        finish, score = map(cases.shared_tool, ("finish", "score"))
        return (score.dice if self.kind == "classes" else finish.f1)(labels, case["truth"])


def print_rows(studies, figures):
    """A row for each study, and the means of each group."""
    rows = {study: figures(study) for study in studies}
    titles = list(dict.fromkeys(title for row in rows.values() for title in row))
    print("| study | " + " | ".join(titles) + " |\n" + "|---" * (len(titles) + 1) + "|")
    for group in dict.fromkeys(study.group for study in studies):
        own = {study.name: row for study, row in rows.items() if study.group == group}
        own[f"**{group}**"] = mean_of(list(own.values()))
        for name, row in own.items():
            cells = (f"{row[title]:.3f}" if title in row else "" for title in titles)
            print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


def mean_of(rows):
    return {title: float(np.nanmean([row[title] for row in rows])) for title in rows[0]}


def prompted(study):
    """By the scorer that comes with the studies, with a model and with none."""
    scorer, tool = getattr(cases.shared_tool("study"), study.kind), cases.shared_tool("score").ours
    helped, alone = (
        mean_of(
            [scorer(partial(tool, model=model), case, model is not None) for case in study.tested]
        )
        for model in (study.model(), None)
    )
    return helped | {f"{title}, no model": value for title, value in alone.items()}


def curve(study):
    figures = {}
    for count in (1, 3, 5):
        model, peer = study.model(count), forest.learn(study.cases[:count], study.kind)
        ours = (study.score(study.segment(case, model)[0].labels, case) for case in study.tested)
        figures[f"{count}"] = np.mean(list(ours))
        figures[f"forest, {count}"] = np.mean([study.score(peer(c), c) for c in study.tested])
    return figures


def solve(study):
    """The networks' bare answer, the parts that are kept of it, CCMF on those, and the result,
    to which the shipped networks may have added."""
    model, rows = study.model(), []
    for case in study.tested:
        answers = _unsolved(study, case, model) | {"result": study.segment(case, model)[0].labels}
        with mock.patch.multiple(PROPOSER, model_share=lambda *_: 1.0, _COARSE=np.inf):
            answers["CCMF alone"] = study.segment(case, model)[0].labels
        rows.append({f"score, {name}": study.score(a, case) for name, a in answers.items()})
        for name, labels in answers.items() if study.kind == "classes" else ():
            distance, strays = _faults(np.maximum(labels.astype(int) - 1, 0), case)
            rows[-1] |= {f"HD95, {name}": distance, f"strays, {name}": strays}
    return dict(sorted(mean_of(rows).items()))


def _unsolved(study, case, model):
    from napari_ccmf.model.trained.prediction import voxels_of
    from napari_ccmf.segmentation.inputs.image import make_scene
    from napari_ccmf.segmentation.predict import predict
    from napari_ccmf.segmentation.progress import Progress
    from napari_ccmf.segmentation.run import SolverRun
    from napari_ccmf.segmentation.settings import Settings

    scene = make_scene(case["image"], spacing=case["spacing"], channel_axis=study.channel_axis)
    kept = predict(scene, model, SolverRun(Settings(), Progress(None), np.inf), None)
    bare, answers = replace(kept, parts=[replace(p, is_kept=True) for p in kept.parts]), {}
    for name, prediction in (("bare", bare), ("kept", kept)):
        labels = np.zeros(scene.image.shape[:3], np.uint16)
        for label, parts in prediction.objects(first_label=2).items():
            box = voxels.box if len((voxels := voxels_of(parts)).runs) else scene.box
            labels[box][voxels.read(box)] = label
        answers[name] = scene.axis_order.outward(labels)
    return answers


def _faults(labels, case):
    """The mean 95th percentile of the distances between the surfaces, in the unit of the spacing;
    and the number of parts beyond the truth's."""
    distances, strays = [], 0
    for label in np.unique(case["truth"])[1:]:
        masks = labels == label, case["truth"] == label
        strays += max(ndimage.label(masks[0])[1] - ndimage.label(masks[1])[1], 0)
        if masks[0].any():
            one, other = (mask & ~ndimage.binary_erosion(mask) for mask in masks)
            there, back = (
                ndimage.distance_transform_edt(~a, case["spacing"])[b]
                for a, b in ((one, other), (other, one))
            )
            distances.append(np.percentile(np.r_[there, back], 95))
    return np.mean(distances or [np.nan]), strays


def trust(studies, study):
    """Its own score, the true one, how the confidence ranks the cases, and the warnings."""
    model = study.model()
    results, warned = zip(*(study.segment(case, model) for case in study.tested), strict=True)
    scores = [study.score(r.labels, case) for r, case in zip(results, study.tested, strict=True)]
    confidences = [result.confidence for result in results]
    shape = study.cases[0]["truth"].ndim, study.channel_axis
    others = [
        s for s in studies if s is not study and (s.cases[0]["truth"].ndim, s.channel_axis) == shape
    ]
    strange = [s.segment(case, model)[1] for s in others for case in s.tested[:2]]
    return {
        "held-out score": model.score, "true score": np.mean(scores),
        "confidence": np.mean(confidences), "Spearman": stats.spearmanr(confidences, scores)[0],
        "warned": np.mean(warned), "warned of other studies": np.mean(strange or [np.nan]),
    }  # fmt: skip


def cost(folder):
    """Each in a process of its own, beside FastGrowCut on the liver."""
    path = folder / "liver.ccmf-model"
    costs = {
        "FastGrowCut": in_own_process(speed.peer, "fast_grow_cut"),
        "the liver from strokes": in_own_process(speed.ours),
        "learning the liver": in_own_process(_learn_liver, path),
        "the liver by that model": in_own_process(_label_liver, path),
        "learning five cases of head_neck": in_own_process(_learn_study, "head_neck", folder),
    }
    speed.print_table(costs, "FastGrowCut")


def _learn_liver(path):
    liver = cases.load("liver")
    with measured() as cost:
        model = learn([liver.image], [2 * liver.truth], liver.spacing)
    model.save(path, overwrite=True)
    cost.dice, cost.note = np.nan, f"{path.stat().st_size / 1e6:.1f} MB file"
    return cost


def _label_liver(path):
    cases.load("tumour").segment()
    liver = cases.load("liver")
    with measured() as cost:
        result = segment(liver.image, spacing=liver.spacing, model=load_model(path))
    cost.dice, cost.note = liver.dice(result.labels), f"{result.status}, gap {result.gap:.1e}"
    return cost


def _learn_study(name, folder):
    study = KnownStudy(name, folder)
    with measured() as cost:
        model = cases.shared_tool("study").learned(study.cases[:5], study.kind)
    model.save(folder / f"{name}-5.ccmf-model", overwrite=True)
    cost.dice, cost.note = model.score, "held out"
    return cost


def main():
    tables = "prompted", "curve", "solve", "trust", "cost"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=Path, required=True, metavar="DIR")
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--studies", nargs="+", help="their names")
    given = parser.parse_args()
    given.models.mkdir(exist_ok=True)
    names = given.studies or json.loads((STUDIES / "about.json").read_text())
    studies = [KnownStudy(name, given.models) for name in names]
    warnings.simplefilter("ignore")
    figures = {
        "prompted": prompted,
        "curve": curve,
        "solve": solve,
        "trust": partial(trust, studies),
    }
    for table in given.tables:
        print(f"\n{table}, {time.strftime('%X')}")
        cost(given.models) if table == "cost" else print_rows(studies, figures[table])


if __name__ == "__main__":
    main()
