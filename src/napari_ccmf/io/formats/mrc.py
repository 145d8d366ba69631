"""MRC files of electron microscopy, through mrcfile. Their unit is the ångström."""

import warnings
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from ..raw_image import UNNAMED, Purpose, RawImage
from ..read_errors import DEFLATE_RATIO, check_size
from ..volume import reversed_axes

_IMOD = 1146047817  # its stamp, at byte 152 of the header; its flags follow


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    # Microscopes leave out parts of the standard, which only a permissive reader passes.
    with warnings.catch_warnings(action="ignore"):
        with mrcfile.open(path, permissive=True, header_only=True) as file:
            check_size(path, tuple(file.header[["nz", "ny", "nx"]].item()), 1, DEFLATE_RATIO)
        with mrcfile.open(path, permissive=True) as file:
            header, data = file.header, file.data
    if data is None:
        raise ValueError("it ends before its data do, or their type is unknown")
    stamp, flags = np.frombuffer(header.tobytes()[152:160], header.nx.dtype)
    if data.dtype == np.int8 and stamp == _IMOD and not flags & 1:
        data = data.view(np.uint8)
    data = data.astype(data.dtype.newbyteorder("="), copy=not data.flags.writeable)
    stored = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    stored = stored if sorted(stored) == [0, 1, 2] else [0, 1, 2]
    axes = "T" + "".join("XYZ"[axis] for axis in stored[::-1])
    if data.ndim == 3 and header.ispg == 0 and stored[2] == 2:
        axes = axes.replace("Z", UNNAMED)  # a stack of pictures, but many tomograms say so too
    affine, unit = _placement(header, stored)
    return RawImage([data], axes[-data.ndim :] if data.ndim > 2 else "YX", affine, {"unit": unit})


def _placement(header: Any, stored: list[int]) -> tuple[np.ndarray, str | None]:
    sizes = np.divide(header.cella.item(), np.maximum(header[["mx", "my", "mz"]].item(), 1))
    if not (np.isfinite(sizes).all() and sizes[:2].all()):
        return np.eye(4), None
    sizes[2] = sizes[2] or sizes[0]
    angles = np.radians([angle or 90 for angle in header.cellb.item()])
    (a, b, c), affine = np.cos(angles).round(7), np.eye(4)
    # A crystal's cell may be oblique. Its first axis lies along x, and its second in the plane xy.
    affine[:3, :3] = np.linalg.cholesky([[1, c, b], [c, 1, a], [b, a, 1]]).T * sizes
    starts = np.array(header[["nxstart", "nystart", "nzstart"]].item())[np.argsort(stored)]
    affine[:3, 3] = header.origin.item() if any(header.origin.item()) else affine[:3, :3] @ starts
    return reversed_axes(affine), "Å"
