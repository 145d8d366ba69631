"""`napari-ccmf segment`: one image."""

from argparse import Namespace
from contextlib import ExitStack

from ..core.parsing import bytes_in
from ..segmentation.inputs.prompts import MissingPrompts
from ..study.case import Case, OpenCase
from ..study.outputs import OutputFiles, solve_and_write, summary_of
from .arguments import options_in
from .terminal import Terminal


def run(given: Namespace, terminal: Terminal) -> bool:
    case = Case.of({"image": given.image, "seeds": given.seeds} | options_in(given))
    outputs = OutputFiles(
        given.out, given.nu, given.mesh, given.table, given.report, given.rtstruct, given.rois,
        given.geojson,
    )  # fmt: skip
    outputs.check(case, overwrite=given.overwrite)
    max_memory = bytes_in(given.max_memory, "--max-memory")
    terminal.progress("Reading")
    opened = OpenCase(case)
    image = opened.frame_of_image(case.frame)
    outputs.check_hold(image, case)
    spacing = " x ".join(f"{step:g}" for step in image.spacing)
    unit = f"{image.unit}{' (assumed)' * image.unit_is_assumed}" if image.unit else "(no unit)"
    terminal.say(
        f"{'Editing' if case.start else 'Segmenting'} {image.shape} voxels of {spacing} {unit}"
    )
    with ExitStack() as stack:
        client = None
        if given.scheduler:
            from ..study.workers import client_of  # Dask's client is slow to import

            client = stack.enter_context(client_of(given.scheduler))
        try:
            report = solve_and_write(
                opened, case.frame, outputs, overwrite=given.overwrite, max_memory=max_memory,
                progress=terminal.progress, client=client,
            )  # fmt: skip
        except MissingPrompts:  # how the seeds were read may be the cause
            for note in dict.fromkeys(opened.notes):
                terminal.warn(note)
            raise
    for note in report["notes"]:
        terminal.warn(note)
    terminal.say(summary_of(report))
    for path in outputs.paths.values():
        terminal.say(f"Wrote {path}")
    return True
