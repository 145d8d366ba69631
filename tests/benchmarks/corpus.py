"""Dice on the corpus for each way of prompting, beside the peers' recorded figures."""

import argparse
import json
import warnings
from pathlib import Path

import cases
import numpy as np

CORPUS = cases.DATA / "corpus"
# No design, constant or checkpoint may be chosen by looking at these.
HELD_OUT = {"promise", "vertebra", "mito", "amos", "breastus", "mswbc"}
# Only sources whose terms allow a picture of them to be published.
PICTURES = {
    "good": [("sarcomamr_002", "boxes"), ("mship_054", "careful"), ("cord_t1", "hasty")],
    "bad": [("sarcomapet_002", "clicks"), ("mship_054", "hasty"), ("ovule_0", "careful")],
}
IMAGES = Path(__file__).parents[2] / "docs/images"


def tables(rows, about, score):
    baseline = json.loads((CORPUS / "baseline.json").read_text())
    trained = {facts["source"] for facts in about.values() if facts["may_train"]}
    everything = {facts["source"] for facts in about.values()}
    subsets = {"all": everything, "held out": HELD_OUT, "not trained on": everything - trained}
    for title, sources in subsets.items():
        chosen = [row for row in rows if row["source"] in sources]
        means = {k: score.overall(v) for k, v in score.summary(chosen, baseline).items()}
        for ndim in ("3D", "2D"):
            habits = [habit for habit in score.HABITS if f"{ndim} {habit}" in means]
            print(
                f"\n| {ndim}, {title} | {' | '.join(habits)} |\n" + "|---" * len(habits) + "|---|"
            )
            for name, key in (("learned", "now"), ("geodesic", "before"), ("best peer", "peer")):
                cells = (f"{means[f'{ndim} {habit}'][key]:.3f}" for habit in habits)
                print(f"| {name} | {' | '.join(cells).replace('nan', '')} |")
        print(f"\nCorrections that did harm, {title}: {score.setbacks(chosen):.0%}")


def sam_table(about, score):
    from .peers.sam import Sam

    flat = [name for name in about if np.load(CORPUS / f"{name}.npz")["truth"].ndim == 2]
    habits = ["careful", "drawn", "hasty", "clicks", "boxes"]
    rows = score.measure(CORPUS, habits, flat, tool=Sam())
    print(f"| SAM 2.1 | {' | '.join(habits)} |\n" + "|---" * len(habits) + "|---|")
    for title, chosen in (
        ("all", rows),
        ("held out", [r for r in rows if r["source"] in HELD_OUT]),
    ):
        groups = score.summary(chosen, {})
        cells = (f"{score.overall(groups[f'2D {habit}'])['now']:.3f}" for habit in habits)
        print(f"| {title} | {' | '.join(cells)} |")


def picture(name, about, score):
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(1, len(PICTURES[name]), figsize=(10, 4), layout="constrained")
    for panel, (key, habit) in zip(panels, PICTURES[name], strict=True):
        case = dict(np.load(CORPUS / f"{key}.npz"))
        prompts = score.prompt(habit, case, about[key]["kind"])
        labels = score.ours(case, **prompts)
        _draw(panel, case, prompts, labels)
        dice = score.dice(labels, case["truth"])
        panel.set_title(f"{about[key]['modality']}\n{habit}: Dice {dice:.2f}", fontsize=10)
    figure.savefig(IMAGES / f"accuracy-{name}.png", dpi=90)


def _draw(panel, case, prompts, labels):
    """Of a volume, the slice with the most paint in objects, or else the widest."""
    truth = case["truth"]
    seeds = prompts.get("seeds", 0 * truth)
    marked = seeds > 1 if seeds.any() else truth > 0
    plane = () if truth.ndim == 2 else marked.sum(axis=(1, 2)).argmax()
    image = case["image"][plane]
    low, high = np.percentile(image, (1, 99.8))
    aspect = case["spacing"][-2] / case["spacing"][-1]
    panel.imshow(image, cmap="gray", vmin=low, vmax=high, aspect=aspect)
    for outlined, colour in ((truth[plane], "cyan"), (cases.as_truth(labels[plane]), "orange")):
        for label in np.unique(outlined[outlined > 0]):
            panel.contour(outlined == label, [0.5], colors=colour, linewidths=1)
    y, x = np.nonzero(seeds[plane])
    panel.scatter(x, y, s=4, c=np.where(seeds[plane][y, x] > 1, "red", "blue"))
    for (*_, top, left), (*_, bottom, right) in prompts.get("boxes", {}).values():
        panel.plot([left, right, right, left, left], [top, top, bottom, bottom, top], "red", lw=1)
    panel.axis("off")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=Path, help="a file that keeps the scores, to resume from")
    parser.add_argument("--pictures", action="store_true", help="only redraw the docs' pictures")
    parser.add_argument("--sam", action="store_true", help="only score SAM 2.1, in 2D")
    options, score = parser.parse_args(), cases.shared_tool("score")
    about = json.loads((CORPUS / "about.json").read_text())
    warnings.simplefilter("ignore")
    if options.sam:
        sam_table(about, score)
        return
    if options.pictures:
        for name in PICTURES:
            picture(name, about, score)
        return
    rows = json.loads(options.rows.read_text()) if options.rows and options.rows.exists() else []
    for name in sorted(set(about) - {row["case"] for row in rows}):
        rows += [row for row in score.measure(CORPUS, words=[name]) if row["case"] == name]
        if options.rows:
            options.rows.write_text(json.dumps(rows))
    tables(rows, about, score)


if __name__ == "__main__":
    main()
