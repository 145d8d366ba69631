"""Turn what another tool saved as seeds or as a mask into whole labels."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.boxes import slabs
from .segments import Segment, Segments
from .volume import Volume

_A_HAIR = 0.02  # by which a value may miss a whole number, after a header's slope
_MOST_COLOURS = 64
_SAMPLE_SIDE, _FEW_VALUES = 64, 64
_RARE = 0.02  # of the commonest colour's pixels; a rarer blend is a smoothed edge
_BLACK, _WHITE, _CLEAR = 0, 0xFFFFFF, -1


def as_labels(volume: Volume, role: str, path: Path, notes: list[str]) -> Volume:
    """Values that are truly fractions stay, for a mask may have them."""
    if volume.is_lossy:
        return _thresholded(volume, role, path, notes)
    if (
        role in ("seeds", "start")
        and not (volume.channel_axis or volume.segments)
        and is_grainy(volume)
    ):
        notes.append(f"{path} looks like an image, and each of its values is taken as an object.")
    if volume.is_rgb:
        volume = _from_colours(volume, role, path, notes)
    elif volume.data.dtype.kind == "f":
        volume = replace(volume, data=_rounded(volume.data), coarser=())
    backgrounds = [label for label, segment in volume.segments.items() if segment.is_background]
    if role == "mask" and backgrounds:
        volume = replace(volume, data=volume.data[...] * ~np.isin(volume.data, backgrounds))
    return replace(volume, is_labels=True)


def is_grainy(volume: Volume) -> bool:
    """Labels come in patches. A picture of seeds that germinate does not."""
    *lead, rows, columns = volume.data.shape[: volume.is_series + volume.ndim]
    middle = (
        slice(max(n - _SAMPLE_SIDE, 0) // 2, (n + _SAMPLE_SIDE) // 2) for n in (rows, columns)
    )
    sample = np.asarray(volume.data[(*(n // 2 for n in lead), *middle)])
    sample = np.nan_to_num(sample) if sample.dtype.kind == "f" else sample
    return len(np.unique(sample)) > _FEW_VALUES and np.mean(sample[1:] == sample[:-1]) < 0.5


def _thresholded(volume: Volume, role: str, path: Path, notes: list[str]) -> Volume:
    if role in ("seeds", "start"):
        edges, name = ("strokes", "seeds") if role == "seeds" else ("objects", "labels")
        raise ValueError(
            f"{path} is compressed as JPEG, which is lossy and turns the edges of {edges} into "
            f"other labels. Save the {name} as PNG or as a plain TIFF."
        )
    notes.append(f"{path} is a lossy JPEG, so only what is over half as bright as its most counts.")
    grey = np.asarray(volume.data)[..., :3].max(-1) if volume.is_rgb else np.asarray(volume.data)
    marked = (grey > grey.max() / 2).view(np.uint8)
    return replace(volume, data=marked, is_rgb=False, coarser=(), is_labels=True)


def _rounded(data: Any) -> Any:
    if not isinstance(data, np.ndarray):
        from dask.array import asarray  # slow to import, and few files need it

        return asarray(data).map_blocks(_nearly_whole, dtype=data.dtype)
    data, is_whole = data if data.flags.writeable else data.copy(), True
    for slab in slabs(data.shape):
        data[slab] = values = _nearly_whole(data[slab])
        is_whole = is_whole and bool(((values >= 0) & (values < 2**32) & (values % 1 == 0)).all())
    return data.astype(np.min_scalar_type(int(data.max()))) if is_whole else data


def _nearly_whole(values: Array) -> Array:
    values = np.where(np.isfinite(values), values, 0)
    return np.where(np.abs(values - np.rint(values)) < _A_HAIR, np.rint(values), values)


def _from_colours(volume: Volume, role: str, path: Path, notes: list[str]) -> Volume:
    pixels = np.asarray(volume.data)
    top = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else 1
    colours, is_shown = pixels[..., :3], (pixels[..., 3:] > 0).all(axis=-1)
    if pixels.shape[-1] > 3:  # a whole layer may be translucent, and a smoothed edge is fainter
        is_shown &= pixels[..., 3] >= pixels[..., 3].max() / 2
    shown = colours[is_shown]
    if (shown == shown[:, :1]).all() and (is_shown.all() or shown.all()):  # greys are labels
        return replace(volume, data=colours[..., 0] * is_shown, is_rgb=False, coarser=())
    codes = np.where(is_shown, np.rint(colours * (255 / top)).astype(int) @ (65536, 256, 1), _CLEAR)
    used, counts = np.unique(codes, return_counts=True)
    paper = _CLEAR if _CLEAR in used else _WHITE if used[counts.argmax()] == _WHITE else _BLACK
    if role == "mask":
        inside = codes > _BLACK if used.max() > _BLACK else codes != paper
        return replace(volume, data=inside.view(np.uint8), is_rgb=False, coarser=())
    inks = _inks(used[used != paper], counts[used != paper], paper, path)
    labels, segments = _numbered(codes, inks, has_background=role != "start" and len(inks) > 1)
    told = ", ".join(f"#{bytes(s.colour or ()).hex()} is {k}" for k, s in segments.items())
    guess = " The most widely spread is taken as the background, 1." * (1 in segments)
    notes.append(f"{path} has colours, and each is a label: {told}.{guess}")
    return replace(volume, data=labels, is_rgb=False, coarser=(), segments=segments)


def _inks(codes: Array, counts: Array, paper: int, path: Path) -> list[int]:
    """Without the blends of two others, or of one and the paper, that a soft brush leaves."""
    inks = list[int]()
    for code, pixels in sorted(zip(codes.tolist(), counts, strict=True), key=lambda p: -p[1]):
        ends = [_rgb(one) for one in (*inks, paper) if one != _CLEAR]
        is_few = pixels < _RARE * counts.max() or len(codes) > 2 * len(inks) + 8
        if not (is_few and any(_lies_between(_rgb(code), a, b) for a in ends for b in ends)):
            inks.append(code)
        if len(inks) > _MOST_COLOURS:
            raise ValueError(
                f"{path} has {len(codes)} colours, too many for each to be a label. Save the "
                "strokes alone, on black or on a transparent layer."
            )
    return inks


def _lies_between(colour: Array, one: Array, other: Array) -> bool:
    line = other - one
    share = np.clip((colour - one) @ line / max(line @ line, 1), 0, 1)
    return bool(np.abs(one + share * line - colour).max() < 4)


def _numbered(codes: Array, inks: list[int], has_background: bool) -> tuple[Array, Segments]:
    inks = sorted(inks)
    if has_background:
        spreads = [np.linalg.norm(np.ptp(np.argwhere(codes == ink), axis=0)) for ink in inks]
        inks.insert(0, inks.pop(int(np.argmax(spreads))))
    labels, segments = np.zeros(codes.shape, np.uint8), {}
    for label, ink in enumerate(inks, start=1 if has_background else 2):
        labels[codes == ink] = label
        segments[label] = Segment(colour=tuple(_rgb(ink).tolist()))
    return labels, segments


def _rgb(code: int) -> Array:
    return np.array(list(code.to_bytes(3)))
