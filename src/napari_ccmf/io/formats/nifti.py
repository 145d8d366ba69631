"""NIfTI files, through nibabel. ITK would refuse or straighten a sheared sform."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ...core.units import conversion, standard_unit
from ..raw_image import UNNAMED, RawImage
from ..read_errors import DEFLATE_RATIO, check_size, complaints_of
from ..volume import Volume, in_3d, reversed_axes

_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_UNITS = {"m": "meter", "mm": "mm", "µm": "micron"}
_SCANNER = 1  # the code of the scanner's own world


def read(path: Path, index: int, as_labels: bool) -> RawImage:
    with complaints_of("nibabel.global"):
        image: Any = nibabel.load(path, mmap=False)
    header, is_packed = image.header, path.name.lower().endswith(".gz")
    check_size(path, image.shape, image.get_data_dtype().itemsize, DEFLATE_RATIO**is_packed)
    is_scaled = (image.dataobj.slope, image.dataobj.inter) != (1, 0)
    data = np.asarray(image.dataobj, np.float32 if is_scaled else None).T
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    axes = "XYZTC".ljust(data.ndim, UNNAMED)[: data.ndim][::-1]
    if data.dtype.names:
        data, axes = structured_to_unstructured(data)[..., :3], axes + "S"

    forms = [header.get_qform(coded=True), header.get_sform(coded=True)]
    affine = _RAS_TO_LPS @ image.affine
    if not any(code for _, code in forms):  # the standard then has no orientation; ITK takes LPS
        affine = np.diag([*header["pixdim"][1:4], 1.0])
    if "Z" not in axes and not affine[2, :2].any():
        affine[2], affine[:, 2] = np.eye(4)[[2, 2]]  # a plane's height stays in the forms alone
    back = np.linalg.inv(affine)
    kept = [(int(code), (form @ back if code else _RAS_TO_LPS).tolist()) for form, code in forms]
    length, time = header.get_xyzt_units()
    step = float(header["pixdim"][4]) * conversion(standard_unit(time), "s")
    traits = {"unit": standard_unit(length) or "mm", "positioned": True, "nifti_forms": kept}
    return RawImage([data], axes, reversed_axes(affine), traits | {"time_step": step or None})


def write(path: Path, volume: Volume) -> None:
    """Programs differ on which form they believe, so both are the source's own."""
    # Many ignore the header's unit, so only a NIfTI source's is kept.
    unit = volume.unit if volume.nifti_forms and volume.unit in _UNITS else "mm"
    affine = reversed_axes(in_3d(volume.affine))
    affine[:3] *= conversion(volume.unit, unit)
    data = np.asarray(volume.data)
    if volume.is_series and volume.ndim == 2:
        data = data[:, None]
    kind = nibabel.Nifti1Image if max(data.shape) < 2**15 else nibabel.Nifti2Image
    image: Any = kind(data.T, None, dtype=data.dtype)
    (q_code, to_q), (s_code, to_s) = volume.nifti_forms or [(_SCANNER, _RAS_TO_LPS)] * 2
    if not (q_code or s_code or (volume.is_upright and not affine[:3, 3].any())):
        q_code = _SCANNER  # it has been moved since
    image.header.set_qform(to_q @ affine, q_code)
    image.header.set_sform(to_s @ affine, s_code)
    image.header.set_xyzt_units(_UNITS[str(unit)], "sec")
    image.header["pixdim"][4] = volume.time_step or 1
    nibabel.save(image, path)
