"""RTSTRUCT: the outlines that radiotherapy planning takes."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

from .... import __version__
from ....core.arrays import Array
from ...outlines import traced
from ...patients import patient_of
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile
from ...segments import Segment, members_of, merged
from ...volume import Volume
from . import source
from .contours import structures_on
from .scan import dataset_in, tolerantly
from .source import MAKER, Owner, SourceSlice, short_text

_STUDY = "1.2.840.10008.3.1.2.3.1"  # the class by which a study is referred to
_SERIES_NUMBER = 301
_OF_THE_STUDY = (
    "StudyInstanceUID", "StudyDate", "StudyTime", "StudyID", "StudyDescription", "AccessionNumber",
    "ReferringPhysicianName", "SpecificCharacterSet", "FrameOfReferenceUID",
    "PositionReferenceIndicator",
)  # fmt: skip


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with tolerantly():
        dataset = dataset_in(path, with_pixels=True)
        if missing := {"StructureSetROISequence", "ROIContourSequence"} - set(dataset.dir()):
            raise ValueError(f"it has no {min(missing)}")
        series = {e.value for e in _frames_named_in(dataset) if e.keyword == "SeriesInstanceUID"}
        worlds = {
            r.get("ReferencedFrameOfReferenceUID", "") for r in dataset.StructureSetROISequence
        }
        owner = Owner(series, worlds, patient_of(dataset))
        placed = tuple(image for image in purpose.images if image.positioned and image.ndim == 3)
        if (image := owner.image_among(placed)) is None:
            raise UnreadableFile(
                f"{path} is an RTSTRUCT, which holds only outlines in the patient's coordinates. "
                "Open the scan that they were drawn on first."
            )
        notes = owner.doubts_about(image, path)
        if len(placed) > 1 and not any(owner.likeness(image)):
            notes.append(f"{path} names none of the open scans. Check which one it is shown on.")
        parts = structures_on(image, dataset, path, notes, is_own=owner.likeness(image)[0])
        labels, segments = merged(parts, image.shape, purpose.segment, path, notes)
    traits = {"unit": image.unit, "positioned": True, "segments": segments, "is_labels": True}
    traits |= {"dicom": owner.record_from(image), "nifti_forms": image.nifti_forms}
    return RawImage([labels], "ZYX", image.affine, traits, notes=notes)


def check(path: Path, grid: Volume) -> None:
    source.check(path, grid)
    if grid.dicom["origins"] is None:
        raise ValueError(
            f"{path.name} needs slices with a place in the patient, and this image has none. Write "
            "a DICOM-SEG instead."
        )


def write(path: Path, volume: Volume) -> None:
    labels = np.asarray(volume.data).reshape(source.shape_of(volume.dicom))
    with tolerantly():
        slices = source.slices_of(volume, path)
        dataset, contours = _header(slices), defaultdict[int, list[Any]](list)
        members = members_of(objects := volume.described_objects())
        for plane, one in zip(labels, slices, strict=True):
            here = set(np.unique(plane[plane != 0]).tolist())
            for label in (k for k in objects if not here.isdisjoint(members[k])):
                outlines = traced(np.isin(plane, members[label]))
                contours[label] += [_contour(own, one, volume.dicom["steps"]) for own in outlines]
        for label, segment in (objects or {1: Segment()}).items():
            _add_structure(dataset, label, segment, contours[label])
        dataset.save_as(path, enforce_file_format=True)


def _frames_named_in(dataset: Any) -> Iterator[Any]:
    for item in dataset.get("ReferencedFrameOfReferenceSequence", ()):
        yield from item.iterall()


def _item(**values: Any) -> Any:
    item = Dataset()
    item.update(values)  # type: ignore[arg-type]
    return item


def _reference(one: SourceSlice) -> Any:
    frame = {} if one.frame is None else {"ReferencedFrameNumber": one.frame + 1}
    kind, instance = one.header.SOPClassUID, one.header.SOPInstanceUID
    return _item(ReferencedSOPClassUID=kind, ReferencedSOPInstanceUID=instance, **frame)


def _header(slices: list[SourceSlice]) -> Any:
    first, now = slices[0].header, datetime.now()
    series = _item(
        SeriesInstanceUID=first.SeriesInstanceUID,
        ContourImageSequence=list(map(_reference, slices)),
    )
    study = _item(
        ReferencedSOPClassUID=_STUDY, ReferencedSOPInstanceUID=first.StudyInstanceUID,
        RTReferencedSeriesSequence=[series],
    )  # fmt: skip
    world = _item(FrameOfReferenceUID=first.FrameOfReferenceUID, RTReferencedStudySequence=[study])
    dataset = _item(
        SOPClassUID=uid.RTStructureSetStorage, SOPInstanceUID=uid.generate_uid(),
        Modality="RTSTRUCT", SeriesInstanceUID=uid.generate_uid(), SeriesNumber=_SERIES_NUMBER,
        SeriesDescription="CCMF structures", InstanceNumber=1, OperatorsName="",
        Manufacturer=MAKER, ManufacturerModelName=MAKER, SoftwareVersions=__version__,
        StructureSetLabel="CCMF", StructureSetDate=f"{now:%Y%m%d}",
        StructureSetTime=f"{now:%H%M%S}", ApprovalStatus="UNAPPROVED",
        ReferencedFrameOfReferenceSequence=[world], StructureSetROISequence=[],
        ROIContourSequence=[], RTROIObservationsSequence=[],
    )  # fmt: skip
    for element in first:
        if element.tag.group in (0x10, 0x12) or element.keyword in _OF_THE_STUDY:
            dataset.add(element)
    dataset.file_meta = FileMetaDataset()
    # The explicit syntax cannot hold an outline of more than 64 kB.
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    return dataset


def _contour(outline: Array, one: SourceSlice, steps: Any) -> Any:
    points = one.origin + outline[:, ::-1] @ np.array(steps)
    return _item(
        ContourImageSequence=[_reference(one)], ContourGeometricType="CLOSED_PLANAR",
        NumberOfContourPoints=len(points), ContourData=[f"{x:.9g}" for x in points.ravel()],
    )  # fmt: skip


def _add_structure(dataset: Any, label: int, segment: Segment, contours: list[Any]) -> None:
    name, colour = segment.completed(label)
    roi = _item(
        ROINumber=label, ROIName=short_text(name), ROIGenerationAlgorithm="SEMIAUTOMATIC",
        ReferencedFrameOfReferenceUID=dataset.FrameOfReferenceUID,
    )  # fmt: skip
    if segment.description:
        roi.ROIDescription = short_text(segment.description)
    drawn = _item(ReferencedROINumber=label, ROIDisplayColor=list(colour))
    if contours:
        drawn.ContourSequence = contours
    observation = _item(
        ObservationNumber=label, ReferencedROINumber=label, RTROIInterpretedType="",
        ROIInterpreter="",
    )  # fmt: skip
    dataset.StructureSetROISequence.append(roi)
    dataset.ROIContourSequence.append(drawn)
    dataset.RTROIObservationsSequence.append(observation)
