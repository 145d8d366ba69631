"""Damaged files get one line that names them, in little time and memory."""

import gzip
import json
import struct
import subprocess
import sys
import zlib

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from files import save_dicom
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from napari_ccmf.io.files import check_holds, read_volume, write_volume
from napari_ccmf.io.volume import Volume

DATA = np.random.default_rng(0).integers(1, 200, (5, 40, 44), dtype=np.uint8)
HUGE = 30_000

# Runs the command on every file, in 2 GB more than it has mapped once it is loaded.
CAPPED = """
import resource, sys, psutil
from napari_ccmf.cli import main, segment
from napari_ccmf.io.formats import FORMATS
libraries = [kind.code for kind in FORMATS]
cap = psutil.Process().memory_info().vms + 2 * 10**9
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    assert main(["segment", path, "--means", "1", "0", "-o", "labels.nii"]) == 2, path
"""


def sound_files(folder):
    for name in ("a.nii", "a.nii.gz", "a.nrrd", "a.mha", "a.tif", "a.ome.tif"):
        write_volume(folder / name, Volume(DATA, np.eye(4)))
    tifffile.imwrite(folder / "raw.tif", DATA, imagej=True, metadata={"axes": "ZYX"})
    tifffile.imwrite(folder / "plain.tif", DATA)
    tifffile.imwrite(folder / "bare.tif", DATA, metadata=None, compression="zlib")
    for name in ("a.png", "a.jpg"):
        Image.fromarray(DATA[0]).save(folder / name)
    (save_dicom(folder, DATA[:1], [(0, 0, 0)]) / "CT99").rename(folder / "a.dcm")
    return sorted(folder.iterdir())


def test_a_file_cut_anywhere_is_refused_or_whole(tmp_path, capfd):
    for path in sound_files(tmp_path):
        whole, raw = read_volume(path), path.read_bytes()
        for length in np.linspace(0, len(raw) - 1, 40).astype(int):
            path.write_bytes(raw[:length])
            try:
                volume, message = read_volume(path), ""
            except ValueError as error:
                volume, message = whole, str(error)
                assert path.name in message  # noqa: PT017
            assert np.array_equal(volume.data, whole.data), (path.name, length)
            assert "\n" not in message
    assert capfd.readouterr() == ("", "")


def boastful_files(folder):
    header = nibabel.Nifti1Header()
    header.set_data_shape((HUGE,) * 3)
    header["vox_offset"], padding = 352, bytes(500)
    (folder / "huge.nii").write_bytes(header.binaryblock + padding)
    header.set_data_shape((1000,) * 3)
    (folder / "huge.nii.gz").write_bytes(gzip.compress(header.binaryblock + padding))
    sizes = f"{HUGE} {HUGE} {HUGE}"
    (folder / "huge.nrrd").write_text(
        f"NRRD0004\ntype: short\ndimension: 3\nsizes: {sizes}\nendian: little\nencoding: raw\n\nxx"
    )
    (folder / "huge.mha").write_text(
        f"NDims = 3\nDimSize = {sizes}\nElementType = MET_SHORT\nElementDataFile = LOCAL\nxx"
    )
    for name, side in (("huge.tif", 2**31), ("large.tif", 3 * HUGE)):
        tifffile.imwrite(folder / name, DATA[0], metadata=None)
        with tifffile.TiffFile(folder / name, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength"):
                file.pages[0].tags[tag].overwrite(side)
    tifffile.imwrite(folder / "huge.ome.tif", DATA, metadata={"axes": "ZYX"})
    xml = tifffile.tiffcomment(folder / "huge.ome.tif").replace('SizeZ="5"', 'SizeZ="2000000000"')
    tifffile.tiffcomment(folder / "huge.ome.tif", xml)
    Image.fromarray(DATA[0]).save(folder / "huge.png")
    png = bytearray((folder / "huge.png").read_bytes())
    png[16:24] = struct.pack(">II", 2**30, 2**30)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (folder / "huge.png").write_bytes(png)
    write_volume(folder / "huge.zarr", Volume(DATA, np.eye(4)))
    array = folder / "huge.zarr/scale0/image/.zarray"
    array.write_text(json.dumps(json.loads(array.read_text()) | {"shape": [10**9] * 3}))
    (folder / "huge.zarr/.zmetadata").unlink()
    write_volume(folder / "cut.zarr", Volume(DATA, np.eye(4)))
    (chunk,) = (folder / "cut.zarr/scale0/image").glob("0/0/0")
    chunk.write_bytes(chunk.read_bytes()[:50])
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_a_header_that_claims_too_much_gets_one_line_under_a_cap(tmp_path):
    names = boastful_files(tmp_path)
    command = [sys.executable, "-c", CAPPED, *names]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    for name, line in zip(names, done.stderr.splitlines(), strict=True):
        assert line.startswith("napari-ccmf: error: ")
        assert name in line


def changed(path, old, new):
    assert old in (raw := path.read_bytes())
    path.write_bytes(raw.replace(old, new))
    return path


def test_a_header_that_claims_a_little_too_much_gets_no_made_up_voxels(tmp_path):
    sound_files(tmp_path)
    png = (tmp_path / "a.png").read_bytes()
    taller = png[12:20] + struct.pack(">I", 80) + png[24:29]
    mrcfile.write(tmp_path / "a.mrc", DATA)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("never written", DATA.shape, "u1")
    for path in (
        changed(tmp_path / "a.mha", b"44 40 5", b"44 40 6"),
        changed(tmp_path / "a.tif", b"s=5\n", b"s=6\n"),
        changed(tmp_path / "a.ome.tif", b'SizeZ="5"', b'SizeZ="6"'),
        changed(tmp_path / "a.png", png[12:33], taller + struct.pack(">I", zlib.crc32(taller))),
        changed(tmp_path / "a.mrc", struct.pack("<iii", 1, 0, 0), struct.pack("<iii", 1, 9**9, 0)),
        tmp_path / "a.h5",
    ):
        with pytest.raises(ValueError, match="claims|are missing|Not enough"):
            read_volume(path)
    jpeg = changed(tmp_path / "a.jpg", b"\x08\0\x28\0\x2c", b"\x08\0\x50\0\x2c")
    read_volume(jpeg, notes=(notes := []))
    assert "lacks some of its rows" in notes[0]


def test_a_png_opens_without_a_broken_remark(tmp_path):
    (remarks := PngInfo()).add_text("title", "hello")
    Image.fromarray(DATA[0]).save(path := tmp_path / "a.png", pnginfo=remarks)
    volume = read_volume(changed(path, b"hello", b"jello"), notes=(notes := []))
    np.testing.assert_array_equal(volume.data, DATA[0])
    assert "without its remarks" in notes[0]


@pytest.mark.parametrize(
    ("python", "cure"), [((3, 13), "Install it"), ((3, 14), "Use Python 3.13")]
)
def test_a_seg_without_its_library_is_refused_before_the_solve(tmp_path, monkeypatch, python, cure):
    image = read_volume(save_dicom(tmp_path, DATA[:2], [(0, 0, 0), (0, 0, 1)]))
    monkeypatch.setitem(sys.modules, "highdicom", None)
    monkeypatch.setattr("sys.version_info", python)
    with pytest.raises(ValueError, match=f"a.dcm needs the library highdicom. {cure}"):
        check_holds(tmp_path / "a.dcm", image)


@pytest.mark.parametrize(
    ("real", "called", "message"),
    [
        ("a.png", "b.tif", "is really PNG. Rename it to end in .png"),
        ("a.nii", "b.nii.gz", "is really uncompressed NIfTI"),
        ("a.nii.gz", "b.nii", "is really gzip"),
        ("a.nrrd", "b.mha", "is really NRRD"),
        (b"", "b.nrrd", "is empty"),
        (b"version https://git-lfs.github.com/spec/v1", "b.nii.gz", "Download it again"),
        (b"NRRD0004\nencoding: bzip2\n\n", "b.nrrd", "Save it with gzip"),
        (b"PK\5\6" + bytes(18), "b.zip", "Unpack it"),
    ],
)
def test_a_file_that_is_not_what_it_is_called_is_told_so(tmp_path, real, called, message):
    sound_files(tmp_path)
    (tmp_path / called).write_bytes(real if type(real) is bytes else (tmp_path / real).read_bytes())
    with pytest.raises(ValueError, match=message):
        read_volume(tmp_path / called)


def test_a_folder_with_its_slices_further_down_says_where(tmp_path):
    (tmp_path / "day 1").mkdir()
    tifffile.imwrite(tmp_path / "day 1/0.tif", DATA[0])
    with pytest.raises(ValueError, match="Try .*day 1"):
        read_volume(tmp_path)
