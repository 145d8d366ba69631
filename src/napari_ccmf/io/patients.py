"""Whether two DICOM files are of one patient.

An ID holds only within the hospital that issued it, and names recur. So every field that both
files give must agree, and one that matches never outvotes one that differs.
"""

import hashlib
import re
from typing import Any

_NAMING = {"id", "name"}  # the fields that can show who it is; the others can only rule out


def patient_of(header: Any) -> str:
    """A digest of each field that the file gives, since this goes into a layer's metadata."""

    def text(keyword: str) -> str:
        return str(header.get(keyword) or "").strip()

    spelling = next(filter(str.strip, text("PatientName").split("=")), "")
    fields = {
        "id": text("PatientID"),
        "issuer": text("IssuerOfPatientID").casefold(),
        "name": " ".join(sorted(re.findall(r"\w+", spelling.casefold()))),  # as Ann Ames, AMES^ANN
        "born": re.sub(r"\D", "", text("PatientBirthDate")),
        "sex": {"m": "m", "male": "m", "f": "f", "female": "f"}.get(text("PatientSex").lower(), ""),
    }
    return " ".join(
        f"{field}={hashlib.sha256(value.encode(errors='replace')).hexdigest()[:16]}"
        for field, value in fields.items()
        if value
    )


def are_other_patients(one: str | None, other: str | None) -> bool:
    return not all(_agreement(one, other).values())


def are_one_patient(one: str | None, other: str | None) -> bool:
    """Files that say too little are neither this nor `are_other_patients`."""
    agreement = _agreement(one, other)
    return all(agreement.values()) and not _NAMING.isdisjoint(agreement)


def _agreement(one: str | None, other: str | None) -> dict[str, bool]:
    """For each field that both give."""
    ours, theirs = (dict(re.findall(r"(\w+)=(\w+)", patient or "")) for patient in (one, other))
    return {field: ours[field] == theirs[field] for field in ours.keys() & theirs.keys()}
