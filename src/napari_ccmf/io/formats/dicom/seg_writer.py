"""Write DICOM-SEG, through highdicom."""

import copy
from pathlib import Path
from typing import Any

import highdicom
import numpy as np
from pydicom import Dataset, uid
from pydicom.valuerep import format_number_as_ds

from .... import __version__
from ...segments import Segment, members_of, nesting_of
from ...volume import Volume
from .scan import tolerantly
from .seg import TRACKING
from .source import MAKER, SourceSlice, shape_of, short_text, slices_of
from .vendors import is_mosaic

_COPIED_GROUPS = 0x8, 0x10, 0x12, 0x20, 0x28  # study, patient, trial, place and pixels
_SERIES_NUMBER = 300  # Slicer's and dcmqi's custom


def write(path: Path, volume: Volume) -> None:
    objects = volume.described_objects() or volume.segments or {1: Segment()}
    numbers = np.zeros(shape_of(volume.dicom), np.min_scalar_type(len(objects)))
    for plane, labels in zip(numbers, np.asarray(volume.data).reshape(numbers.shape), strict=True):
        plane[:] = np.searchsorted([0, *sorted(objects)], labels)
    if nesting_of(objects):  # overlapping segments each take a place along a last axis
        ids, members = sorted(objects), members_of(objects)
        holds = np.array([np.isin([0, *ids], members[label]) for label in ids], np.uint8)
        numbers = holds.T[numbers]
    with tolerantly():
        slices = slices_of(volume, path)
        stand_ins = [_stand_in(one, volume) for one in slices]
        descriptions = [_description(k, *pair) for k, pair in enumerate(sorted(objects.items()), 1)]
        dataset = highdicom.seg.Segmentation(
            stand_ins, numbers, "BINARY", descriptions, uid.generate_uid(), _SERIES_NUMBER,
            uid.generate_uid(), 1, MAKER, MAKER, __version__, "none", content_label="CCMF",
            series_description="CCMF segmentation",
        )  # fmt: skip
        _refer_to(
            dataset, {s.SOPInstanceUID: one for s, one in zip(stand_ins, slices, strict=True)}
        )
        dataset.SpecificCharacterSet = "ISO_IR 192"  # UTF-8, which only some highdicoms carry over
        dataset.save_as(path, enforce_file_format=True)


def _stand_in(source: SourceSlice, volume: Volume) -> Dataset:
    """A plain slice in the source's place. highdicom takes neither a mosaic's tile, nor some of the
    frames of a file."""
    one, steps = Dataset(), np.array(volume.dicom["steps"])
    for element in source.header:
        if element.tag.group in _COPIED_GROUPS and element.keyword != "NumberOfFrames":
            one.add(copy.copy(element))
    one.SOPClassUID, one.SOPInstanceUID = uid.CTImageStorage, uid.generate_uid()
    one.Rows, one.Columns = volume.dicom["shape"]
    sizes = np.linalg.norm(steps, axis=1)
    one.PixelSpacing = _decimals(sizes[::-1])
    origins = np.array(volume.dicom["origins"] or [(0, 0, 0)])
    gaps = np.diff(origins @ np.cross(steps[0], steps[1]) / sizes.prod())
    (one.SliceThickness,) = _decimals([gaps.min() if len(gaps) else (1, *volume.spacing)[-3]])
    if source.origin is None:
        one.SOPClassUID = uid.SecondaryCaptureImageStorage  # which needs no place
        for keyword in ("FrameOfReferenceUID", "ImagePositionPatient", "ImageOrientationPatient"):
            one.pop(keyword, None)
    else:
        one.ImagePositionPatient = _decimals(source.origin)
        one.ImageOrientationPatient = _decimals((steps / sizes[:, None]).ravel())
    return one


def _refer_to(dataset: Dataset, sources: dict[str, SourceSlice]) -> None:
    """Put the true files in place of their stand-ins."""
    for sequence in [element for element in dataset.iterall() if element.VR == "SQ"]:
        items = [(sources.get(i.get("ReferencedSOPInstanceUID", "")), i) for i in sequence.value]
        kept, lists_files = {}, sequence.keyword == "ReferencedInstanceSequence"
        for source, item in (pair for pair in items if pair[0]):
            assert source is not None
            item.ReferencedSOPClassUID = source.header.SOPClassUID
            item.ReferencedSOPInstanceUID = source.header.SOPInstanceUID
            if source.frame is not None and not lists_files:
                item.ReferencedFrameNumber = source.frame + 1
            if is_mosaic(source.header) and "SpatialLocationsPreserved" in item:
                item.SpatialLocationsPreserved = "NO"
            kept[item.ReferencedSOPInstanceUID, item.get("ReferencedFrameNumber")] = item
        if kept:
            sequence.value = list(kept.values())


def _description(number: int, label: int, segment: Segment) -> Any:
    name, colour = segment.completed(label)
    tissue = highdicom.sr.CodedConcept("85756007", "SCT", "Tissue")
    family = highdicom.sr.CodedConcept("123110", "DCM", "Artificial Intelligence")
    description = highdicom.seg.SegmentDescription(
        number, short_text(name), tissue, tissue, "SEMIAUTOMATIC",
        highdicom.AlgorithmIdentificationSequence(MAKER, family, __version__),
        tracking_uid=uid.generate_uid(), tracking_id=f"{TRACKING}{label}",
        display_color=highdicom.color.CIELabColor.from_rgb(*colour),
    )  # fmt: skip
    if segment.description:
        description.SegmentDescription = short_text(segment.description)
    return description


def _decimals(values: Any) -> list[str]:
    return [format_number_as_ds(round(float(value), 10)) for value in values]
