"""What a series' values stand for: their unit, and for PET the factor that gives SUV.

SUV follows QIBA's pseudo-code for SUV by body weight. Where a tag is missing, there is none.
"""

from contextlib import suppress
from datetime import datetime, timedelta
from math import isfinite
from typing import Any

from pydicom.valuerep import DA, DT, TM

from .planes import DicomPlane

_UNITS = {"HU": "HU", "BQML": "Bq/mL", "GML": "g/mL", "CNTS": "counts", "GY": "Gy", "CPS": "1/s"}
_PHILIPS_SUV = "Philips PET Private Group", 0x70531000
_GE_SCAN_TIME = "GEMS_PETD_01", 0x0009100D
_HEAVIEST, _LEAST_DOSE = 700, 1e5  # kg and Bq; beyond them, someone has typed grams or MBq


def quantities_of(planes: list[DicomPlane]) -> dict[str, Any]:
    """As traits of a `Volume`."""
    tags, factor = planes[0].tags, None
    is_ct = tags.get("Modality") == "CT" and "LOCALIZER" not in tags.get("ImageType", default=())
    usual = "HU" if is_ct and tags.get("RescaleIntercept") is not None else ""
    unit = str(tags.get("Units", "DoseUnits", "RescaleType", default=usual))
    with suppress(TypeError, ValueError, IndexError, AttributeError, ArithmeticError):
        factor = _suv_factor(planes, unit)
    return {
        "value_unit": _UNITS.get(unit),
        "suv_factor": factor if factor and isfinite(factor) else None,
    }


def _suv_factor(planes: list[DicomPlane], unit: str) -> float | None:
    tags = planes[0].tags
    if unit == "GML":
        return 1.0 if tags.get("SUVType", default="BW") == "BW" else None
    if not {"ATTN", "DECY"} <= set(tags.get("CorrectedImage", default=())):
        return None
    if unit == "CNTS":
        return float(tags.private(*_PHILIPS_SUV))
    drug, weight = (
        tags.get("RadiopharmaceuticalInformationSequence")[0],
        float(tags.get("PatientWeight")),
    )
    dose, corrected_to = float(drug.RadionuclideTotalDose), tags.get("DecayCorrection")
    if unit != "BQML" or not (0 < weight < _HEAVIEST and dose > _LEAST_DOSE):
        return None
    if corrected_to == "START":
        seconds = ((start := _scan_start(planes)) - _injection(drug, start)).total_seconds()
        return (
            1000 * weight / (dose * 2 ** (-seconds / float(drug.RadionuclideHalfLife)))
            if seconds >= 0
            else None
        )
    return 1000 * weight / dose if corrected_to == "ADMIN" else None


def _scan_start(planes: list[DicomPlane]) -> datetime:
    """A series that was processed later has that later time."""
    series = _moment(planes[0].tags.get("SeriesDate"), planes[0].tags.get("SeriesTime"))
    pairs = (
        (p.tags.get("AcquisitionDate", "SeriesDate"), p.tags.get("AcquisitionTime")) for p in planes
    )
    if series <= min((_moment(*pair) for pair in pairs if pair[1]), default=series):
        return series
    return DT(planes[0].tags.private(*_GE_SCAN_TIME)).replace(tzinfo=None)


def _injection(drug: Any, start: datetime) -> datetime:
    """With no date, it was on the day of the scan, or else before midnight."""
    if stated := drug.get("RadiopharmaceuticalStartDateTime"):
        return DT(stated).replace(tzinfo=None)
    moment = datetime.combine(start.date(), TM(drug.RadiopharmaceuticalStartTime))
    return moment - timedelta(days=moment > start + timedelta(hours=12))


def _moment(date: Any, time: Any) -> datetime:
    return datetime.combine(DA(date), TM(time))
