"""HDF5 files, with the axes that ilastik notes and the voxel size that PlantSeg and Fiji note."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...core.units import standard_unit
from ..raw_image import UNNAMED, Purpose, RawImage
from ..read_errors import UnreadableFile, check_claim, check_fits
from . import stated
from .stated import Steps

_SPARSEST = 1000  # voxels that an image may claim, for each that it has


def series(path: Path) -> list[str]:
    """The data sets that could be images. If it has none of its own, those that it links to."""
    with h5py.File(path) as file:
        return _images_in(file) or list(_linked(file))


def extras(path: Path) -> list[str]:
    with h5py.File(path) as file:
        return list(_linked(file)) if _images_in(file) else []


def files(path: Path, index: int) -> list[Path]:
    with h5py.File(path) as file:
        name = [*_images_in(file), *_linked(file)][index]
        return list({path, *_sources(_dataset(file, name), set())})


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with h5py.File(path) as file:
        own, linked = _images_in(file), list(_linked(file))
        dataset = _dataset(file, [*own, *linked][index])
        notes = stated.left_out(path, linked if index < len(own) else [])
        check_fits(path, dataset.shape, dataset.dtype.itemsize)
        _sources(dataset, set())
        _check_filters(dataset, path)
        if not purpose.wants_labels and (share := _written_share(dataset)) < 1:
            check_claim(dataset.shape, 1, _SPARSEST * share * dataset.size)
            notes.append(f"Only {share:.1%} of {path} was ever written. The rest is blank.")
        data = dataset.astype(dataset.dtype.newbyteorder("="))[()]
        names, steps, origin = list[Any](), Steps(), Steps()
        with stated.side_part(path, "axes' names", notes):
            names = _names(dataset)
        axes = stated.letters_for(names or [""] * data.ndim)
        with stated.side_part(path, "voxel size", notes):
            steps, origin = stated.steps_in(dataset.attrs, axes)
            steps |= _scales(dataset, axes, path, notes) | _resolution(dataset.attrs)
            if len(sizes := np.ravel(dataset.attrs.get("element_size_um", ()))) in (2, 3):
                steps |= {a: (float(x), "µm") for a, x in zip("XYZ", sizes[::-1], strict=False)}
                if len(sizes) == 3 and not names:  # PlantSeg puts channels first
                    axes = "CZYX"[-data.ndim :].rjust(data.ndim, UNNAMED)
    raw = stated.calibrated(path, [data], axes, steps, notes, origin)
    return replace(raw, states_axes=bool(names))


def _is_image(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and item.ndim > 1 and item.dtype.kind in "biuf"


def _images_in(group: h5py.Group) -> list[str]:
    names = list[str]()
    group.visititems(lambda name, item: names.append(name) if _is_image(item) else None)
    return names


def _linked(file: h5py.File) -> Iterator[str]:
    """The images in other files. A broken link may have led to one, and so is listed too."""
    links = dict[str, Any]()
    file.visititems_links(links.__setitem__)
    for name in (name for name, link in links.items() if isinstance(link, h5py.ExternalLink)):
        if isinstance(item := file.get(name), h5py.Group):
            yield from (f"{name}/{inner}" for inner in _images_in(item))
        elif item is None or _is_image(item):
            yield name


def _dataset(file: h5py.File, name: str) -> h5py.Dataset:
    if (dataset := file.get(name)) is None:
        link = file.get(name, getlink=True)
        raise _missing(file, link.filename, link.path)
    return dataset


def _sources(dataset: h5py.Dataset, seen: set[tuple[Path, str]]) -> set[Path]:
    """The files that hold its voxels. HDF5 would put zeros in place of one that is missing."""
    own = Path(dataset.file.filename)
    found = {own}
    parts = dataset.virtual_sources() if dataset.is_virtual else ()
    for name, inner in dict.fromkeys((part.file_name, part.dset_name) for part in parts):
        if "%b" in name + inner:  # a run of sources that ends wherever they do
            continue
        places = [own] if name == "." else [own.parent / name, own.with_name(Path(name).name)]
        if not (source := next(filter(Path.is_file, [*places, Path(name)]), None)):
            raise _missing(dataset.file, name, inner)
        if (key := (source.resolve(), inner)) not in seen:
            seen.add(key)
            with h5py.File(source) as file:
                if inner not in file:
                    raise _missing(dataset.file, name, inner)
                found |= _sources(file[inner], seen)
    return found


def _missing(file: h5py.File, source: str, inner: str) -> UnreadableFile:
    return UnreadableFile(
        f"{file.filename} has its voxels in {source}, as {inner}, and that is missing. Put it back."
    )


def _written_share(dataset: h5py.Dataset) -> float:
    """HDF5 stores only the chunks that were written, which for labels may be few."""
    if dataset.is_virtual:
        return 1
    if dataset.chunks is None:
        return float(dataset.id.get_storage_size() > 0)
    return float(
        dataset.id.get_num_chunks() / np.ceil(np.divide(dataset.shape, dataset.chunks)).prod()
    )


def _check_filters(dataset: h5py.Dataset, path: Path) -> None:
    layout = dataset.id.get_create_plist()
    for code, _, _, name in map(layout.get_filter, range(layout.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise UnreadableFile(
                f"{path} is compressed with {stated.text_of(name).partition(';')[0] or code}, "
                "which h5py lacks. Save it with gzip."
            )


def _tags(attributes: Any) -> list[Any]:
    """ilastik's."""
    return list(json.loads(attributes["axistags"])["axes"]) if "axistags" in attributes else []


def _names(dataset: h5py.Dataset) -> list[Any]:
    tagged = [tag["key"] for tag in _tags(dataset.attrs)]
    labelled = [
        axis.label or (axis[0].name.split("/")[-1] if axis else "") for axis in dataset.dims
    ]
    names = tagged or stated.names_in(dataset.attrs, dataset.ndim) or labelled
    if len(names) != dataset.ndim:
        raise ValueError("there is not one for each axis")
    return names if any(names) else []


def _scales(dataset: h5py.Dataset, axes: str, path: Path, notes: list[str]) -> Steps:
    """HDF5's own way: a data set of coordinates is attached to an axis."""
    steps = Steps()
    for letter, axis in zip(axes, dataset.dims, strict=True):
        if letter in "TZYX" and axis:
            unit = stated.known_unit(axis[0].attrs.get("units"))
            steps[letter] = stated.mean_step(axis[0], "coordinates", path, notes), unit
    return steps


def _resolution(attributes: Any) -> Steps:
    """ilastik's is the size of a voxel, or 0. From version 1.4.2 it notes the units too."""
    units = json.loads(attributes.get("axis_units", "{}"))
    return {
        tag["key"].upper(): (float(tag["resolution"]), standard_unit(units.get(tag["key"])))
        for tag in _tags(attributes)
        if tag.get("resolution")
    }
