"""`napari-ccmf segment`: one image."""

from argparse import Namespace
from contextlib import ExitStack

from ..study.case import Case, OpenCase
from ..study.outputs import OutputFiles, solve_and_write, summary_of
from .arguments import bytes_in, options_in
from .terminal import Terminal


def run(given: Namespace, terminal: Terminal) -> bool:
    case = Case.of({"image": given.image, "seeds": given.seeds} | options_in(given))
    outputs = OutputFiles(given.out, given.nu, given.mesh, given.table, given.report)
    outputs.check(case, overwrite=given.overwrite)
    max_memory = bytes_in(given.max_memory)
    terminal.progress("Reading")
    opened = OpenCase(case)
    image = opened.frame_of_image(case.frame)
    spacing = " x ".join(f"{step:g}" for step in image.spacing)
    terminal.say(f"Segmenting {image.shape} voxels of {spacing} {image.unit or '(no unit)'}")
    with ExitStack() as stack:
        client = None
        if given.scheduler:
            from ..study.workers import client_of  # Dask's client is slow to import

            client = stack.enter_context(client_of(given.scheduler))
        report = solve_and_write(
            opened, case.frame, outputs, overwrite=given.overwrite, max_memory=max_memory,
            progress=terminal.progress, client=client,
        )  # fmt: skip
    for note in report["notes"]:
        terminal.warn(note)
    terminal.say(summary_of(report))
    for path in outputs.paths.values():
        terminal.say(f"Wrote {path}")
    return True
