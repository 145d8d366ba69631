"""Write small files of each format, with other libraries than the product reads them with."""

import nibabel
import numpy as np
import pydicom
from scipy.spatial.transform import Rotation


def oblique(spacing, degrees=(10, 20, 30)):
    """NIfTI's affine: (x, y, z) indices to RAS."""
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix() * spacing
    affine[:3, 3] = (12, -30, 7)
    return affine


def save_nifti(path, data, affine):
    nibabel.save(nibabel.Nifti1Image(data.T, affine), path)
    return path


def save_reoriented(path, data, affine, orientation=((2, -1), (0, 1), (1, -1))):
    """The same voxels in the same places, stored in another order."""
    nibabel.save(nibabel.Nifti1Image(data.T, affine).as_reoriented(np.array(orientation)), path)
    return path


def save_dicom(folder, slices, positions, name="CT", intercept=0):
    """The file names sort the wrong way round, and SliceThickness is not the slices' distance."""
    folder.mkdir(exist_ok=True)
    series = pydicom.uid.generate_uid()
    for number, (pixels, position) in enumerate(zip(slices, positions, strict=True)):
        one = pydicom.Dataset()
        one.set_pixel_data(pixels.astype(np.int16), "MONOCHROME2", 16)
        one.SOPClassUID, one.Modality = pydicom.uid.CTImageStorage, "CT"
        one.SeriesInstanceUID, one.SeriesDescription, one.InstanceNumber = series, name, number
        one.ImagePositionPatient = [round(float(x), 4) for x in position]
        one.ImageOrientationPatient, one.PixelSpacing = [1, 0, 0, 0, 1, 0], [0.8, 0.5]
        one.SliceThickness, one.RescaleSlope, one.RescaleIntercept = 9, 1, intercept
        one.save_as(folder / f"{name}{99 - number}", enforce_file_format=True)
    return folder
