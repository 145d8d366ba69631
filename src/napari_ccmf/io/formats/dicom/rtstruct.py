"""RTSTRUCT: the outlines that radiotherapy planning takes."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

from .... import __version__
from ....core.arrays import Array
from ....core.units import conversion
from ...outlines import filled, traced
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile
from ...segments import Part, Segment, colour_from, merged
from ...volume import Volume
from . import source
from .scan import dataset_in, tolerantly
from .source import MAKER, SourceSlice, doubts_about, image_for, short_text

_FLAT = 0.25  # of a slice, by which an outline may leave its plane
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
        placed = tuple(image for image in purpose.images if image.positioned and image.ndim == 3)
        if (image := image_for(placed, series, worlds)) is None:
            raise UnreadableFile(
                f"{path} is an RTSTRUCT, which holds only outlines in the patient's coordinates. "
                "Open the scan that they were drawn on first."
            )
        notes = doubts_about(image, worlds, path)
        parts = list(_parts(dataset, image, path, notes))
        labels, segments = merged(parts, image.shape, purpose.segment, path, notes)
    traits = {"unit": image.unit, "positioned": True, "segments": segments, "is_labels": True}
    traits |= {"dicom": image.dicom, "nifti_forms": image.nifti_forms}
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
        for plane, one in zip(labels, slices, strict=True):
            for label in np.unique(plane[plane != 0]).tolist():
                outlines = traced(plane == label)
                contours[label] += [_contour(own, one, volume.dicom["steps"]) for own in outlines]
        for label, segment in (volume.described_objects() or {1: Segment()}).items():
            _add_structure(dataset, label, segment, contours[label])
        dataset.save_as(path, enforce_file_format=True)


def _frames_named_in(dataset: Any) -> Iterator[Any]:
    for item in dataset.get("ReferencedFrameOfReferenceSequence", ()):
        yield from item.iterall()


def _parts(dataset: Any, image: Volume, path: Path, notes: list[str]) -> Iterator[Part]:
    drawn = {int(item.ReferencedROINumber): item for item in dataset.ROIContourSequence}
    for roi in dataset.StructureSetROISequence:
        own, name = drawn.get(int(roi.ROINumber), {}), str(roi.get("ROIName") or "")
        planes, outside = defaultdict(list), 0
        for contour in own.get("ContourSequence") or ():
            if len(contour.get("ContourData") or ()) != 3 * int(contour.NumberOfContourPoints):
                raise ValueError(f"an outline of '{name}' lacks some of its points")
            if not str(contour.get("ContourGeometricType")).startswith("CLOSED"):
                continue  # a marker or an applicator, which encloses nothing
            points = _indices(np.array(contour.ContourData, float).reshape(-1, 3), image)
            axis = 0 if np.ptp(points[:, 0]) < _FLAT else int(np.ptp(points, axis=0).argmin())
            if np.ptp(points[:, axis]) > _FLAT:
                raise UnreadableFile(
                    f"The outlines in {path} do not lie in the slices of the image. Use the scan "
                    "that they were drawn on."
                )
            if 0 <= (place := round(points[:, axis].mean())) < image.shape[axis]:
                planes[axis, place].append((points[0, axis], np.delete(points, axis, axis=1)))
            else:
                outside += 1
        if outside:
            notes.append(f"{outside} outlines of '{name}' in {path} lie outside the image.")
        if planes:
            segment = Segment(name, colour_from(own.get("ROIDisplayColor"), 255))
            yield Part(int(roi.ROINumber), segment, partial(_inside, planes, image.shape))


def _indices(points: Array, image: Volume) -> Array:
    """A DICOM series knows where each slice lies, also if they are unevenly spaced."""
    record = image.dicom
    if not (record and record["origins"] and len(record["origins"]) > 1):
        world = points[:, ::-1] * conversion("mm", image.unit)
        return np.linalg.solve(image.affine[:3, :3], (world - image.affine[:3, 3]).T).T
    steps, origins = np.array(record["steps"]), np.array(record["origins"])
    heights = origins @ (normal := np.cross(steps[0], steps[1]))
    beyond = [2 * heights[0] - heights[1], *heights, 2 * heights[-1] - heights[-2]]
    z = np.interp(points @ normal, beyond, np.arange(-1, len(heights) + 1))
    nearest = origins[np.clip(round(z.mean()), 0, len(origins) - 1)]
    return np.c_[z, ((points - nearest) @ np.linalg.pinv(steps))[:, ::-1]]


def _inside(planes: dict[Any, list[Any]], shape: tuple[int, ...]) -> Iterator[tuple[Any, Array]]:
    """Outlines from two thin slices that fall on one of ours are no holes in each other."""
    for (axis, place), found in planes.items():
        heights = np.array([height for height, _ in found])
        left = np.ones(len(found), bool)
        while left.any():
            level = left & (np.abs(heights - heights[left][0]) < _FLAT / 2)
            outlines, left = [found[k][1] for k in np.flatnonzero(level)], left & ~level
            yield (
                (slice(None),) * axis + (place,),
                filled(outlines, shape[:axis] + shape[axis + 1 :]),
            )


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
