"""Read images and seeds and write labels, in the format that the file's name asks for."""

from pathlib import Path
from types import ModuleType

import numpy as np

from . import nifti, tiff
from .atomic import atomic_write, check_destination
from .volume import Volume, same_grid

_FORMATS = (nifti, tiff)


def read_volume(path: Path) -> Volume:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name.")
    return _format_of(path).read(path)


def read_seeds(path: Path, image: Volume) -> np.ndarray:
    """Read seeds, and make sure that they lie on the grid of `image`."""
    seeds = read_volume(path)
    if seeds.data.shape != image.shape:
        raise ValueError(
            f"The seeds in {path} have the shape {seeds.data.shape}, and the image {image.shape}. "
            "Save them as one channel on the image's grid."
        )
    both_positioned = seeds.positioned and image.positioned
    if both_positioned and not same_grid(image.shape, image.affine, seeds.affine):
        raise ValueError(
            f"The seeds in {path} differ from the image in spacing, origin or orientation. "
            "Resample them onto the image's grid."
        )
    return seeds.data


def check_labels_destination(path: Path, *, overwrite: bool) -> None:
    """Raise what `write_labels` would raise about `path`."""
    _format_of(path)
    check_destination(path, overwrite=overwrite)


def write_labels(path: Path, labels: Volume, *, overwrite: bool = False) -> None:
    """Write labels in the smallest unsigned type that holds their ids."""
    compact = labels.data.astype(np.min_scalar_type(int(labels.data.max())), copy=False)
    with atomic_write(path, overwrite=overwrite) as draft:
        _format_of(path).write(draft, labels.with_data(compact))


def _format_of(path: Path) -> ModuleType:
    for module in _FORMATS:
        if path.name.lower().endswith(module.SUFFIXES):
            return module
    known = ", ".join(suffix for module in _FORMATS for suffix in module.SUFFIXES)
    raise ValueError(f"The format of {path} is not supported. Use one of {known}.")
