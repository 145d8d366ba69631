"""`napari-ccmf demo`: in a window if there can be one, and else as files."""

import os
import subprocess
import sys
from argparse import Namespace
from itertools import count
from pathlib import Path

from ..core.atomic import check_destination
from ..io.files import write_volume
from ..io.mesh import write_mesh
from ..io.overlay import write_overlay
from ..samples import abdomen_phantom
from ..segmentation.results.outcome import summarise
from ..segmentation.segment import segment
from .terminal import Terminal


def run(given: Namespace, terminal: Terminal) -> bool:
    if given.out is not None:
        _write_demo(given.out, overwrite=given.overwrite)
    elif reason := why_no_window():
        print(f"{reason}, so the demo writes files instead.")
        _write_demo(_unused_folder("ccmf-demo"), overwrite=False)
    else:
        from ..plugin.demo import run_demo  # the only path that may import napari and Qt

        run_demo()
    return True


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

    write_volume(labels_path, image.with_data(result.labels), overwrite=overwrite)
    meshes = [(vertices, faces) for vertices, faces in map(result.surface, result.objects)]
    write_mesh(mesh_path, meshes, image.affine, overwrite=overwrite)
    write_overlay(picture_path, image, result.labels, sample.window, overwrite=overwrite)
    for path in paths:
        print(f"Wrote {path}")


def _unused_folder(name: str) -> Path:
    candidates = (Path(name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(path for path in candidates if not path.exists())


_PROBE = """
from qtpy.QtWidgets import QApplication
raise SystemExit(QApplication([]).platformName() in ("offscreen", "minimal"))
"""


def why_no_window() -> str | None:
    """The reason that napari cannot open a window here, or None if it can."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return "There is no screen"
    # Qt aborts the process when it cannot reach the screen, so another process tries first.
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True)
    if probe.returncode == 0:
        return None
    if b"QtBindingsNotFoundError" in probe.stderr:
        return "Qt is not installed (the extra `qt` brings it)"
    return "Qt cannot reach the screen"
