"""DICOM files as scanners write them, and other people's programs to check ours with."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from pydicom import Dataset, uid
from scipy.spatial.transform import Rotation

SIZES = 0.6, 0.8, 2.5  # along x, y and z
TURNS = {
    "axial": np.eye(3),
    "oblique": Rotation.from_euler("xyz", (10, 20, 30), degrees=True).as_matrix(),
    "descending": np.diag([1, 1, -1]),
    "sagittal": np.array([[0, 0, -1], [1, 0, 0], [0, -1, 0]]),
}
EMPTY = ["PatientBirthDate", "PatientSex", "AccessionNumber", "ReferringPhysicianName", "StudyID"]


def item(**values):
    one = Dataset()
    for keyword, value in values.items():
        setattr(one, keyword, value)
    return one


def decimals(values):
    return [round(float(x), 7) for x in np.ravel(values)]


def save_image(path, pixels, kind=uid.CTImageStorage, **tags):
    one = item(SOPClassUID=kind, SeriesInstanceUID="1.2.3", StudyInstanceUID="1.2")
    one.set_pixel_data(pixels, "MONOCHROME2", 8 * pixels.itemsize)
    one.update(item(**tags))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    one.save_as(path, enforce_file_format=True)
    return Path(path)


def save_series(folder, data, turn="axial", *, is_anonymised=False):
    """Numbered in the order of `data`, whichever way that runs."""
    turn, tags = TURNS[turn], {"SeriesInstanceUID": uid.generate_uid(), "Modality": "CT"}
    tags |= {"ImageOrientationPatient": decimals(turn.T[:2]), "PixelSpacing": list(SIZES[1::-1])}
    if not is_anonymised:
        tags |= dict.fromkeys(EMPTY, "") | {"PatientName": "Phantom^Ä", "PatientID": "7"}
        tags |= {"StudyDate": "20240301", "StudyTime": "120000", "SliceThickness": SIZES[2]}
        tags |= {"FrameOfReferenceUID": uid.generate_uid(), "SpecificCharacterSet": "ISO_IR 100"}
    for z, plane in enumerate(data.astype(np.int16)):
        place = decimals((12, -30, 7) + z * SIZES[2] * turn[:, 2])
        save_image(folder / f"{z}.dcm", plane, ImagePositionPatient=place, InstanceNumber=z, **tags)
    return folder


def itk_series(folder):
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))


def on_series(file, folder):
    """A file's voxels on the series' grid, by ITK's reading of both."""
    placed = sitk.Resample(sitk.ReadImage(file), itk_series(folder), sitk.Transform(), 1)
    return sitk.GetArrayFromImage(placed)


def run_program(name, *words):
    """All that it printed."""
    if not (program := shutil.which(name) or shutil.which(name, path=Path(sys.executable).parent)):
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([program, *map(str, words)], capture_output=True, timeout=120)
    return (done.stdout + done.stderr).decode(errors="replace")


def awkward_labels(shape):
    """A ring with an island in its hole, a lone voxel, a line, a corner, and an empty slice."""
    labels, (y, x) = np.zeros(shape, np.uint16), np.indices(shape[1:])
    distance = np.hypot(y - shape[1] * 0.45, x - shape[2] * 0.4) / shape[1]
    labels[[1, 2, 4]] = 3 * (((distance > 0.2) & (distance < 0.35)) | (distance < 0.1))
    labels[2, -6:, -7:] = labels[3, 2, 3] = labels[3, 5, 4:15] = 700
    return labels
