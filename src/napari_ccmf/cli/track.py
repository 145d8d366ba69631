"""`napari-ccmf track`: from the masks of a movie to its tracks."""

from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.atomic import atomic_write, check_destination
from ..io.files import check_volume_destination, drafted_volume, read_raw
from ..io.label_values import as_labels
from ..io.lineage import check_lineage, write_lineage
from ..io.raw_image import Purpose, ReadOptions
from ..io.table import write_table
from ..io.volume import Volume
from ..study.outputs import check_is_no_input
from ..tracking.track import track
from .arguments import options_in
from .terminal import Terminal


def run(given: Namespace, terminal: Terminal) -> bool:
    lineages = _checked_outputs(given)
    options, notes = ReadOptions(**options_in(given)), list[str]()
    masks = as_labels(_movie(given.masks, options, "labels", notes), "labels", given.masks, notes)
    image = given.image and _movie(given.image, replace(options, series=None), "image", notes)
    grid = masks if image is None or masks.unit or options.spacing else image
    for note in dict.fromkeys(notes):
        terminal.warn(note)
    tracks = track(
        masks.data, None if image is None else image.data, grid.spacing,
        progress=lambda stage, done, total: terminal.progress(f"{stage}: {done} of {total}"),
    )  # fmt: skip
    rows = tracks.table(unit=grid.unit or "px", time_step=masks.time_step or grid.time_step)
    volume = replace(
        masks, data=tracks.labels, segments={}, coarser=(), affine=grid.affine, unit=grid.unit
    )
    with ExitStack() as drafts:
        drafts.enter_context(drafted_volume(given.out, volume, overwrite=given.overwrite))
        if given.table:
            draft = drafts.enter_context(atomic_write(given.table, overwrite=given.overwrite))
            write_table(draft, rows, overwrite=False)
        for path in lineages:
            write_lineage(
                path,
                rows,
                lambda t: np.asarray(tracks.labels[t]),
                masks.frame_count,
                overwrite=given.overwrite,
            )
    count, divisions = len({row["track"] for row in rows}), len(set(tracks.parents.values()))
    terminal.say(f"{count} track(s), with {divisions} division(s).")
    for path in filter(None, [given.out, given.table, *lineages]):
        terminal.say(f"Wrote {path}")
    return True


def _checked_outputs(given: Namespace) -> list[Path]:
    """Returns those that hold the lineage."""
    if given.geff and given.geff.suffix.lower() != ".geff":
        raise ValueError(f"Others will know {given.geff} by its ending. Use .geff.")
    lineages = list(filter(None, [given.geff, given.ctc]))
    outputs = list(filter(None, [given.out, given.table, *lineages]))
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("Two outputs have one name. Give each its own.")
    for path in outputs:
        check_is_no_input(path, filter(None, [given.masks, given.image]))
        check = check_lineage if path in lineages else check_destination
        (check_volume_destination if path == given.out else check)(path, overwrite=given.overwrite)
    return lineages


def _movie(path: Path, options: ReadOptions, role: str, notes: list[str]) -> Volume:
    """A first axis that the file does not name is time."""
    raw = read_raw(path, options.series, Purpose(role, axes=options.axes))
    axes, is_folder = options.axes, path.is_dir() and "T" not in raw.axes
    if axes and role == "image" and len(axes) < len(raw.axes):
        axes += raw.axes[-1]  # its colours
    if axes is None and (raw.unnamed[:1] == [0] or is_folder) and "T" not in raw.axes:
        axes = "T" + raw.axes[1:].replace("?", "Z")
    volume = replace(raw, notes=raw.notes * (not is_folder)).as_volume(
        path, replace(options, axes=axes), notes
    )
    if not volume.is_series:
        raise ValueError(
            f"{path} has no time axis: its axes are {volume.axes}. If one is time, name them with "
            "--axes, such as TYX."
        )
    return volume
