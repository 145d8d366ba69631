"""GeoJSON as QuPath has it: in pixels from the image's top left corner, each shape on one plane.

Features that share a name are one object. Those that share only a class are called after it. A
cell's nucleus is an object inside it.
"""

import gzip
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile
from ...segments import Colour, Segment, colour_from
from ...volume import Volume
from . import planes
from .drawing import AS_SHOWN, LABEL, Figure, as_labels_on, image_for, label_in
from .planes import Stack
from .tracing import sections_of

check = planes.check

_GEOMETRIES = "Point", "LineString", "Polygon"
_HAS_CLASS = "ccmf_has_class"  # since our objects with no class have their name as one
_NUCLEUS = Segment(class_name="nucleus")


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    raw = path.read_bytes()
    features = list(_features(json.loads(gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw)))
    image, figures, left_out = image_for(path, purpose), list[Figure](), Counter[str]()
    stack, nuclei = Stack(image), list[Figure]()
    for number, feature in enumerate(features):
        geometry = feature.get("geometry") or {}
        own = list(_figures(geometry, path))
        left_out["features with no shape"] += not own
        nucleus = list(_figures(feature.get("nucleusGeometry") or {}, path))
        if purpose.role in ("seeds", "mask"):
            left_out["nuclei inside cells"] += bool(nucleus)
            nucleus = []
        left_out["third coordinates"] += any(p.shape[1] > 2 for f in own for p in f.paths)
        plane = geometry.get("plane") or {}
        t, z = int(plane.get("t", 0)), int(plane.get("z", 0))
        if t and not z and stack.frames == 1 < stack.depth and not image.cut_from:
            t, z = 0, t  # QuPath has taken the slices for time
        place = t, stack.our_slice(z)
        segment, name, label = _described(feature.get("properties") or {})
        for figure in own:  # as in ImageJ, each of several nameless points is an object
            key = name or (None if label or "Point" in geometry["type"] else number)
            paths = [points[:, 1::-1] - 0.5 for points in figure.paths]
            figures.append(Figure(figure.kind, paths, place, segment, key, label))
        for figure in nucleus:
            paths = [points[:, 1::-1] - 0.5 for points in figure.paths]
            nuclei.append(Figure(figure.kind, paths, place, _NUCLEUS, ("nucleus", number)))
    notes = [f"{path} has {n} {what}, which are left out." for what, n in left_out.items() if n]
    text = (
        json.dumps([feature.get("properties") for feature in features]) if stack.is_turned else ""
    )
    is_early = LABEL in text and AS_SHOWN not in text
    return as_labels_on(image, figures + nuclei, purpose, path, notes, is_early)


def write(path: Path, volume: Volume) -> None:
    """An annotation for each object on each plane."""
    slices, features = np.argsort((stack := Stack(volume)).slices).tolist(), []
    for label, segment, t, z, polygons in sections_of(volume, path):
        rings = [[np.r_[ring, ring[:1]].tolist() for ring in polygon] for polygon in polygons]
        geometry: dict[str, Any] = {"type": "MultiPolygon", "coordinates": rings}
        if len(rings) == 1:
            geometry = {"type": "Polygon", "coordinates": rings[0]}
        t, z = (t + z, 0) if volume.pages_are_frames and not (t and z) else (t, slices[z])
        if t or z:
            geometry["plane"] = {"c": -1, "z": z, "t": t}
        colour = segment.completed(label)[1]
        measures = {LABEL: label} | ({_HAS_CLASS: 1} if segment.class_name else {})
        measures |= {AS_SHOWN: 1} if stack.is_turned else {}
        properties = {"objectType": "annotation", "color": colour, "measurements": measures}
        # QuPath refuses a class with a line break.
        name, class_name = (" ".join(text.split()) for text in (segment.name, segment.class_name))
        if name or len(stack.planes) > 1:
            properties["name"] = name or segment.completed(label)[0]
        # It also takes a colon to join classes, and refuses an empty one.
        if parts := [part.strip() for part in (class_name or name).split(":") if part.strip()]:
            properties["classification"] = {"name": ": ".join(parts), "color": colour}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n")


def _features(node: Any) -> Iterator[dict[str, Any]]:
    """From a collection, a plain list, one feature with its children, or a bare geometry."""
    if isinstance(node, list):
        yield from (feature for own in node for feature in _features(own))
    elif not (isinstance(node, dict) and "type" in node):
        raise ValueError("it holds something that is neither a feature nor a geometry")
    elif node["type"] == "FeatureCollection":
        yield from _features(node["features"])
    elif node["type"] == "Feature":
        properties = node.get("properties") or {}
        yield node
        yield from _features(properties.get("childObjects") or properties.get("children") or [])
    else:
        yield {"geometry": node}


def _figures(geometry: dict[str, Any], path: Path) -> Iterator[Figure]:
    """In the file's own coordinates."""
    kind = geometry.get("type", "GeometryCollection")
    if kind == "GeometryCollection":
        yield from (f for own in geometry.get("geometries", ()) for f in _figures(own, path))
        return
    if (single := kind.removeprefix("Multi")) not in _GEOMETRIES:
        raise UnreadableFile(f"{path} has a shape of the kind '{kind}'. Export it as a polygon.")
    for part in filter(
        None, [geometry["coordinates"]] if single == kind else geometry["coordinates"]
    ):
        paths = part if single == "Polygon" else [part]
        yield Figure("area" if single == "Polygon" else "line", list(map(_points, paths)))


def _points(coordinates: Any) -> Array:
    points = np.atleast_2d(np.array(coordinates, float))
    if points.ndim != 2 or points.shape[1] < 2:
        raise ValueError("a shape's coordinates are no list of x and y")
    return points


def _described(properties: dict[str, Any]) -> tuple[Segment, str, int]:
    """What is shown of an object, the name that was given to it alone, and any label of ours."""
    kind = properties.get("classification") or {}
    kind = kind if isinstance(kind, dict) else {"name": kind}
    name, names = str(properties.get("name") or ""), kind.get("names") or [kind.get("name") or ""]
    colours = (own.get(key) for own in (properties, kind) for key in ("color", "colorRGB"))
    class_name, measures = ": ".join(map(str, names)), properties.get("measurements")
    measures = measures if isinstance(measures, dict) else {}
    label = int(measures.get(LABEL, 0)) or label_in(name)
    name = "" if label and label == label_in(name) else name
    segment = Segment(class_name, next(filter(None, map(_colour, colours)), None))
    if not segment.is_background:
        is_class = _HAS_CLASS in measures or not (
            LABEL in measures and _alike(name) == _alike(class_name)
        )
        shown = name if _HAS_CLASS in measures else name or class_name
        segment = segment._replace(name=shown, class_name=class_name * is_class)
    return segment, name, label


def _alike(name: str) -> list[str]:
    return name.replace(":", " ").split()


def _colour(value: Any) -> Colour | None:
    """Older versions pack it into one signed number."""
    return colour_from((value % 2**24).to_bytes(3) if isinstance(value, int) else value, 255)
