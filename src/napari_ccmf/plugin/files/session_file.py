"""Labels, prompts, names and settings in one file, which is a ZIP archive of these members:

session.json
    `format` and `version`; the `image`'s name, shape and `key`, a digest of sampled voxels; the
    names of further `channels` and of the `probability` layer, with their `keys`; `settings`; the
    objects' `names`; the sliders' `position` and the `slice_axes`. `layers` has each layer's `name`
    and `to_image`, the homogeneous matrix from its indices to the image's; also a Labels layer's
    `shape`, `dtype` and `colours`, the points' `size` and `label`, the `shapes` and `types` of the
    region (`box`) and of the `boxes`, and each box's `label`. `work` is the document, under the
    names of its fields (document/saving/storage.py).
seeds.npy, background_seeds.npy, mask.npy
    Those that were in use, as runs of equal labels along the last axis.
points.npy
    The points' coordinates.
work.npy
    The labels and each edit's changes, as one table of such runs.

A session keeps the prior that it was saved with. Each earlier version differs from the next:

5. Its `work` has no classes, containers or channels (document/saving/version_5.py).
4. It has no `work`, so the labels are solved from its prompts. Its Labels layers are whole arrays.
3. It has no `colours` and no `max_memory`, and each `label` is a number.
2. It has no `boxes` and no `complete_slices`.
1. It has no `probability`, `prior`, `means` and `level`, and opens with the geodesic prior.
"""

import json
import zipfile
from dataclasses import asdict, replace
from operator import index
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Points, Shapes

from ...core.arrays import Array
from ...core.atomic import atomic_write
from ...document.document import Document
from ...document.flat import FlatGrid
from ...document.saving import version_5
from ...document.saving.storage import Packer, SavedWork, Unpacker, checked_runs
from ...document.settings import SessionSettings
from ...io.read_errors import UnreadableFile
from ...io.volume import same_grid
from ...model.priors import GEODESIC
from ...model.runs import LabelRuns
from ..layers import geometry
from ..layers.drawings import boxes_style
from ..layers.geometry import full_resolution, shape_of, steps_of
from ..layers.layer_array import image_to_layer
from ..layers.names import colour_style, given_colours, given_labels
from ..layers.seeds import brush_for, has_marker_colours, marker_colours
from ..sources import ROLES, SourceLayers
from ..steps import Steps, aside
from .autosave import image_key

FORMAT, VERSION = "napari-ccmf session", 6
_LARGEST_HEADER = 2**27  # bytes


class SavedSession(NamedTuple):
    sources: SourceLayers
    work: SavedWork
    position: tuple[float, ...]
    """Of the sliders, in the image's indices."""
    slice_axes: tuple[int, ...]
    """The displayed axes, counted from the end."""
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
            data = full_resolution(layer)
            entry |= {
                "colours": given_colours(layer), "is_marked": has_marker_colours(layer),
                "shape": shape_of(layer), "dtype": np.dtype(data.dtype).name,
                "brush": float(layer.brush_size), "opacity": layer.opacity,
            }  # fmt: skip
            arrays[role] = FlatGrid(shape_of(layer)).scan(data).runs
    header = {
        "format": FORMAT,
        "version": VERSION,
        "image": {"name": image.name, "shape": shape_of(image), "key": image_key(image)},
        "channels": [layer.name for layer in saved.sources.channels],
        "probability": getattr(saved.sources.probability, "name", None),
        "keys": {k.name: image_key(k) for k in saved.sources.layers if isinstance(k, Image)},
        "layers": layers,
        "settings": asdict(saved.work.document.settings),
        "names": saved.work.document.objects.names,
        "position": saved.position,
        "slice_axes": saved.slice_axes,
    }
    yield from aside(_pack, path, header, saved.work, arrays, overwrite)


def _pack(
    path: Path, header: dict[str, Any], work: SavedWork, arrays: dict[str, Array], overwrite: bool
) -> None:
    header["work"], arrays["work"] = (packer := Packer()).pack(work), packer.table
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
    sources = SourceLayers(image=image, channels=tuple(channels), **layers)
    strangers, work = _strangers(header, sources), _work(header, archive, image, settings)
    if image in strangers and not np.allclose(np.linalg.norm(steps_of(image, None), axis=0), 1):
        settings = replace(settings, spacing=None)  # its own is worth more than another scan's
    names = {int(label): str(name) for label, name in header["names"].items()}
    table = work.document.objects.with_column("name", names)
    document = replace(work.document, settings=settings, objects=table)
    renamed = {header["image"]["name"]: image.name}
    work = replace(
        work, document=document, channels=tuple(renamed.get(k, k) for k in work.channels)
    )
    usual = colour_style(table.colours).get("colormap")
    for role, entry in header["layers"].items():
        if entry.get("is_marked"):
            layers[role].colormap = marker_colours(usual, settings.background)
    doubts = tuple(
        f"{path.name} was saved on another scan than '{layer.name}', or on other values of it. "
        "Check that they belong together."
        for layer in strangers
    )
    return SavedSession(sources, work, position, axes, doubts)


def _work(
    header: dict[str, Any], archive: zipfile.ZipFile, image: Image, settings: SessionSettings
) -> SavedWork:
    """Versions 1 to 4 have none, and are solved from their prompts."""
    blank = Document(FlatGrid(shape_of(image)), geometry.unnamed_axes(image), settings)
    if header["version"] < 5:
        return SavedWork(blank)
    work = header["work"] if header["version"] > 5 else version_5.upgraded(header["work"], blank)
    return Unpacker(_array("work", archive), blank.grid).unpack(SavedWork, work)  # type: ignore[no-any-return]


def _strangers(header: dict[str, Any], sources: SourceLayers) -> list[Image]:
    """The images that are not those of the session. An early one knows its image only by name."""
    image, wanted, keys = sources.image, header["image"], header.get("keys", {})
    assert image is not None
    is_same = (
        image_key(image) == wanted["key"] if wanted.get("key") else image.name == wanted["name"]
    )
    others = (layer for layer in sources.layers if isinstance(layer, Image) and layer != image)
    changed = [
        layer for layer in others if layer.name in keys and keys[layer.name] != image_key(layer)
    ]
    return changed if is_same else [image, *changed]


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
    style = geometry.style_like(image)
    if ndim != image.ndim or not same_grid(shape_of(image), np.eye(ndim + 1), to_image):
        affine = geometry.affine_of(image, image.units[-1])[-ndim - 1 :, -ndim - 1 :] @ to_image
        style = {
            "affine": affine,
            "units": (image.units[-1],) * ndim,
            "metadata": geometry.source_of(image),
        }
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
        data = grid.as_layer_data(LabelRuns(checked_runs(data, grid, -(2**63))), dtype)
    layer = Labels(data, opacity=float(entry.get("opacity", 0.7)), **style, **colour_style(colours))
    layer.brush_size = float(entry.get("brush", brush_for(shape_of(layer))))
    return layer
