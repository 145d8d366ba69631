"""Seeds, names and settings in one file. docs/widget.md describes the format."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points, Shapes

from ...core.arrays import Array
from ...io.atomic import atomic_write
from ...io.volume import same_grid
from ...model.priors import GEODESIC
from ..layers.boxes import boxes_layer, labels_of
from ..layers.geometry import affine_of, full_resolution, shape_of, source_of, style_like
from ..layers.layer_array import image_to_layer
from ..settings import SessionSettings
from ..sources import ROLES, SourceLayers
from ..steps import Steps, aside

FORMAT, VERSION = "napari-ccmf session", 3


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


def write(path: Path, saved: SavedSession, *, overwrite: bool) -> Steps[None]:
    image, arrays, layers = saved.sources.image, {}, {}
    assert image is not None
    for role in ROLES:
        if ROLES[role].kind is Image or (layer := getattr(saved.sources, role)) is None:
            continue
        to_image = np.linalg.inv(image_to_layer(image, layer))
        layers[role] = entry = {"name": layer.name, "to_image": to_image.tolist()}
        if isinstance(layer, Points):
            labels = layer.features.get("label", np.zeros(len(layer.data)))
            entry |= {"size": layer.size.tolist(), "label": [int(label) for label in labels]}
            arrays[role] = np.array(layer.data)
        elif isinstance(layer, Shapes):
            entry |= {"shapes": [shape.tolist() for shape in layer.data], "types": layer.shape_type}
            if ROLES[role].has_labels:
                entry["label"] = labels_of(layer)
        else:
            arrays[role] = np.array(full_resolution(layer))  # the user goes on painting
    header = {
        "format": FORMAT,
        "version": VERSION,
        "image": {"name": image.name, "shape": shape_of(image)},
        "channels": [layer.name for layer in saved.sources.channels],
        "probability": getattr(saved.sources.probability, "name", None),
        "layers": layers,
        "settings": asdict(saved.settings),
        "names": saved.names,
        "position": saved.position,
        "slice_axes": saved.slice_axes,
    }
    yield from aside(_pack, path, json.dumps(header, indent=1), arrays, overwrite)


def _pack(path: Path, header: str, arrays: dict[str, Array], overwrite: bool) -> None:
    with (
        atomic_write(path, overwrite=overwrite) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("session.json", header)
        for role, array in arrays.items():
            with archive.open(f"{role}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: Path, images: list[Image]) -> SavedSession:
    """The layers are new, and not yet in a viewer. `images` are the open ones, best guess first."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read("session.json"))
            if header["version"] > VERSION:
                raise ValueError(f"{path} comes from a newer napari-ccmf. Upgrade to open it.")
            image = _find_image(header["image"], images)
            channels = [_find_by_name(name, images) for name in header["channels"]]
            layers = {r: _layer(r, e, archive, image) for r, e in header["layers"].items()}
            if (name := header.get("probability")) is not None:  # version 1 has none
                layers["probability"] = _find_by_name(name, images)
        return SavedSession(
            SourceLayers(image=image, channels=tuple(channels), **layers),
            SessionSettings(**{"prior": GEODESIC} | header["settings"]),  # version 1 had no other
            {int(label): name for label, name in header["names"].items()},
            tuple(header["position"]),
            tuple(header["slice_axes"]),
        )
    except (zipfile.BadZipFile, zlib.error, json.JSONDecodeError, KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is damaged, or no session file. Choose a file that Save session wrote."
        ) from error


def _find_image(wanted: dict[str, Any], images: list[Image]) -> Image:
    fitting = [image for image in images if shape_of(image) == tuple(wanted["shape"])]
    if not fitting:
        raise ValueError(
            f"The session belongs to '{wanted['name']}', of shape {tuple(wanted['shape'])}. "
            "Open that image first."
        )
    return min(fitting, key=lambda image: image.name != wanted["name"])


def _find_by_name(name: str, images: list[Image]) -> Image:
    for image in images:
        if image.name == name:
            return image
    raise ValueError(f"The session also uses the image '{name}'. Open it first, under that name.")


def _layer(role: str, entry: dict[str, Any], archive: zipfile.ZipFile, image: Image) -> Any:
    to_image = np.array(entry["to_image"])
    ndim = len(to_image) - 1
    style = style_like(image)
    if ndim != image.ndim or not same_grid(shape_of(image), np.eye(ndim + 1), to_image):
        affine = affine_of(image, image.units[-1])[-ndim - 1 :, -ndim - 1 :] @ to_image
        style = {"affine": affine, "units": (image.units[-1],) * ndim, "metadata": source_of(image)}
    style["name"] = entry["name"]
    if ROLES[role].kind is Shapes:
        shapes = [np.array(shape) for shape in entry["shapes"]]
        kinds = entry["types"] or "rectangle"
        if ROLES[role].has_labels:
            return boxes_layer(shapes, entry["label"], ndim=ndim, shape_type=kinds, **style)
        return Shapes(shapes, ndim=ndim, shape_type=kinds, face_color="transparent", **style)
    with archive.open(f"{role}.npy") as member:
        try:
            data = np.load(member, allow_pickle=False)
        except (ValueError, EOFError, MemoryError) as error:
            raise zipfile.BadZipFile from error
    if ROLES[role].kind is Points:
        return Points(data, size=entry["size"] or 10, features={"label": entry["label"]}, **style)
    return Labels(data, **style)
