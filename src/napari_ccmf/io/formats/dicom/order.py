"""Which planes of a series make one volume, and in what order the volumes come."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pydicom.multival import MultiValue
from pydicom.valuerep import TM

from .planes import SAME_PLACE, DicomPlane, by_place, is_straight, unevenness_of

_PHILIPS, _SIEMENS, _GE = "Philips Imaging DD 001", "SIEMENS MR HEADER", "GEMS_PARM_01"
_SAME_STEP = 0.05  # of the time between two frames


class Key(NamedTuple):
    """Something that tells apart the planes at one place."""

    tags: tuple[str | tuple[str, int], ...]
    """Keywords, or a maker and its private tag."""
    contrast: str
    """What differs, if that is not time."""
    has_order: bool


def _key(*tags: Any, contrast: str = "", has_order: bool = True) -> Key:
    return Key(tags, contrast, has_order)


_TYPE = _key(
    "FrameType", "ImageType", "ComplexImageComponent", (_GE, 0x0043102F),
    contrast="image type", has_order=False,
)  # fmt: skip
_STACK, _ACQUISITION = _key("StackID"), _key("AcquisitionNumber", "FrameAcquisitionNumber")
# From the slowest to change to the fastest.
_KEYS = (
    _key("TemporalPositionIndex", "TemporalPositionIdentifier", "TemporalPositionTimeOffset"),
    _key("NominalPercentageOfCardiacPhase", "NominalCardiacTriggerDelayTime"),
    _key("NominalPercentageOfRespiratoryPhase", "NominalRespiratoryTriggerDelayTime"),
    _key("FrameReferenceTime"),
    _ACQUISITION,
    _key("FrameAcquisitionDateTime", "FrameReferenceDateTime", "AcquisitionDateTime"),
    _key("AcquisitionDate", "AcquisitionTime"),
    _key("TriggerTime", "ActualCardiacTriggerDelayTime", "ActualRespiratoryTriggerDelayTime"),
    _key("PhaseNumber", (_PHILIPS, 0x20011008), "NominalCardiacTriggerTimePriorToRPeak"),
    _key("CardiacCyclePosition", "RespiratoryCyclePosition", has_order=False),
    _key("EchoNumbers", "EffectiveEchoTime", "EchoTime", contrast="echo"),
    _key("InversionTime", "InversionTimes", contrast="inversion time"),
    _key("FlipAngle", "RepetitionTime", contrast="flip angle or repetition time", has_order=False),
    _key(
        "DiffusionBValue", (_PHILIPS, 0x20011003), (_SIEMENS, 0x0019100C), (_GE, 0x00431039),
        contrast="b-value",
    ),
    _key(
        "DiffusionDirectionality", "DiffusionGradientOrientation", (_SIEMENS, 0x0019100E),
        *(f"DiffusionBValue{axes}" for axes in ("XX", "XY", "XZ", "YY", "YZ", "ZZ")),
        *(("Philips MR Imaging DD 001", 0x200510B0 + axis) for axis in range(3)),
        *(("GEMS_ACQU_01", 0x001910BB + axis) for axis in range(3)),
        contrast="diffusion direction", has_order=False,
    ),
    _key("VelocityEncodingDirection", contrast="direction of flow", has_order=False),
    _key("ASLContext", contrast="spin labelling", has_order=False),
    _key("KVP", "MonoenergeticEnergyEquivalent", "EnergyWindowVector", contrast="energy"),
    _key("ConvolutionKernel", contrast="kernel", has_order=False),
    _key("DetectorVector", "ReceiveCoilName", (_SIEMENS, 0x0051100F), contrast="detector or coil"),
    _key("AngularViewVector", contrast="angle of view"),
    _TYPE,
    _STACK,
    _key("DimensionIndexValues", "ImageIndex"),
    _key("ContentDate", "ContentTime"),
)  # fmt: skip
_LAST = _key("InstanceNumber", "InConcatenationNumber")  # which exports often jumble


def identity_of(plane: DicomPlane) -> Hashable:
    """Some anonymisers give every file one UID, so the place and the order count too."""
    place = None if plane.origin is None else tuple(plane.origin)
    keys = tuple(_value(plane, key) for key in (*_KEYS, _LAST))
    instance = plane.tags.get("SOPInstanceUID") or plane.file
    return instance, plane.series_key, place, keys, plane.frame


def stations(planes: list[DicomPlane]) -> list[list[DicomPlane]]:
    """One series may hold several stacks: side by side, overlapping, or of different kinds."""
    if planes[0].origin is None:
        return [planes]
    return [part for beside in _side_by_side(planes) for part in _end_to_end(beside)]


def volumes_of(places: list[list[DicomPlane]], notes: list[str]) -> list[list[DicomPlane]]:
    """Each place has a plane of every volume.

    A key that has the same values at every place names the volumes. Any other, such as the time at
    which a slice was taken, can only put them in order, and so comes second.
    """
    if len(places[0]) == 1:
        return [[plane for (plane,) in places]]
    values = {key: [sorted(_value(p, key) for p in place) for place in places] for key in _KEYS}
    varying = [key for key in _KEYS if any(own[0] != own[-1] for own in values[key])]
    naming = [key for key in varying if all(own == values[key][0] for own in values[key])]
    keys = [*naming, *(key for key in varying if key not in naming), _LAST]
    matched = [sorted(place, key=_by(keys)) for place in places]
    if contrasts := [key.contrast for key in naming if key.contrast]:
        notes.append(
            f"has {len(places[0])} images of each slice that differ in {' and '.join(contrasts)}. "
            "They are taken as the frames of a series."
        )
    if any(len(set(map(_by(keys), place))) < len(place) for place in places):
        notes.append(
            "repeats its slices, and no tag says in what order. They are taken in the order of "
            "their files' names."
        )
    in_order = _by([key for key in keys if key.has_order])
    return sorted(map(list, zip(*matched, strict=True)), key=lambda volume: in_order(volume[0]))


def seconds_between(volumes: list[list[DicomPlane]]) -> float | None:
    """By the first clock that goes on evenly from each volume to the next."""
    clocks: dict[str, Callable[[Any], float]] = {
        "TemporalPositionTimeOffset": float,
        **dict.fromkeys(
            ("NominalCardiacTriggerDelayTime", "TriggerTime", "FrameReferenceTime"),
            lambda milliseconds: float(milliseconds) / 1000,
        ),
        "FrameAcquisitionDateTime": lambda moment: _seconds(re.split("[+-]", moment[8:])[0]),
        "AcquisitionTime": _seconds,
    }
    for keyword, read in clocks.items() if len(volumes) > 1 else ():
        with suppress(TypeError, ValueError):  # it is absent, or no time
            steps = np.diff([read(volume[0].tags.get(keyword)) for volume in volumes])
            if np.abs(steps - steps.mean()).max() < _SAME_STEP * steps.mean():
                return float(steps.mean())
    return None


def _seconds(text: str | None) -> float:
    if (time := TM(text)) is None:
        raise ValueError("there is no time")
    return float(3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6)


def _by(keys: list[Key]) -> Callable[[DicomPlane], Any]:
    return lambda plane: (*(_value(plane, key) for key in keys), plane.frame or 0)


def _value(plane: DicomPlane, key: Key) -> tuple[Any, ...]:
    """In a form that compares with any other, also if a tag is absent or breaks its rules."""
    found = list[tuple[float, str]]()
    for tag in key.tags:
        with suppress(Exception):
            value = plane.tags.get(tag) if isinstance(tag, str) else plane.tags.private(*tag)
            if value is not None:
                values = value if isinstance(value, list | MultiValue) else [value]
                is_by_frame = isinstance(tag, str) and tag.endswith("Vector")
                found += map(_comparable, [values[plane.frame or 0]] if is_by_frame else values)
    return tuple(found)


def _comparable(value: Any) -> tuple[float, str]:
    """Dates and times have fixed digits, so their text sorts. Stacks are numbered in text too."""
    is_number = isinstance(value, int | float) or re.fullmatch(r"\d|[1-9]\d", str(value))
    return (round(float(value), 4), "") if is_number and value == value else (np.inf, str(value))


def _side_by_side(planes: list[DicomPlane]) -> list[list[DicomPlane]]:
    """A tilted gantry also moves the slices sideways, but along one line."""
    origins = np.array([plane.origin for plane in planes])
    pixels, found = origins @ np.linalg.pinv(planes[0].steps), []
    left = np.ones(len(planes), bool)
    while left.any():
        alike = left & (np.abs(pixels - pixels[left][0]).max(axis=1) < 0.5)
        found.append([planes[k] for k in np.flatnonzero(alike)])
        left &= ~alike
    if len(found) == 1 or is_straight(planes):
        return [planes]
    counts = [len(by_place(part)) for part in found]
    return found if min(counts) > 1 or sum(counts) > len(by_place(planes)) else [planes]


def _end_to_end(planes: list[DicomPlane]) -> list[list[DicomPlane]]:
    """Only what makes no sound volume is parted, and only into sound ones."""
    if _is_sound(planes):
        return [planes]
    for key in (_STACK, _TYPE, _ACQUISITION):
        named, parts = defaultdict(list), defaultdict[Any, list[DicomPlane]](list)
        for plane in planes:
            named[_value(plane, key)].append(plane)
        for part in named.values():  # those that cover one range are frames of one station
            heights = np.rint([plane.height / (10 * SAME_PLACE) for plane in part])
            parts[heights.min(), heights.max()] += part
        # A scan with a gap, or one that was broken off, has several acquisitions too.
        overlap = (a[0] < b[0] <= a[1] < b[1] for a, b in pairwise(sorted(parts)))
        if all(map(_is_sound, parts.values())) and (key is not _ACQUISITION or all(overlap)):
            return list(parts.values())
    return [planes]


def _is_sound(planes: list[DicomPlane]) -> bool:
    places = by_place(planes)
    return len(set(map(len, places))) == 1 and not unevenness_of([place[0] for place in places])
