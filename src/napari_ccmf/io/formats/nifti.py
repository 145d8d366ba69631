"""NIfTI files, through nibabel. ITK would refuse or straighten a sheared sform."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.openers import ImageOpener
from nibabel.spatialimages import HeaderDataError
from numpy.lib.recfunctions import structured_to_unstructured

from ...core.units import conversion, unit_name
from ..raw_image import UNNAMED, Purpose, RawImage
from ..read_errors import DEFLATE_RATIO, check_size, complaints_of
from ..volume import RAS_TO_LPS, Volume, in_3d, reversed_axes
from .stated import side_part

_UNITS = {"m": "meter", "mm": "mm", "µm": "micron"}
_LENGTHS = {1: "m", 2: "mm", 3: "µm"}
_SECONDS = {0: 1, 8: 1, 16: 1e-3, 24: 1e-6}  # the others are frequencies
_PIECE = 2**17  # voxels
_UNITLESS = b"unit: none"  # the standard can say only that it is unknown, which by custom means mm
_SCANNER = 1  # the code of the scanner's own world


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    try:
        return raw_image(load(path), purpose)
    except HeaderDataError as error:
        if "extension" not in str(error):
            raise
    raw = raw_image(_without_extensions(path), purpose)
    raw.notes.append(f"{path} is read without its header's extensions, which cannot be read.")
    return raw


def load(path: Path) -> Any:
    with complaints_of("nibabel.global"):
        return nibabel.load(path, mmap=False)


def voxels(image: Any, purpose: Purpose) -> tuple[list[Any], str]:
    """A pyramid and its axes. Analyze and MGH store them as NIfTI does."""
    path = Path(image.file_map["image"].filename)
    ratio = DEFLATE_RATIO ** (path.suffix.lower() in (".gz", ".mgz"))
    check_size(path, image.shape, image.get_data_dtype().itemsize, ratio)
    data = _values(path, image.dataobj)
    axes = "XYZTC".ljust(data.ndim, UNNAMED)[: data.ndim][::-1]
    if data.dtype.names:
        data, axes = structured_to_unstructured(data), axes + "S"
        data = data if purpose.wants_labels else data[..., :3]
    return [data], axes


def raw_image(image: Any, purpose: Purpose) -> RawImage:
    (pyramid, axes), header, notes = voxels(image, purpose), image.header, list[str]()
    forms = [(None, 0), header.get_sform(coded=True)]
    with side_part(Path(image.get_filename()), "qform", notes):
        forms[0] = header.get_qform(coded=True)
    affine = RAS_TO_LPS @ image.affine
    if not any(code for _, code in forms):  # the standard then has no orientation; ITK takes LPS
        affine = np.diag([*header["pixdim"][1:4], 1.0])
    if "Z" not in axes and not affine[2, :2].any():
        affine[2], affine[:, 2] = np.eye(4)[[2, 2]]  # a plane's height stays in the forms alone
    back = np.linalg.inv(affine)
    kept = [(int(code), (form @ back if code else RAS_TO_LPS).tolist()) for form, code in forms]
    units = int(header["xyzt_units"])  # nibabel raises on a code that it does not know
    unit, step = _LENGTHS.get(units & 7), header["pixdim"][4] * _SECONDS.get(units & 56, 0)
    is_bare = not (unit or any(code for _, code in forms)) and np.array_equal(affine, np.eye(4))
    is_bare = is_bare or (not unit and header["descrip"] == _UNITLESS)
    traits: dict[str, Any] = {"positioned": True, "nifti_forms": kept, "unit_is_assumed": not unit}
    traits |= {"unit": None if is_bare else unit or "mm", "time_step": abs(float(step)) or None}
    traits["is_oriented"] = any(code for _, code in forms) and traits["unit"] in ("mm", "m")
    return RawImage(pyramid, axes, reversed_axes(affine), traits, notes=notes)


def _without_extensions(path: Path) -> Any:
    with ImageOpener(str(path)) as file:
        start = file.read(nibabel.Nifti2Header.sizeof_hdr)
    is_second = nibabel.Nifti2Header.may_contain_header(start)
    kind: Any = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
    header = kind.header_class(start[: kind.header_class.sizeof_hdr])
    stored = kind.ImageArrayProxy(str(path), header)
    return kind(stored, header.get_best_affine(), header, file_map=kind.filespec_to_file_map(path))


def _values(path: Path, stored: Any) -> Any:
    """A piece at a time. nibabel would unpack into a copy, and scale in double precision."""
    is_scaled = (stored.slope, stored.inter) != (1, 0)
    dtype = np.result_type(stored.dtype, np.float32) if is_scaled else stored.dtype
    data = np.empty(stored.shape[::-1], dtype.newbyteorder("="))
    with ImageOpener(str(path)) as file:
        file.seek(stored.offset)
        for piece in np.array_split(data.reshape(-1), data.size // _PIECE + 1):
            if len(raw := file.read(size := piece.size * stored.dtype.itemsize)) < size:
                raise ValueError("it ends before its last slice does")
            values = np.frombuffer(raw, stored.dtype)
            piece[:] = values * float(stored.slope) + float(stored.inter) if is_scaled else values
        file.read(1)  # at the end, gzip tests its checksum
    return data


def write(path: Path, volume: Volume) -> None:
    """Programs differ on which form they believe, so both are the source's own."""
    # Many ignore the header's unit, so only a NIfTI source's is kept.
    unit = volume.unit if volume.nifti_forms and volume.unit in _UNITS else "mm"
    is_length = volume.unit in _UNITS or unit_name(volume.unit)
    affine = reversed_axes(in_3d(volume.affine))
    affine[:3] *= conversion(volume.unit, unit)
    data = np.asarray(volume.data)
    if volume.is_series and volume.ndim == 2:
        data = data[:, None]
    kind = nibabel.Nifti1Image if max(data.shape) < 2**15 else nibabel.Nifti2Image
    image: Any = kind(data.T, None, dtype=data.dtype)
    (q_code, to_q), (s_code, to_s) = volume.nifti_forms or [(_SCANNER, RAS_TO_LPS)] * 2
    if not (q_code or s_code or (volume.is_upright and not affine[:3, 3].any())):
        q_code = _SCANNER  # it has been moved since
    image.header.set_qform(to_q @ affine, q_code)
    image.header.set_sform(to_s @ affine, s_code)
    image.header.set_xyzt_units(_UNITS[str(unit)] if is_length else None, "sec")
    image.header["descrip"] = b"" if is_length else _UNITLESS
    image.header["pixdim"][4] = volume.time_step or 1
    nibabel.save(image, path)
