"""Units of values, and SUV by body weight."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from dicom_files import item, save_image
from pydicom import uid

from napari_ccmf import cli

pytestmark = pytest.mark.usefixtures("scratch")
# 5 kBq/mL in 80 kg, one half-life after 400 MBq
PET = {
    "Modality": "PT", "Units": "BQML", "CorrectedImage": ["ATTN", "DECY"], "PatientWeight": 80,
    "DecayCorrection": "START", "SeriesDate": "20240301", "SeriesTime": "003000",
}  # fmt: skip
DRUG = {
    "RadionuclideTotalDose": 4e8, "RadionuclideHalfLife": 3600,
    "RadiopharmaceuticalStartTime": "233000",
}  # fmt: skip


def measured(**tags):
    save_image("a.dcm", np.full((8, 9), 5000, np.int16), uid.SecondaryCaptureImageStorage, **tags)
    tifffile.imwrite("a.tif", np.full((8, 9), 2, np.uint8))
    assert (
        cli.main(["segment", "a.dcm", "--start", "a.tif", "-o", "b.tif", "--table", "a.csv"]) == 0
    )
    return next(csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("tags", "drug", "suv"),
    [
        ({}, {}, 2),
        ({}, {"RadiopharmaceuticalStartDateTime": "20240229223000"}, 4),
        ({"DecayCorrection": "ADMIN"}, {}, 1),
        ({"Units": "GML"}, {}, 5000),
        ({"PatientWeight": ""}, {}, None),
        ({"PatientWeight": 80_000}, {}, None),
        ({"CorrectedImage": ["DECY"]}, {}, None),
        ({"DecayCorrection": "NONE"}, {}, None),
        ({"AcquisitionTime": "001000"}, {}, None),
        ({}, {"RadionuclideTotalDose": 400}, None),
    ],
)
def test_suv_is_given_only_where_the_tags_allow_it(tags, drug, suv):
    row = measured(**PET | tags, RadiopharmaceuticalInformationSequence=[item(**DRUG | drug)])
    found = [float(value) for title, value in row.items() if "SUV" in title]
    assert found == pytest.approx([suv] * 2 if suv else [])


@pytest.mark.parametrize(
    ("tags", "unit"), [(PET, "Bq/mL"), ({"Modality": "CT", "RescaleIntercept": 0}, "HU")]
)
def test_a_title_names_the_unit(tags, unit):
    row = measured(**tags)
    assert float(row[f"mean intensity ({unit})"]) == float(row["mean intensity"]) == 5000
