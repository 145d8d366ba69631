"""NIfTI files, through nibabel. ITK would refuse or straighten a sheared sform."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .damage import DEFLATE_RATIO, check_size, complaints_of
from .stored import UNNAMED, Stored
from .units import conversion, standard_unit
from .volume import Volume, in_3d, reversed_axes

NAME, SUFFIXES = "NIfTI", (".nii", ".nii.gz")

_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_SCANNER = 1  # the code of the scanner's own world


def read(path: Path, index: int) -> Stored:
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

    codes = int(header["qform_code"]), int(header["sform_code"])
    # With neither code the standard has no orientation, and ITK takes the axes as LPS.
    affine = _RAS_TO_LPS @ image.affine if any(codes) else np.diag([*header["pixdim"][1:4], 1.0])
    length, time = header.get_xyzt_units()
    step = float(header["pixdim"][4]) * conversion(standard_unit(time), "s")
    traits = {"unit": standard_unit(length) or "mm", "positioned": True, "space_codes": codes}
    return Stored([data], axes, reversed_axes(affine), traits | {"time_step": step or None})


def write(path: Path, volume: Volume) -> None:
    affine = _RAS_TO_LPS @ reversed_axes(in_3d(volume.affine))
    affine[:3] *= conversion(volume.unit, "mm")  # many programs ignore the header's unit
    data = np.asarray(volume.data)
    if volume.is_series and volume.ndim == 2:
        data = data[:, None]
    kind = nibabel.Nifti1Image if max(data.shape) < 2**15 else nibabel.Nifti2Image
    image: Any = kind(data.T, affine, dtype=data.dtype)
    qform, sform = volume.space_codes or (_SCANNER, _SCANNER)
    image.set_qform(affine, qform or (0 if sform else _SCANNER))
    image.set_sform(affine, sform)
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = volume.time_step or 1
    nibabel.save(image, path)
