"""NRRD and MetaImage files, through SimpleITK. Their world is taken to be in millimetres."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ...core.units import conversion
from ..raw_image import RawImage
from ..read_errors import DEFLATE_RATIO, check_size, muted_c_library
from ..volume import Volume, in_3d, reversed_axes

TRAITS = {"unit": "mm", "positioned": True}


def read(path: Path, index: int, as_labels: bool) -> RawImage:
    is_whole = path.name.lower().endswith((".nrrd", ".mha"))  # the others only name their data
    with muted_c_library():
        reader = header_of(path)
        check_size(path, reader.GetSize(), voxel_bytes(reader), DEFLATE_RATIO if is_whole else 1e9)
        image = reader.Execute()
    return raw_image(image, "C")


def header_of(path: Path | str, format_name: str = "") -> sitk.ImageFileReader:
    reader = sitk.ImageFileReader()
    reader.SetImageIO(format_name)
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def voxel_bytes(reader: sitk.ImageFileReader) -> int:
    voxel = sitk.Image([1, 1], reader.GetPixelID(), reader.GetNumberOfComponents())
    return int(sitk.GetArrayFromImage(voxel).nbytes)


def raw_image(image: sitk.Image, channel_letter: str) -> RawImage:
    ndim, space = image.GetDimension(), min(image.GetDimension(), 3)
    steps = np.reshape(image.GetDirection(), (ndim, ndim)) * image.GetSpacing()
    affine = np.eye(space + 1)
    affine[:-1] = np.c_[steps[:space, :space], image.GetOrigin()[:space]]
    axes = "CTZYX"[-ndim:] + channel_letter * (image.GetNumberOfComponentsPerPixel() > 1)
    traits = TRAITS | {"time_step": image.GetSpacing()[3] if ndim > 3 else None}
    return RawImage([sitk.GetArrayFromImage(image)], axes, in_3d(reversed_axes(affine)), traits)


def write(path: Path, volume: Volume) -> None:
    affine = reversed_axes(in_3d(volume.affine) if volume.is_series else volume.affine)
    affine[:-1] *= conversion(volume.unit, "mm")
    if volume.is_series:
        frames = [_image(frame.reshape(-1, *volume.shape[-2:]), affine) for frame in volume.data]
        image = sitk.JoinSeries(frames, 0.0, volume.time_step or 1.0)
    else:
        image = _image(volume.data, affine)
    try:
        with muted_c_library():
            sitk.WriteImage(image, str(path), useCompression=True)
    except RuntimeError as error:
        raise OSError(f"Could not write {path.name}. Check the name and the free space.") from error


def _image(data: np.ndarray, affine: np.ndarray) -> sitk.Image:
    image = sitk.GetImageFromArray(np.asarray(data), isVector=False)
    spacing = np.linalg.norm(affine[:-1, :-1], axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(affine[:-1, -1].tolist())
    image.SetDirection((affine[:-1, :-1] / spacing).ravel().tolist())
    return image
