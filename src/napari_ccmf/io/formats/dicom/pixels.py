"""The values of a DICOM file's frames: decoded, and rescaled or coloured as its tags say."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import pixels, uid
from pydicom.pixels.decoders.base import Decoder

from ....core.arrays import Array
from ...read_errors import UnreadableFile
from .scan import dataset_in
from .tags import Tags

# pydicom reads all of these only with libraries under the GPL. imagecodecs stands in for them.
_BY_IMAGECODECS = (
    uid.JPEGExtended12Bit,
    uid.JPEGLossless,
    uid.JPEGLosslessSV1,
    *uid.JPEG2000TransferSyntaxes,
)


def stored_frames(file: Path, header: Any) -> Iterator[Array]:
    """One at a time, where the file allows that."""
    syntax = header.file_meta.TransferSyntaxUID
    if syntax in uid.MPEGTransferSyntaxes:
        raise UnreadableFile(f"{file} holds a video. Export it uncompressed, or as JPEG frames.")
    if syntax in _BY_IMAGECODECS:
        decoder = Decoder(syntax)  # our own, so that pydicom's stay as they are
        decoder.add_plugin("imagecodecs", (__name__, "decode"))
        return (frame for frame, _ in decoder.iter_array(dataset_in(file, with_pixels=True)))
    is_plain = header.preamble and not syntax.is_deflated and header.BitsAllocated > 1
    is_streamed = is_plain and int(header.get("NumberOfFrames") or 1) > 1
    return pixels.iter_pixels(file if is_streamed else dataset_in(file, with_pixels=True))


def true_values(stored: Array, tags: Tags, as_labels: bool, notes: list[str]) -> Array:
    if tags.get("PhotometricInterpretation") == "PALETTE COLOR" and not as_labels:
        colours = pixels.apply_color_lut(stored, tags.header)[..., :3]
        return (colours >> 8 if colours.itemsize > 1 else colours).astype(np.uint8)
    rescaled = _rescaled(stored, tags)
    if as_labels or stored.ndim > 2 or not (maps := tags.get("RealWorldValueMappingSequence")):
        return rescaled
    real = _in_real_units(stored, maps, notes)
    if np.allclose(real, rescaled, rtol=1e-4, atol=0):
        return rescaled
    if rescaled is stored:
        return real
    notes.append("has both a rescale and a map to real-world values. Only the rescale is applied.")
    return rescaled


def _in_real_units(stored: Array, maps: Any, notes: list[str]) -> Array:
    """Maps of one quantity each take a range of the values. The first also takes all the rest."""
    quantities = [(one.get("LUTLabel"), one.get("MeasurementUnitsCodeSequence")) for one in maps]
    first, *others = (m for m, own in zip(maps, quantities, strict=True) if own == quantities[0])
    if len(others) + 1 < len(maps):
        notes.append("maps its values to several real-world quantities. The first is used.")
    real = _mapped(stored, first)
    for one in others:
        low, high = _range_of(one)
        real = np.where((stored >= low) & (stored <= high), _mapped(stored, one), real)
    return real.astype(np.float32)


def _mapped(stored: Array, one: Any) -> Array:
    if (table := one.get("RealWorldValueLUTData")) is not None:
        return np.take(table, stored.astype(int) - int(_range_of(one)[0]), mode="clip")
    slope, intercept = one.get("RealWorldValueSlope"), one.get("RealWorldValueIntercept")
    return stored * float(slope or 1) + float(intercept or 0)


def _range_of(one: Any) -> list[float]:
    ends = (f"RealWorldValue{end}ValueMapped" for end in ("First", "Last"))
    return [float(one.get(f"DoubleFloat{end}", one.get(end)) or 0) for end in ends]


def _rescaled(stored: Array, tags: Tags) -> Array:
    if tags.header.get("ModalityLUTSequence"):
        return pixels.apply_modality_lut(stored, tags.header)
    slope = float(tags.get("RescaleSlope", "DoseGridScaling", default=1)) or 1.0
    intercept = float(tags.get("RescaleIntercept", default=0))
    if (slope, intercept) == (1, 0) or stored.ndim > 2:
        return stored
    values = stored * slope + intercept
    if stored.dtype.kind == "f" or slope % 1 or intercept % 1 or np.abs(values).max() >= 2**31:
        return values.astype(np.float32)
    return values.astype(np.int16 if -(2**15) <= values.min() <= values.max() < 2**15 else np.int32)


def is_available(syntax: str) -> bool:
    """This and `decode` are what pydicom asks of a plugin."""
    return syntax in _BY_IMAGECODECS


def decode(source: bytes, runner: Any) -> bytearray:
    import imagecodecs

    if runner.transfer_syntax in uid.JPEG2000TransferSyntaxes:
        frame = imagecodecs.jpeg2k_decode(source)
    else:  # with no change of colours, which pydicom makes by the tags
        kept: Any = "YCbCr" if runner.samples_per_pixel > 1 else None
        frame = imagecodecs.jpeg_decode(source, colorspace=kept, outcolorspace=kept)
    runner.set_option("planar_configuration", 0)
    return bytearray(frame.astype(f"<u{runner.bits_allocated // 8}").tobytes())
