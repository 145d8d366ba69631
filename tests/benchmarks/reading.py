"""The memory that reading takes, as a multiple of the array's, and its time beside SimpleITK's."""

import tempfile
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import SimpleITK as sitk
import tifffile
from dicom_files import item, itk_series, save_image, save_series
from pydicom import uid
from pylibCZIrw import czi

from napari_ccmf.io.files import read_raw, read_volume, write_volume
from napari_ccmf.io.raw_image import Purpose

from .measure import in_own_process, measured

SHAPE = 200, 512, 512


def write_files(folder, shape):
    folder.mkdir()
    data = np.random.default_rng(0).integers(0, 64, shape, np.int16)
    image = read_volume(save_series(folder / "series", data))
    for name in ("a.nii.gz", "a.nrrd", "a.tif", "a.zarr"):
        write_volume(folder / name, image)
    labels = np.zeros(shape, np.uint8)
    labels[:, 100:400, 80:300], labels[:, 200:300, 350:450] = 2, 3
    for name in ("a.seg.nrrd", "seg.dcm", "a.rtstruct.dcm"):
        write_volume(folder / name, image.with_data(labels, {}))
    places = [[item(ImagePositionPatient=[0, 0, z])] for z in range(len(data))]
    frames = {"PerFrameFunctionalGroupsSequence": [item(PlanePositionSequence=p) for p in places]}
    save_image(folder / "enhanced.dcm", data, uid.EnhancedCTImageStorage, **frames)
    mrcfile.write(folder / "a.mrc", data)
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("raw", data=data, compression="lzf")
    (folder / "slices").mkdir()
    with czi.create_czi(str(folder / "a.czi")) as file:
        for z, plane in enumerate(data.view(np.uint16)):
            tifffile.imwrite(folder / f"slices/{z}.tif", plane, compression="lzw")
            file.write(plane[..., None], plane={"Z": z})


def ours(folder, name):
    for size in ("small", "large"):  # the first loads the libraries
        images = (read_volume(folder / size / "series").without_data(),) if "rts" in name else ()
        with measured() as cost:
            data = np.asarray(read_raw(folder / size / name, 0, Purpose(images=images)).pyramid[0])
    return cost.bytes / data.nbytes, cost.seconds


def itks(path):
    with measured() as cost:
        itk_series(path) if path.is_dir() else sitk.ReadImage(path)
    return cost.seconds


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder / "small", (2, *SHAPE[1:]))
        write_files(folder / "large", SHAPE)
        for path in sorted((folder / "large").iterdir()):
            share, seconds = in_own_process(ours, folder, path.name)
            has_peer = path.name in ("series", "a.nii.gz", "a.nrrd", "a.tif")
            peer = (
                f", {seconds / in_own_process(itks, path):.1f} times SimpleITK's"
                if has_peer
                else ""
            )
            print(f"{path.name:16}{share:.2f} times the array, {seconds:.1f} s{peer}")


if __name__ == "__main__":
    main()
