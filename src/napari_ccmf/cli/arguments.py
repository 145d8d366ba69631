"""The command's arguments."""

import argparse
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.parsing import numbers_in
from ..model.trained.plan import CLASSES, INSTANCES, SUFFIX
from ..study.options import LEARNING_OPTIONS, OPTIONS, boxes_in, names_in, nesting_in, yes_or_no


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    # No abbreviations: each one that worked would be broken by some later flag.
    parser = argparse.ArgumentParser(
        prog="napari-ccmf",
        description="Seeded segmentation by Combinatorial Continuous Maximum Flow.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, summary, add_arguments in (
        ("demo", "segment a synthetic abdomen", _demo),
        ("segment", "segment one image", _segment),
        ("batch", "segment every case of a table, and every frame of a series", _batch),
        ("learn", "learn a model from finished cases", _learn),
        ("track", "link the masks of a movie into tracks", _track),
    ):
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_arguments(command)

    arguments, rest = parser.parse_known_args(argv)
    # argparse gives up on an optional positional as soon as it meets a flag.
    if arguments.command == "segment" and arguments.seeds is None and rest and rest[0][:1] != "-":
        arguments.seeds = Path(rest.pop(0))
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def options_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of the OPTIONS that were given."""
    values = {name: value for name in OPTIONS if (value := vars(arguments).get(name)) is not None}
    return {name: OPTIONS[name].parse(name, _as_text(value)) for name, value in values.items()}


def _as_text(value: Any) -> str:
    """A flag's words, or those of each of its repeats, as a table's cell would hold them."""
    if type(value) is not list:
        return str(value)
    if type(value[0]) is list:  # a word with = starts another box
        return re.sub(r" (?=\S+=)", ";", ";".join(map(_as_text, value)))
    return " ".join(value)


def _demo(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="write files to DIR instead of opening napari")
    add("--overwrite", action="store_true", help="replace existing outputs")


def _segment(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("image", type=Path, metavar="IMAGE", help="a file, an OME-Zarr or a folder of slices")
    add("seeds", type=Path, metavar="SEEDS", nargs="?", help="1 is background, 2 and up objects")
    add = parser.add_argument_group("outputs").add_argument
    add(
        "-o",
        "--out",
        type=Path,
        metavar="LABELS",
        required=True,
        help="such as .nii.gz, .seg.nrrd, .dcm",
    )
    add("--rtstruct", type=Path, metavar="FILE", help="their outlines, for radiotherapy planning")
    add("--rois", type=Path, metavar="FILE", help="their outlines, as a .zip for ImageJ")
    add("--geojson", type=Path, metavar="FILE", help="their outlines, as a .geojson for QuPath")
    add("--nu", type=Path, metavar="FILE", help="the soft mask, from 0 to 1")
    add("--mesh", type=Path, metavar="FILE", help=".stl, .ply or .obj; with {label}, one an object")
    add("--table", type=Path, metavar="FILE", help="the objects' measurements, as CSV")
    add("--report", type=Path, metavar="FILE", help="settings, version, status and gap, as JSON")
    add("--overwrite", action="store_true", help="replace existing outputs")
    _settings(parser, "settings")
    _resources(parser, "spread the objects over this Dask cluster")


def _batch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cases", type=Path, metavar="CASES", help="a CSV of cases, or a folder")
    add = parser.add_argument_group("outputs").add_argument
    add("-o", "--out", type=Path, metavar="DIR", help="by default CASES-results, or in the folder")
    add("--format", metavar="SUFFIX", help="such as .nrrd; the default suits each image")
    add("--rtstruct", action="store_true", help="also write outlines for radiotherapy planning")
    add("--rois", action="store_true", help="also write outlines for ImageJ")
    add("--geojson", action="store_true", help="also write outlines for QuPath")
    add("--nu", action="store_true", help="also write the soft mask")
    add("--mesh", choices=("stl", "ply", "obj"), type=str.lower, help="also write each 3D object")
    add("--overwrite", action="store_true", help="replace results whose inputs or settings changed")
    _settings(parser, "settings, for the rows that have none of their own")
    _resources(parser, "use this Dask cluster, whose workers must see the same files").add_argument(
        "--workers", type=int, metavar="N", help="or start so many processes on this machine"
    )


def _learn(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cases", type=Path, metavar="CASES", help="a CSV (image, labels), or a study's folder")
    add(
        "-o", "--out", type=Path, metavar="MODEL", help=f"such as heart{SUFFIX}; a study needs none"
    )
    add("--overwrite", action="store_true", help="replace an existing model")
    add(
        "--kind",
        choices=(CLASSES, INSTANCES),
        type=str.lower,
        help="an id is the same structure in every case (the default), or just one of many objects",
    )
    add("--model", metavar="FILE", help="an earlier model to go on from")
    add("--effort", type=int, metavar="STEPS", help="the default grows with the number of cases")
    add("--seed", type=int, default=0, metavar="N", help="of the random numbers (default: 0)")
    _settings(parser, "settings, for the rows that have none of their own", LEARNING_OPTIONS)
    _settings(parser, "classes", ["names"])


def _track(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("masks", type=Path, metavar="MASKS", help="a movie of labels, or a folder of its frames")
    add("--image", type=Path, metavar="FILE", help="the movie, whose intensities help")
    add("-o", "--out", type=Path, metavar="LABELS", required=True, help="each track under one id")
    add("--table", type=Path, metavar="FILE", help="each object on each frame, as CSV")
    add("--geff", type=Path, metavar="FILE", help="the graph of the tracks, as a .geff")
    add("--ctc", type=Path, metavar="DIR", help="a folder in the Cell Tracking Challenge's format")
    add("--overwrite", action="store_true", help="replace existing outputs")
    _settings(parser, "settings", ["series", "axes", "spacing"])


def _settings(parser: argparse.ArgumentParser, title: str, names: Iterable[str] = OPTIONS) -> None:
    group = parser.add_argument_group(title)
    for name in names:
        option = OPTIONS[name]
        style: dict[str, Any] = {"metavar": "FILE"} if option.convert is Path else {}
        if option.convert is yes_or_no:
            style = {"action": argparse.BooleanOptionalAction}
        elif option.convert is numbers_in:
            style = {"nargs": "+", "metavar": "X"}
        elif option.convert is boxes_in:
            style = {"nargs": "+", "action": "append", "metavar": "LABEL=Z,Y,X:Z,Y,X"}
        elif option.convert is names_in:
            style = {"nargs": "+", "action": "extend", "metavar": "LABEL=NAME"}
        elif option.convert is nesting_in:
            style = {"nargs": "+", "action": "extend", "metavar": "INNER=CONTAINER"}
        group.add_argument(f"--{name.replace('_', '-')}", help=option.help, **style)


def _resources(parser: argparse.ArgumentParser, scheduler_help: str) -> Any:
    group = parser.add_argument_group("resources")
    group.add_argument("--max-memory", metavar="SIZE", help="such as 2GB (default: 60%% of free)")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help=scheduler_help)
    return where
