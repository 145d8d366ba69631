"""PNG, JPEG and other pictures, through Pillow. At most, they give the size of a pixel."""

import warnings
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from ..raw_image import Purpose, RawImage
from ..read_errors import DEFLATE_RATIO, UnreadableFile, check_size, complaints_of
from ..volume import Volume
from .stated import calibrated, of_resolution, side_part

_BIT_DEPTH, _COLOUR_TYPE = 24, 25  # their places in a PNG file
_REMARKS = b"tEXt", b"zTXt", b"iTXt", b"iCCP", b"eXIf", b"tIME", b"pHYs"


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    try:
        return _read(path, path, purpose)
    except (OSError, ValueError, SyntaxError):  # as Pillow calls a broken chunk
        if (bare := _without_remarks(path)) is None:
            raise
    raw = _read(bare, path, purpose)
    raw.notes.append(f"{path} is read without its remarks and its profile, which cannot be read.")
    return raw


def _read(source: Path | BytesIO, path: Path, purpose: Purpose) -> RawImage:
    with warnings.catch_warnings(action="ignore"), Image.open(source) as picture:
        check_size(path, picture.size, len(picture.getbands()), 8 * DEFLATE_RATIO)  # 1 bit each
        if picture.format != "MPO" and (count := getattr(picture, "n_frames", 1)) > 1:
            raise UnreadableFile(f"{path} is an animation of {count} frames. Save it as a TIFF.")
        data, is_lossy = _pixels(picture, path, purpose), picture.format in ("JPEG", "MPO")
        orientation, notes, dpi = 1, list[str](), picture.info.get("dpi", (0, 0))
        # Neither decoder complains if the rows end before the header says. They stay blank.
        if picture.format == "PNG" and _ends_in(picture, 0):
            _decoded_png(path)
        if is_lossy and _ends_in(picture, 128):
            notes.append(f"{path} ends in flat grey, as a JPEG does that lacks some of its rows.")
        with side_part(path, "EXIF data", notes):
            orientation = picture.getexif().get(ExifTags.Base.Orientation, 1)
    if data.ndim == 3 and data.shape[-1] < 3:
        data = data[..., [0, 0, 0, -1]]
    if data.ndim == 3 and not purpose.wants_labels:
        data = data[..., :3]
        data = data[..., 0] if (data == data[..., :1]).all() else data
    if orientation in range(2, 9):
        data = _as_shown(data, orientation)
        notes = [f"{path} is turned as its EXIF orientation says, as photo editors show it."]
    across, down = (
        1 / float(dots) if dots > 0 else 1.0
        for dots in dpi[:: -1 if orientation in range(5, 9) else 1]
    )
    steps = of_resolution(across, down, 1)
    raw = calibrated(path, [data], "YXS"[: data.ndim], steps if steps["X"][1] else {}, notes)
    turn = orientation if orientation in range(2, 9) else 1
    return replace(raw, traits=raw.traits | {"is_lossy": is_lossy, "turn_from_imagej": turn})


def check(path: Path, grid: Volume) -> None:
    if grid.ndim != 2 or grid.is_series:
        raise ValueError(f"{path.name} can hold only 2D labels. Write a .tif instead.")


def write(path: Path, volume: Volume) -> None:
    if volume.axes != "YX" or volume.data.dtype not in (np.uint8, np.uint16):
        raise ValueError(f"{path.name} can hold only 2D labels up to 65,535. Write a .tif instead.")
    Image.fromarray(np.asarray(volume.data)).save(path)


def _without_remarks(path: Path) -> BytesIO | None:
    """A PNG with only the chunks that its pixels need. None if it has no others, or is no PNG."""
    whole = path.read_bytes()
    kept, start = [whole[:8]], 8
    while start < len(whole):
        end = start + 12 + int.from_bytes(whole[start : start + 4])
        if whole[start + 4 : start + 8] not in _REMARKS:
            kept.append(whole[start:end])
        start = end
    bare = b"".join(kept)
    return BytesIO(bare) if whole.startswith(b"\x89PNG") and bare != whole else None


def _ends_in(picture: Image.Image, value: int) -> bool:
    first, last = (picture.crop((0, y, picture.width, y + 1)) for y in (0, picture.height - 1))
    return bool((np.asarray(last) == value).all() and (not value or first != last))


def _decoded_png(path: Path) -> Any:
    from imagecodecs import png_decode  # slow to import, and few files need it

    with complaints_of("imagecodecs"):
        return png_decode(path.read_bytes())


def _pixels(picture: Image.Image, path: Path, purpose: Purpose) -> Any:
    with path.open("rb") as file:
        start = file.read(_COLOUR_TYPE + 1)
    if picture.format == "PNG" and start[_BIT_DEPTH] == 16 and start[_COLOUR_TYPE]:
        return _decoded_png(path)  # Pillow would keep only the upper 8 bits
    if picture.mode == "P" and purpose.wants_labels:
        return _numbers_in_palette(picture)
    if Image.getmodebase(picture.mode) != "L":
        return np.array(picture.convert("RGBA" if picture.has_transparency_data else "RGB"))
    data = np.array(picture)
    if purpose.wants_labels and isinstance(clear := picture.info.get("transparency"), int):
        data[data == clear] = 0
    return data


def _numbers_in_palette(picture: Image.Image) -> Any:
    """A colour's number is its label, unless the blank colour is not number 0."""
    numbers, colours = np.array(picture), np.array(picture.convert("RGBA"))
    is_blank = (colours[..., 3] == 0) | ~colours[..., :3].any(axis=-1)
    is_shuffled = is_blank.mean() > 0.5 and numbers[is_blank].all()
    return colours if is_shuffled else numbers * (colours[..., 3] > 0)


def _as_shown(data: Any, orientation: int) -> Any:
    if orientation > 4:
        data = data.swapaxes(0, 1)
    down, across = {1: (1, 1), 2: (1, -1), 3: (-1, -1), 0: (-1, 1)}[orientation % 4]
    return np.ascontiguousarray(data[::down, ::across])
