"""Train the learned prior's networks, and write the files that ship.

Run it again with the same arguments to resume.
"""

import argparse
import ctypes
import sys
from pathlib import Path

import torch

from napari_ccmf.model.learned.networks import WEIGHTS, file_name

from .detector.train import DetectorTraining
from .export import export
from .scenes.real import Library
from .train import ROUND, FinderTraining, Training

RUNS: dict[str, tuple[type[Training], int, int]] = {  # each with its dimensions and steps
    "2d": (FinderTraining, 2, 18_000),
    "3d": (FinderTraining, 3, 27_000),
    "detector": (DetectorTraining, 2, 5000),
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m ccmf_training", description=__doc__)
    parser.add_argument("--data", type=Path, help="holds training/; else only generated scenes")
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS, help="to share them out")
    parser.add_argument("--steps", type=int, help="for each run, in place of the shipped weights'")
    parser.add_argument("--round", type=int, default=ROUND, help="steps between checkpoints")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoints", type=Path, default=Path("build/checkpoints"))
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="the folder for the weights")
    options = parser.parse_args(arguments)
    torch.set_flush_denormal(True)
    for folder in (options.checkpoints, options.out):
        folder.mkdir(parents=True, exist_ok=True)
    for name in options.runs:
        kind, ndim, steps = RUNS[name]
        library = Library(options.data, ndim) if options.data else None
        training = kind(ndim, options.seed, options.checkpoints / f"{name}.pt")
        while training.step < (steps := options.steps or steps):
            print(f"{name}, {training.run_round(library, steps, options.round)}", flush=True)
        for role, learner in training.learners.items():
            export(learner.mean, options.out / file_name(role, ndim))


def _keep_freed_memory() -> None:
    """glibc would hand each large array back to the system, and fault the next in page by page."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        trim_threshold, mmap_max = -1, -4
        libc.mallopt(trim_threshold, 2**31 - 1)
        libc.mallopt(mmap_max, 0)


if __name__ == "__main__":
    _keep_freed_memory()
    main()
