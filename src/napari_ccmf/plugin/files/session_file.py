"""Labels, prompts, names and settings in one file. docs/widget.md describes the format."""

import json
import zipfile
from dataclasses import asdict, dataclass, replace
from operator import index
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points, Shapes

from ...core.arrays import Array
from ...core.atomic import atomic_write
from ...document.flat import FlatGrid
from ...document.storage import checked_runs
from ...io.read_errors import UnreadableFile
from ...io.volume import same_grid
from ...model.priors import GEODESIC
from ...model.runs import LabelRuns
from ..layers.boxes import boxes_style
from ..layers.geometry import affine_of, full_resolution, shape_of, source_of, steps_of, style_like
from ..layers.layer_array import image_to_layer
from ..layers.names import colour_style, given_labels, own_colours
from ..layers.seeds import DISTINCT, brush_for, marker_colours
from ..settings import SessionSettings
from ..sources import ROLES, SourceLayers
from ..steps import Steps, aside
from .autosave import image_key
from .work import SavedWork

FORMAT, VERSION = "napari-ccmf session", 5
_LARGEST_HEADER = 2**27  # bytes


@dataclass(frozen=True)
class SavedSession:
    sources: SourceLayers
    settings: SessionSettings
    """With the spacing that was in use, since a reader may well lose the image's own."""
    names: dict[int, str]
    position: tuple[float, ...]
    """Of the sliders, in the image's indices."""
    slice_axes: tuple[int, ...]
    """The displayed axes, counted from the end."""
    image_key: str | None
    work: SavedWork | None
    """Versions 1 to 4 have neither."""
    doubts: tuple[str, ...] = ()
    """About the images that it was opened on."""


def write(path: Path, saved: SavedSession, *, overwrite: bool) -> Steps[None]:
    image, arrays, layers = saved.sources.image, {}, {}
    assert image is not None
    for role in ROLES:
        if ROLES[role].kind is Image or (layer := getattr(saved.sources, role)) is None:
            continue
        to_image = np.linalg.inv(image_to_layer(image, layer))
        layers[role] = entry = {"name": layer.name, "to_image": to_image.tolist()}
        if isinstance(layer, Points):
            entry |= {"size": layer.size.tolist(), "label": given_labels(layer)}
            arrays[role] = np.array(layer.data)
        elif isinstance(layer, Shapes):
            entry |= {"shapes": [shape.tolist() for shape in layer.data], "types": layer.shape_type}
            if ROLES[role].has_labels:
                entry["label"] = given_labels(layer)
        else:
            entry["colours"] = own_colours(layer)
            entry |= {
                "shape": shape_of(layer),
                "dtype": np.dtype(full_resolution(layer).dtype).name,
            }
            entry |= {"brush": float(layer.brush_size), "opacity": layer.opacity}
            entry["is_marked"] = len(getattr(layer.colormap, "colors", ())) > DISTINCT
            arrays[role] = FlatGrid(shape_of(layer)).scan(full_resolution(layer)).runs
    header = {
        "format": FORMAT,
        "version": VERSION,
        "image": {"name": image.name, "shape": shape_of(image), "key": saved.image_key},
        "channels": [layer.name for layer in saved.sources.channels],
        "probability": getattr(saved.sources.probability, "name", None),
        "keys": {
            own.name: image_key(own) for own in saved.sources.layers if isinstance(own, Image)
        },
        "layers": layers,
        "settings": asdict(saved.settings),
        "names": {int(label): str(name) for label, name in saved.names.items()},
        "position": saved.position,
        "slice_axes": saved.slice_axes,
    }
    yield from aside(_pack, path, header, saved.work, arrays, overwrite)


def _pack(
    path: Path,
    header: dict[str, Any],
    work: SavedWork | None,
    arrays: dict[str, Array],
    overwrite: bool,
) -> None:
    if work is not None:
        header["work"], arrays["work"] = work.packed()
    with (
        atomic_write(path, overwrite=overwrite) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("session.json", json.dumps(header))
        for role, array in arrays.items():
            with archive.open(f"{role}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: Path, images: list[Image]) -> SavedSession:
    """The layers are new, and not yet in a viewer. `images` are the open ones, best guess first."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive, np.errstate(all="raise"):
                return _unpacked(archive, path, images)
        except UnreadableFile:
            raise
        except Exception as error:  # napari and NumPy have many ways to refuse a wrong value
            raise ValueError(
                f"{path} is damaged, or no session file. Choose a file that Save session wrote."
            ) from error


def _unpacked(archive: zipfile.ZipFile, path: Path, images: list[Image]) -> SavedSession:
    """All is checked here, so that a session is never half loaded."""
    with archive.open("session.json") as member:
        header = json.loads(member.read(_LARGEST_HEADER))
    if header["version"] > VERSION:
        raise UnreadableFile(f"{path} is a session from a newer napari-ccmf. Upgrade to open it.")
    image = _find_image(header["image"], images)
    channels = [_find_by_name(name, images) for name in header["channels"]]
    layers = {role: _layer(role, entry, archive, image) for role, entry in header["layers"].items()}
    if (name := header.get("probability")) is not None:  # version 1 has none
        layers["probability"] = _find_by_name(name, images)
    settings = SessionSettings(**{"prior": GEODESIC} | header["settings"])  # version 1 had no other
    steps_of(image, settings.spacing)  # which checks it
    numbers = settings.background, settings.smoothness, settings.edge_strength
    position, axes = tuple(map(float, header["position"])), tuple(map(index, header["slice_axes"]))
    is_view = len(position) == image.ndim and len(axes) == len(set(axes)) == 2 and max(axes) < 0
    if not (is_view and np.isfinite([*position, *numbers]).all()):
        raise ValueError("its view or its settings are no numbers")
    names = {int(label): str(name) for label, name in header["names"].items()}
    sources = SourceLayers(image=image, channels=tuple(channels), **layers)
    work = None
    if header["version"] > 4:
        work = SavedWork.unpacked(
            header["work"], _array("work", archive), FlatGrid(shape_of(image))
        )
    usual = colour_style(work.colours if work else {}).get("colormap")
    for role, entry in header["layers"].items():
        if entry.get("is_marked"):
            layers[role].colormap = marker_colours(usual, settings.background)
    strangers = _strangers(header, sources)
    is_calibrated = not np.allclose(np.linalg.norm(steps_of(image, None), axis=0), 1)
    if image in strangers and is_calibrated:  # its own spacing is worth more than another scan's
        settings = replace(settings, spacing=None)
    doubts = tuple(
        f"{path.name} was saved on another scan than '{own.name}', or on other values of it. Check "
        "that they belong together."
        for own in strangers
    )
    key = header["image"].get("key")
    return SavedSession(sources, settings, names, position, axes, key, work, doubts)


def _strangers(header: dict[str, Any], sources: SourceLayers) -> list[Image]:
    """The images that are not those of the session. An early one knows its own only by name."""
    image, wanted, keys = sources.image, header["image"], header.get("keys", {})
    assert image is not None
    is_own = (
        image_key(image) == wanted["key"] if wanted.get("key") else image.name == wanted["name"]
    )
    others = (own for own in sources.layers if isinstance(own, Image) and own != image)
    changed = [own for own in others if own.name in keys and keys[own.name] != image_key(own)]
    return changed if is_own else [image, *changed]


def _array(name: str, archive: zipfile.ZipFile) -> Array:
    with archive.open(f"{name}.npy") as member:
        return np.asarray(np.load(member, allow_pickle=False))


def _find_image(wanted: dict[str, Any], images: list[Image]) -> Image:
    fitting = [image for image in images if shape_of(image) == tuple(wanted["shape"])]
    if not fitting:
        raise UnreadableFile(
            f"The session belongs to {str(wanted['name'])!r}, of shape {tuple(wanted['shape'])}. "
            "Open that image first."
        )
    return min(fitting, key=lambda i: (image_key(i) != wanted.get("key"), i.name != wanted["name"]))


def _find_by_name(name: str, images: list[Image]) -> Image:
    for image in images:
        if image.name == name:
            return image
    raise UnreadableFile(
        f"The session also uses the image {str(name)!r}. Open it first, under that name."
    )


def _layer(role: str, entry: dict[str, Any], archive: zipfile.ZipFile, image: Image) -> Any:
    to_image = np.array(entry["to_image"])
    ndim = len(to_image) - 1
    if not (ndim <= image.ndim and np.isfinite(np.linalg.inv(to_image)).all()):
        raise ValueError("a layer has no place")
    style = style_like(image)
    if ndim != image.ndim or not same_grid(shape_of(image), np.eye(ndim + 1), to_image):
        affine = affine_of(image, image.units[-1])[-ndim - 1 :, -ndim - 1 :] @ to_image
        style = {"affine": affine, "units": (image.units[-1],) * ndim, "metadata": source_of(image)}
    style["name"] = str(entry["name"])
    if ROLES[role].kind is Shapes:
        shapes = [np.asarray_chkfinite(shape, float) for shape in entry["shapes"]]
        kinds = entry["types"] or "rectangle"
        if ROLES[role].has_labels:
            style |= boxes_style(entry["label"], shape_of(image)[-1])
        return Shapes(shapes, ndim=ndim, shape_type=kinds, **{"face_color": "transparent"} | style)
    data = _array(role, archive)
    if ROLES[role].kind is Points:
        return Points(data, size=entry["size"] or 10, features={"label": entry["label"]}, **style)
    colours = {int(label): rgba for label, rgba in entry.get("colours", {}).items()}
    if "shape" in entry:  # from version 5 on, as runs
        grid, dtype = FlatGrid(tuple(map(index, entry["shape"]))), np.dtype(entry["dtype"])
        if dtype.kind not in "biu" or len(grid.shape) != ndim:
            raise ValueError("a layer holds no labels")
        data = grid.read(LabelRuns(checked_runs(data, grid, -(2**63))), grid.box, dtype)
    layer = Labels(data, opacity=float(entry.get("opacity", 0.7)), **style, **colour_style(colours))
    layer.brush_size = float(entry.get("brush", brush_for(data.shape)))
    return layer
