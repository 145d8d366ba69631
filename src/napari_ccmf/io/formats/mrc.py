"""MRC files of electron microscopy, through mrcfile. Their unit is the ångström."""

import bz2
import gzip
import warnings
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header

from ..raw_image import UNNAMED, Purpose, RawImage
from ..read_errors import DEFLATE_RATIO, check_size
from ..volume import reversed_axes
from .stated import side_part

_IMOD = 1146047817  # its stamp, at byte 152 of the header; its flags follow
# By a file's first bytes: how it is opened, and the most that it can be compressed.
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": (gzip.open, DEFLATE_RATIO), b"BZ": (bz2.open, 5e7)}


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    ratio, notes = _ratio(path), list[str]()
    # Microscopes leave out parts of the standard, which only a permissive reader passes.
    with warnings.catch_warnings(action="ignore"):
        with mrcfile.open(path, permissive=True, header_only=True) as file:
            shape = file.header[["nz", "ny", "nx"]].item()
            check_size(path, shape, data_dtype_from_header(file.header).itemsize, ratio)
        with mrcfile.open(path, permissive=True) as file:
            header, data = file.header, file.data
    if data is None:
        raise ValueError("it ends before its data do")
    stamp, flags = np.frombuffer(header.tobytes()[152:160], header.nx.dtype)
    if data.dtype == np.int8 and stamp == _IMOD and not flags & 1:
        data = data.view(np.uint8)
    data = data.astype(data.dtype.newbyteorder("="), copy=not data.flags.writeable)
    stored = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    stored = stored if sorted(stored) == [0, 1, 2] else [0, 1, 2]
    axes = "T" + "".join("XYZ"[axis] for axis in stored[::-1])
    planes = axes[1:]
    if data.ndim == 3 and header.ispg == 0 and stored[2] == 2:
        axes = axes.replace("Z", UNNAMED)  # a stack of pictures, but many tomograms say so too
    affine, unit = _placement(header, stored, path, notes)
    data = data[None] if data.ndim == 2 else data
    # Bio-Formats shows the last stored row on top, and takes the stored axes for z, y and x.
    traits = {"unit": unit, "turn_from_imagej": {"ZYX": 4, "ZXY": 6}.get(planes, 0)}
    return RawImage([data], axes[-data.ndim :], affine, traits, notes=notes, states_axes=True)


def _ratio(path: Path) -> float:
    """The most that it can be compressed. mrcfile would allocate any extended header that it
    claims, so that is checked here."""
    with path.open("rb") as file:
        opener, ratio = _PACKINGS.get(file.read(2), (open, 1))
    with opener(path, "rb") as file:
        start = file.read(213)
    size = int.from_bytes(start[92:96], "big" if start[212:] == b"\x11" else "little")
    if size > ratio * path.stat().st_size:
        raise ValueError(f"its header claims {size} more bytes, which it cannot hold")
    return float(ratio)


def _placement(
    header: Any, stored: list[int], path: Path, notes: list[str]
) -> tuple[np.ndarray, str | None]:
    counts = np.array(header[["nx", "ny", "nz"]].item())[np.argsort(stored)]
    samples = np.array(header[["mx", "my", "mz"]].item())  # across the cell; some leave them 0
    sizes = header.cella.item() / np.where(samples > 0, samples, counts)
    if not (np.isfinite(sizes).all() and sizes[:2].all()):
        return np.eye(4), None
    sizes[2] = sizes[2] or sizes[0]
    angles = np.radians([angle or 90 for angle in header.cellb.item()])
    (a, b, c), affine = np.cos(angles).round(7), np.diag([*sizes, 1])
    # A crystal's cell may be oblique. Its first axis lies along x, and its second in the plane xy.
    with side_part(path, "cell's angles", notes):
        affine[:3, :3] = np.linalg.cholesky([[1, c, b], [c, 1, a], [b, a, 1]]).T * sizes
    starts = np.array(header[["nxstart", "nystart", "nzstart"]].item())[np.argsort(stored)]
    origin = np.nan_to_num(header.origin.item(), posinf=0, neginf=0)  # old files have other data
    affine[:3, 3] = origin if origin.any() else affine[:3, :3] @ starts
    return reversed_axes(affine), "Å"
