"""Step through a folder of images. Each one's work is saved on leaving, and comes back with it."""

from pathlib import Path
from typing import Any

from napari.layers import Image

from ..io.formats import readable_format, stem_of
from ..io.formats.slices import in_numeric_order
from .editing import solves, table
from .files.layer_data import LABELS_NAME
from .runner import Task
from .session import Session
from .sources import ROLES

RESULTS = "ccmf results"


def stepping(session: Session, by: int, least_score: float) -> Task:
    """An image with no saved work gets Find similar, if there are examples."""
    image, examples = session.editor.image, session.editor.solver.examples
    if not image.source.path:
        raise ValueError(f"'{image.name}' came from no file. Open one image of a folder.")
    files = _images_beside(path := Path(image.source.path))
    saved = yield from _saving(session, path)
    if not 0 <= (place := files.index(path) + by) < len(files):
        return f"{saved}This is the folder's {'last' if by > 0 else 'first'} image."
    _open(session, files[place])
    if (earlier := _session_file(files[place])).exists():
        session.load(earlier)
    session.editor.solver.examples = examples
    if examples is not None and not earlier.exists():
        session.runner.submit(solves.finding(session.editor, least_score))
    return f"{saved}Image {place + 1} of {len(files)}."


def _saving(session: Session, path: Path) -> Task:
    editor, file = session.editor, _session_file(path)
    editor.notice()
    if session.is_blank and not editor.document.prompts and editor.file != file:
        return ""
    if file.exists() and not (editor.file and editor.file.resolve() == file.resolve()):
        raise ValueError(
            f"{file} holds earlier work on this image. Open that session, or move it away."
        )
    labels, csv = (
        file.with_name(stem_of(path) + ending)
        for ending in (f" labels{readable_format(path).for_results}", " objects.csv")
    )
    file.parent.mkdir(exist_ok=True)
    yield from session.saving(file, overwrite=True)
    if editor.labels.layer is not None:
        session.save_labels(str(labels))
    if session.is_blank:
        csv.unlink(missing_ok=True)
    else:
        yield from table.saving(editor, csv, overwrite=True)
    return f"Saved in '{RESULTS}'. "


def _open(session: Session, path: Path) -> None:
    """In place of the present image and our layers on it, and with the same channels."""
    editor, sources, viewer = session.editor, session.sources, session.viewer
    channels = [layer for layer in viewer.layers if layer.source.path == editor.image.source.path]
    going = [*channels, *sources.prompt_layers, editor.labels.layer]
    going += [layer for layer in viewer.layers if layer in editor.details]
    old, new = (
        _images_in(channels),
        _images_in(opened := viewer.open(str(path), plugin="napari-ccmf")),
    )
    if len(new) != len(old):
        for layer in opened:
            viewer.layers.remove(layer)
        raise ValueError(f"{path.name} has other channels than this image. Open it by itself.")
    like = dict(zip(old, new, strict=True))
    channels = [like[layer] for layer in sources.channels if layer in like]
    session.use(**dict.fromkeys(ROLES) | {"image": like[editor.image], "channels": channels})
    for layer in going:
        if layer in viewer.layers:
            viewer.layers.remove(layer)
    session.forget_deleted()
    viewer.reset_view()


def _images_in(layers: list[Any]) -> list[Image]:
    return [layer for layer in layers if isinstance(layer, Image)]


def _images_beside(path: Path) -> list[Path]:
    """Those with the same ending, but for files whose names say that they hold labels."""
    ending = path.name.removeprefix(stem_of(path)).lower()
    alike = (
        file
        for file in path.parent.iterdir()
        if file.name.lower() == stem_of(file).lower() + ending
    )
    images = {
        file for file in alike if not (file.name.startswith(".") or LABELS_NAME.search(file.name))
    }
    return sorted(images - {path.parent / RESULTS} | {path}, key=in_numeric_order)


def _session_file(image: Path) -> Path:
    return image.parent / RESULTS / f"{image.name}.ccmf"
