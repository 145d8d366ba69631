"""Train the learned prior's networks, and write the files that ship.

Run it again with the same arguments to resume.
"""

import argparse
from pathlib import Path

import torch

from napari_ccmf.model.learned.networks import WEIGHTS, file_name

from .detector.train import DetectorTraining
from .export import export, load_exported
from .scenes.real import Library
from .train import ROUND, EditorTraining, Training

STEPS = {2: 10_000, 3: 11_500}
EDITOR_STEPS = {2: 6000, 3: 10_000}
DETECTOR_STEPS = 5000


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m ccmf_training", description=__doc__)
    parser.add_argument("--data", type=Path, help="holds training/; else only generated scenes")
    parser.add_argument("--dimensions", type=int, nargs="+", choices=(2, 3), default=(2, 3))
    parser.add_argument("--steps", type=int, help=f"for each dimension; the default is {STEPS}")
    parser.add_argument("--round", type=int, default=ROUND, help="steps between checkpoints")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoints", type=Path, default=Path("build/checkpoints"))
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="the folder for the weights")
    parser.add_argument("--start", type=Path, help="a folder of weights to go on from")
    parser.add_argument("--editor", action="store_true", help="train the editor, from the finder")
    parser.add_argument("--detector", action="store_true", help="train the detector, which is 2D")
    options = parser.parse_args(arguments)
    torch.set_flush_denormal(True)
    (folder := options.checkpoints).mkdir(parents=True, exist_ok=True)
    options.out.mkdir(parents=True, exist_ok=True)
    for ndim in (2,) if options.detector else options.dimensions:
        library = Library(options.data, ndim) if options.data else None
        if options.detector:
            training: Training = DetectorTraining(ndim, options.seed, folder / "detector.pt")
        elif options.editor:
            training = EditorTraining(ndim, options.seed, folder / f"editor-{ndim}d.pt")
        else:
            training = Training(ndim, options.seed, folder / f"{ndim}d.pt")
        for role, learner in training.learners.items():
            start = options.start and options.start / file_name(role, ndim)
            start = start or (options.editor and WEIGHTS / file_name("finder", ndim))
            for network in (learner.network, learner.mean) if start and not training.step else ():
                load_exported(network, start)
        usual = (EDITOR_STEPS if options.editor else STEPS)[ndim]
        steps = options.steps or (DETECTOR_STEPS if options.detector else usual)
        while training.step < steps:
            print(training.run_round(library, steps, options.round), flush=True)
        for role, learner in training.learners.items():
            export(learner.mean, options.out / file_name(role, ndim))


if __name__ == "__main__":
    main()
