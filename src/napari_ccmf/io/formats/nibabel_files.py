"""FreeSurfer's MGH, MINC, and pairs of .hdr and .img, through nibabel. They are only read."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ..raw_image import UNNAMED, Purpose, RawImage
from ..read_errors import DEFLATE_RATIO, UnreadableFile, check_size
from ..volume import RAS_TO_LPS, reversed_axes
from . import nifti

_SIDES = (
    "is in Analyze's format, which does not say which side is left. Its first column is taken as "
    "the patient's right, as in SPM."
)


def files(path: Path, index: int) -> list[Path]:
    names = (part.filename for part in _load(path).file_map.values())
    return [file for file in map(Path, names) if file.exists()]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    image = _load(path)
    if isinstance(image, nibabel.Nifti1Pair):
        return nifti.raw_image(image, purpose)
    affine = reversed_axes(RAS_TO_LPS @ image.affine)
    traits: dict[str, Any] = {"positioned": True, "is_oriented": True, "unit": "mm"}
    if isinstance(image, nibabel.Minc1Image):  # and so MINC 2. Time comes first
        check_size(path, image.shape, image.get_data_dtype().itemsize, DEFLATE_RATIO)
        data = np.asarray(image.dataobj, np.float32)
        data = data.transpose(*range(data.ndim - 3), -1, -2, -3)
        return RawImage([data], "TZYX".rjust(data.ndim, UNNAMED)[-data.ndim :], affine, traits)
    raw = RawImage(*nifti.voxels(image, purpose), affine, traits)
    if isinstance(image, nibabel.MGHImage):
        return replace(raw, traits=traits | {"time_step": float(image.header["tr"]) / 1000 or None})
    if Path(image.file_map["mat"].filename).exists():  # in which SPM keeps the true place
        return raw
    return replace(raw, traits={"unit": "mm"}, notes=[f"{path} {_SIDES}"])


def _load(path: Path) -> Any:
    if path.name.lower().removesuffix(".gz").endswith((".hdr", ".img")):
        for part in nibabel.AnalyzeImage.filespec_to_file_map(path).values():
            if not (half := Path(str(part.filename))).exists():
                raise UnreadableFile(f"{path} is half of a pair. Put {half.name} beside it.")
    return nifti.load(path)
