"""NIfTI files, through SimpleITK. The world is ITK's: LPS, in millimetres."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from .units import conversion
from .volume import Volume

SUFFIXES = (".nii", ".nii.gz")


def read(path: Path) -> Volume:
    try:
        image = sitk.ReadImage(str(path), imageIO="NiftiImageIO")
    except RuntimeError as error:
        # ITK's message starts with the place in its own source; the cause is on the last line.
        cause = str(error).strip().splitlines()[-1].rpartition("): ")[2]
        raise ValueError(f"{path} is not a readable NIfTI file: {cause}") from error
    ndim = image.GetDimension()
    if ndim > 3:
        raise ValueError(f"{path} has {ndim} dimensions. Save one 2D or 3D frame of it.")

    steps = np.reshape(image.GetDirection(), (ndim, ndim)) * image.GetSpacing()
    affine = np.eye(ndim + 1)
    affine[:-1, :-1] = steps[::-1, ::-1]
    affine[:-1, -1] = image.GetOrigin()[::-1]
    channel_axis = ndim if image.GetNumberOfComponentsPerPixel() > 1 else None
    return Volume(sitk.GetArrayFromImage(image), affine, channel_axis, "mm", positioned=True)


def write(path: Path, volume: Volume) -> None:
    to_mm = conversion(volume.unit, "mm")
    directions = volume.affine[:-1, :-1] / volume.spacing
    image = sitk.GetImageFromArray(volume.data, isVector=False)
    image.SetSpacing([to_mm * step for step in volume.spacing[::-1]])
    image.SetOrigin((to_mm * volume.affine[:-1, -1][::-1]).tolist())
    image.SetDirection(directions[::-1, ::-1].ravel().tolist())
    try:
        sitk.WriteImage(image, str(path))
    except RuntimeError as error:
        raise OSError(f"Could not write {path.name}. Check the name and the free space.") from error
