"""The demo: in a window if there can be one, and else as files."""

from itertools import count
from pathlib import Path

from ..io.atomic import check_destination
from ..io.files import write_volume
from ..io.mesh import write_mesh
from ..io.overlay import write_picture
from ..samples import abdomen_phantom
from ..segmentation.segment import segment
from ..summary import summarise
from .screen import why_no_window


def demo(out: Path | None, *, overwrite: bool) -> None:
    if out is not None:
        _write_demo(out, overwrite=overwrite)
    elif reason := why_no_window():
        print(f"{reason}, so the demo writes files instead.")
        _write_demo(_unused_folder("ccmf-demo"), overwrite=False)
    else:
        from ..plugin.demo import run_demo  # the only path that may import napari and Qt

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

    write_volume(labels_path, image.with_data(result.labels), overwrite=overwrite)
    meshes = [(vertices, faces) for vertices, faces in map(result.surface, result.objects)]
    write_mesh(mesh_path, meshes, image.affine, overwrite=overwrite)
    write_picture(picture_path, image, result.labels, sample.window, overwrite=overwrite)
    for path in paths:
        print(f"Wrote {path}")


def _unused_folder(name: str) -> Path:
    candidates = (Path(name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(path for path in candidates if not path.exists())
