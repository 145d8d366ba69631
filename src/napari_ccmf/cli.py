"""The `napari-ccmf` command."""

import argparse
import sys
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from . import __version__, segment
from .io.atomic import check_destination
from .io.files import check_labels_destination, read_seeds, read_volume, write_labels
from .io.mesh import write_mesh
from .io.picture import write_picture
from .samples import abdomen_phantom
from .screen import why_no_window
from .summary import summarise

_BAD_INPUT = 2  # as argparse has it
_INTERRUPTED = 130  # as shells have it


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        arguments.command(arguments)
    except (ValueError, OSError) as error:
        cure = " Choose another name, or pass --overwrite." * isinstance(error, FileExistsError)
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
    commands = parser.add_subparsers(title="commands", required=True)

    demo = commands.add_parser("demo", help="segment a synthetic abdomen", allow_abbrev=False)
    demo.add_argument(
        "--out", type=Path, metavar="DIR", help="write files to DIR instead of opening napari"
    )
    demo.set_defaults(command=_demo)

    files = commands.add_parser("segment", help="segment a NIfTI or TIFF file", allow_abbrev=False)
    files.add_argument("image", type=Path, metavar="IMAGE", help="a 2D or 3D image")
    files.add_argument(
        "seeds", type=Path, metavar="SEEDS", help="0 is unpainted, 1 background, the rest objects"
    )
    files.add_argument(
        "-o", "--out", type=Path, metavar="LABELS", required=True, help="the file to write"
    )
    files.set_defaults(command=_segment_files)

    for command in (demo, files):
        command.add_argument("--overwrite", action="store_true", help="replace existing outputs")
    return parser


def _segment_files(arguments: argparse.Namespace) -> None:
    out = arguments.out
    inputs = (arguments.image, arguments.seeds)
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise ValueError(f"{out} is one of the inputs. Choose another name for the labels.")
    check_labels_destination(out, overwrite=arguments.overwrite)
    image = read_volume(arguments.image)
    seeds = read_seeds(arguments.seeds, image)
    spacing = " x ".join(f"{step:g}" for step in image.spacing)
    print(f"Segmenting {image.shape} voxels of {spacing} {image.unit or '(no unit)'}", flush=True)

    result = segment(image.data, seeds, spacing=image.spacing, channel_axis=image.channel_axis)
    print(summarise(len(result.objects), result.status, result.gap))
    write_labels(out, image.with_data(result.labels), overwrite=arguments.overwrite)
    print(f"Wrote {out}")


def _demo(arguments: argparse.Namespace) -> None:
    if arguments.out is not None:
        _write_demo(arguments.out, overwrite=arguments.overwrite)
    elif reason := why_no_window():
        print(f"{reason}, so the demo writes files instead.")
        _write_demo(_unused_folder("ccmf-demo"), overwrite=False)
    else:
        from .plugin.demo import run_demo  # the only path that may import napari and Qt

        run_demo()


def _write_demo(folder: Path, *, overwrite: bool) -> None:
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give --out the name of a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / name for name in ("labels.nii.gz", "surface.ply", "picture.png")]
    for path in paths:
        check_destination(path, overwrite=overwrite)
    labels_path, mesh_path, picture_path = paths

    print("Segmenting a synthetic abdomen. The first run also compiles the solver.", flush=True)
    sample = abdomen_phantom()
    image = sample.image
    result = segment(image.data, sample.seeds, spacing=image.spacing)
    print(summarise(len(result.objects), result.status, result.gap))

    write_labels(labels_path, image.with_data(result.labels), overwrite=overwrite)
    write_mesh(mesh_path, map(result.surface, result.objects), image.affine, overwrite=overwrite)
    write_picture(picture_path, image, result.labels, sample.window, overwrite=overwrite)
    for path in paths:
        print(f"Wrote {path}")


def _unused_folder(name: str) -> Path:
    candidates = (Path(name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(path for path in candidates if not path.exists())
