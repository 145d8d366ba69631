"""The `napari-ccmf` command: its arguments and exit codes."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__

_BAD_INPUT = 2  # as argparse has it
_INTERRUPTED = 130  # as shells have it


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        _dispatch(arguments)
    except (ValueError, OSError) as error:
        exists = isinstance(error, FileExistsError)
        cure = " Choose another name, or pass --overwrite." if exists else ""
        print(f"napari-ccmf: error: {error}{cure}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("napari-ccmf: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: each one that worked would be broken by some later flag.
    parser = argparse.ArgumentParser(
        prog="napari-ccmf",
        description="Seeded segmentation by Combinatorial Continuous Maximum Flow.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)

    demo = commands.add_parser("demo", help="segment a synthetic abdomen", allow_abbrev=False)
    demo.add_argument(
        "--out", type=Path, metavar="DIR", help="write files to DIR instead of opening napari"
    )

    files = commands.add_parser("segment", help="segment a NIfTI or TIFF file", allow_abbrev=False)
    files.add_argument("image", type=Path, metavar="IMAGE", help="a 2D or 3D image")
    files.add_argument(
        "seeds", type=Path, metavar="SEEDS", help="0 is unpainted, 1 background, the rest objects"
    )
    files.add_argument(
        "-o", "--out", type=Path, metavar="LABELS", required=True, help="the file to write"
    )

    for command in (demo, files):
        command.add_argument("--overwrite", action="store_true", help="replace existing outputs")
    return parser


def _dispatch(arguments: argparse.Namespace) -> None:
    from . import commands  # only now, so that --help need not load the solver

    if arguments.command == "demo":
        commands.demo(arguments.out, overwrite=arguments.overwrite)
    else:
        commands.segment_files(
            arguments.image, arguments.seeds, arguments.out, overwrite=arguments.overwrite
        )
