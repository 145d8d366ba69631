"""PNG and JPEG files, through Pillow. They have no geometry."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image

from ..raw_image import RawImage
from ..read_errors import check_size
from ..volume import Volume


def read(path: Path, index: int, as_labels: bool) -> RawImage:
    quiet = warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning)
    with quiet, Image.open(path) as picture:
        check_size(path, picture.size, len(picture.getbands()))
        is_grey = Image.getmodebase(picture.mode) == "L" or (picture.mode == "P" and as_labels)
        data = np.array(picture if is_grey else picture.convert("RGB"))
    if data.ndim == 3 and (is_grey or (data == data[..., :1]).all()):
        data = data[..., 0]  # without its alpha, or its two copies
    return RawImage([data], "YXS"[: data.ndim], np.eye(4))


def write(path: Path, volume: Volume) -> None:
    if volume.axes != "YX" or volume.data.dtype not in (np.uint8, np.uint16):
        raise ValueError(f"{path.name} can hold only 2D labels up to 65,535. Write a .tif instead.")
    Image.fromarray(np.asarray(volume.data)).save(path)
