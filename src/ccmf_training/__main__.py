"""Train the learned prior's networks, and write the files that ship.

Run it again with the same arguments to resume.
"""

import argparse
from pathlib import Path

import torch

from napari_ccmf.model.learned.networks import WEIGHTS, file_name

from .export import export, load_exported
from .scenes.real import Library
from .train import ROUND, Training

STEPS = {2: 10_000, 3: 11_500}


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
    options = parser.parse_args(arguments)
    torch.set_flush_denormal(True)
    for folder in (options.checkpoints, options.out):
        folder.mkdir(parents=True, exist_ok=True)
    for ndim in options.dimensions:
        library = Library(options.data, ndim) if options.data else None
        training = Training(ndim, options.seed, options.checkpoints / f"{ndim}d.pt")
        if options.start and not training.step:
            for role, learner in training.learners.items():
                for network in (learner.network, learner.mean):
                    load_exported(network, options.start / file_name(role, ndim))
        while training.step < (steps := options.steps or STEPS[ndim]):
            print(training.run_round(library, steps, options.round), flush=True)
        for role, learner in training.learners.items():
            export(learner.mean, options.out / file_name(role, ndim))


if __name__ == "__main__":
    main()
