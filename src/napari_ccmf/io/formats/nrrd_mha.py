"""NRRD and MetaImage files, through SimpleITK, and the header fields that it leaves out."""

import re
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import SimpleITK as sitk

from ...core.units import are_comparable, conversion, standard_unit, unit_name
from ..raw_image import Purpose, RawImage
from ..read_errors import UnreadableFile, check_claim, check_fits, muted_c_library
from ..segments import nesting_of
from ..volume import Volume, in_3d, reversed_axes
from . import slicer
from .itk_files import TextHeader, plain_folder

_SIZES = {"space directions", "spacings", "ElementSpacing", "ElementSize"}


def files(path: Path, index: int) -> list[Path]:
    return [path, *(path.parent / name for name in TextHeader.of(path).data_files)]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    header, reader = TextHeader.of(path), sitk.ImageFileReader()
    if missing := [name for name in header.data_files if not (path.parent / name).is_file()]:
        raise UnreadableFile(f"{path} has its voxels in {missing[0]}. Put that file beside it.")
    if header.fields.get("encoding", "").strip().lower() in ("bz2", "bzip2"):
        raise UnreadableFile(f"{path} is compressed with bzip2. Save it with gzip, or raw.")
    with header.under_plain_name() as plain, muted_c_library():
        reader.SetFileName(str(plain))
        reader.ReadImageInformation()
        check_claim(reader.GetSize(), _voxel_bytes(reader), header.room())
        check_fits(path, reader.GetSize(), _voxel_bytes(reader))
        image = reader.Execute()
    raw = _rescaled(
        _calibrated(_raw_image(image, header.fields), header.fields, path), header.fields
    )
    if raw.traits.get("unit") in (
        None,
        "pixel",
    ):  # as we write an image that has no place in a patient
        raw = replace(raw, traits=raw.traits | {"is_oriented": False})
    return slicer.with_segments(raw, header.fields, purpose.segment, path)


def check(path: Path, grid: Volume) -> None:
    if path.name.lower().endswith(".seg.nrrd") and grid.is_series:
        raise ValueError(f"{path.name} can hold only one frame. Write a plain .nrrd instead.")


def write(path: Path, volume: Volume) -> None:
    is_slicers = path.name.endswith(".seg.nrrd")
    if is_slicers and not volume.is_labels:
        raise ValueError(
            f"{path.name} can hold only labels from 0 up. Write a plain .nrrd instead."
        )
    affine = reversed_axes(
        in_3d(volume.affine) if volume.is_series or is_slicers else volume.affine
    )
    affine[:-1] *= conversion(volume.unit, "mm")
    if volume.is_series:
        frames = [_image(frame, affine) for frame in volume.data]
        image = sitk.JoinSeries(frames, 0.0, volume.time_step or 1.0)
    elif is_slicers and nesting_of(volume.described_objects()):
        layers = np.moveaxis(slicer.layers_of(volume), -1, 0)
        image = sitk.Compose([_image(layer, affine) for layer in layers])
    else:
        image = _image(volume.data, affine)
    unit = "mm" if volume.unit == "mm" or unit_name(volume.unit) else volume.unit or "pixel"
    if path.suffix == ".mha":
        image.SetMetaData("SpaceUnits", "mm" if unit == "mm" else "pixel")
    with plain_folder() as folder:
        try:
            with muted_c_library():
                sitk.WriteImage(image, str(plain := folder / f"a{path.suffix}"), True)
        except RuntimeError as error:
            raise OSError(f"Could not write {path.name}. Check the free space.") from error
        if path.suffix == ".mha":
            shutil.copyfile(plain, path)
            return
        units = [re.sub(r'["\n]', "", unit)] * (len(affine) - 1) + ["s"] * volume.is_series
        pairs = slicer.fields_for(volume) if is_slicers else {}
        TextHeader.of(plain).copy_to(
            path,
            ("space units:" + "".join(f' "{one}"' for one in units) + "\n").encode(),
            "".join(f"{k}:={_escaped(text)}\n" for k, text in pairs.items()).encode(
                errors="replace"
            ),
        )


def _voxel_bytes(reader: sitk.ImageFileReader) -> int:
    voxel = sitk.Image([1, 1], reader.GetPixelID(), reader.GetNumberOfComponents())
    return int(sitk.GetArrayFromImage(voxel).nbytes)


def _raw_image(image: sitk.Image, fields: dict[str, str]) -> RawImage:
    ndim, space = image.GetDimension(), min(image.GetDimension(), 3)
    steps = np.reshape(image.GetDirection(), (ndim, ndim)) * image.GetSpacing()
    affine = np.eye(space + 1)
    affine[:-1] = np.c_[steps[:space, :space], image.GetOrigin()[:space]]
    kinds = fields.get("kinds", "").lower().split()
    axes = "TYX" if ndim == 3 and kinds[-1:] == ["time"] else "CTZYX"[-ndim:]
    if (data := _array(image)).ndim > ndim:
        is_sequence = any(re.fullmatch(r"axis \d index type", key) for key in fields)  # Slicer's
        if {"rgb-color", "rgba-color"} & set(kinds):
            axes += "S"
        else:
            axes += "T" if is_sequence and ndim < 4 else "C"
    step = image.GetSpacing()[::-1][axes.index("T")] if "T" in axes[:ndim] else None
    frame = fields.get("space", "").strip().lower()
    is_oriented = bool(re.fullmatch(r"(ras|las|lps)t?|.*-superior(-time)?", frame))
    is_oriented |= "?" not in fields.get("AnatomicalOrientation", "?")
    traits = {"positioned": True, "is_oriented": is_oriented, "time_step": step}
    return RawImage([data], axes, in_3d(reversed_axes(affine)), traits)


def _array(image: sitk.Image) -> Any:
    """With no copy: the array keeps the image alive."""
    view = sitk.GetArrayViewFromImage(image).__array_interface__
    writable = view | {"data": (view["data"][0], False)}
    return np.asarray(SimpleNamespace(__array_interface__=writable, image=image))


def _calibrated(raw: RawImage, fields: dict[str, str], path: Path) -> RawImage:
    """Where a file gives a size and no unit, the custom of these formats is millimetres."""
    stated = re.findall(r'"([^"]*)"', fields.get("space units") or fields.get("units") or "")
    if meta := fields.get("DistanceUnits", "").strip("? ") or fields.get("SpaceUnits"):
        stated = [meta]
    units = [standard_unit(name) for name in stated if name.strip("? ")]
    if not units:
        unit, notes = "mm" if _SIZES & set(fields) else None, []
        if unit and "spacings" in fields:
            notes = [f"{path} gives no unit, so its spacing is taken as millimetres."]
        return replace(
            raw, traits=raw.traits | {"unit": unit, "unit_is_assumed": True}, notes=notes
        )
    step, affine, unit = raw.traits["time_step"], raw.affine.copy(), units[0]
    if step and len(units) > 1 and units[-1] and are_comparable(units[-1], "s"):
        step *= conversion(units.pop(), "s")
    for row, own in zip((2, 1, 0), units, strict=False):
        if not are_comparable(own, unit):
            raise UnreadableFile(f"{path} has axes in {own} and in {unit}. Give them one unit.")
        affine[row] *= conversion(own, unit)
    return replace(raw, affine=affine, traits=raw.traits | {"unit": unit, "time_step": step})


def _rescaled(raw: RawImage, fields: dict[str, str]) -> RawImage:
    slope = float(fields.get("ElementToIntensityFunctionSlope", 1))
    offset = float(fields.get("ElementToIntensityFunctionOffset", 0))
    if (slope, offset) == (1, 0):
        return raw
    data = raw.pyramid[0] * np.float32(slope)
    data += offset
    return replace(raw, pyramid=[data])


def _image(data: Any, affine: np.ndarray) -> sitk.Image:
    array = np.asarray(data)
    array = array.reshape((1, *array.shape)[1 - len(affine) :])
    image = sitk.GetImageFromArray(array, isVector=False)
    spacing = np.linalg.norm(affine[:-1, :-1], axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(affine[:-1, -1].tolist())
    image.SetDirection((affine[:-1, :-1] / spacing).ravel().tolist())
    return image


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "").replace("\0", "")
