"""`--start`: labels from other tools are mended, or only measured and converted."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
import trimesh
from dicom_files import save_series
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi
from scenes import blob, overlap

from napari_ccmf import cli
from napari_ccmf.io.files import read_raw, read_volume, write_volume
from napari_ccmf.io.raw_image import Purpose
from napari_ccmf.io.segments import Segment

CASE = blob((12, 36, 40), 7, spacing=(2.5, 0.8, 0.6))
NAMES = {1: Segment("Läsion", (250, 120, 0)), 2: Segment("Rib", (0, 0, 255))}
START = CASE.truth * (np.arange(40) < 23)
START[2:5, 2:6, 2:6] = 2


@pytest.fixture(autouse=True)
def scan(scratch):
    return read_volume(save_series(scratch / "ct", 500 * CASE.image, "oblique"))


def run(command):
    return cli.main(shlex.split(command))


def labels_in(name, image):
    raw = read_raw(Path(name), None, Purpose("labels", (image,)))
    return np.asarray(raw.pyramid[0]), raw.traits.get("segments", {})


def rows_in(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    "suffix", [".seg.nrrd", ".dcm", ".rtstruct.dcm", ".zarr", ".nii.gz", ".mha"]
)
def test_with_no_prompts_the_labels_are_measured_meshed_and_converted(scan, suffix):
    write_volume(Path(f"start{suffix}"), scan.with_data(START, NAMES))
    flags = "-o out.seg.nrrd --table a.csv --mesh m{label}.stl --report r.json"
    assert run(f"segment ct --start start{suffix} {flags}") == 0
    labels, segments = labels_in("out.seg.nrrd", scan)
    assert np.array_equal(labels, START)
    assert segments == NAMES or suffix in (".nii.gz", ".mha")
    volumes = [float(row["volume (mm³)"]) for row in rows_in("a.csv")]
    assert volumes == pytest.approx(np.bincount(START.ravel())[1:] * np.prod(scan.spacing))
    assert trimesh.load("m1.stl").is_watertight
    assert json.loads(Path("r.json").read_text())["files"]["start"] == f"start{suffix}"


def test_named_seeds_speak_of_their_namesake_whatever_its_label(scan):
    write_volume(Path("start.seg.nrrd"), scan.with_data(START, NAMES))
    seeds = np.zeros_like(START)
    seeds[6, 17:20, 26:29], seeds[6, 30:34, 2:30] = 2, 1
    named = {1: Segment("Background"), 2: Segment("läsion")}
    write_volume(Path("seeds.seg.nrrd"), scan.with_data(seeds, named))
    assert run("segment ct seeds.seg.nrrd --start start.seg.nrrd -o out.seg.nrrd") == 0
    labels, segments = labels_in("out.seg.nrrd", scan)
    assert overlap(labels == 1, CASE.truth > 0) > 0.95 > overlap(START == 1, CASE.truth > 0)
    assert np.array_equal(labels == 2, START == 2)
    assert segments == NAMES


def test_a_box_with_no_label_takes_one_that_the_start_does_not_use(scan):
    write_volume(Path("start.nrrd"), scan.with_data(7 * (START == 2).astype("u1")))
    assert run("segment ct --start start.nrrd --box 3,8,7:9,28,33 -o out.nrrd") == 0
    assert overlap(labels_in("out.nrrd", scan)[0] == 8, CASE.truth > 0) > 0.85


def test_rectangles_and_colours_are_objects():
    tifffile.imwrite("flat.tif", CASE.image[6])
    ImagejRoi(roitype=ROI_TYPE.RECT, left=3, top=4, right=13, bottom=9).tofile("start.roi")
    assert run("segment flat.tif --start start.roi -o a.tif") == 0
    assert np.count_nonzero(tifffile.imread("a.tif")) == 50
    picture = np.zeros((36, 40, 3), np.uint8)
    picture[2:30, 2:9], picture[5:15, 20:30] = (255, 0, 0), (0, 255, 0)
    Image.fromarray(picture).save("start.png")
    assert run("segment flat.tif --start start.png -o b.tif") == 0
    assert sorted(np.bincount(tifffile.imread("b.tif").ravel())[2:]) == [100, 196]


@pytest.mark.parametrize(
    ("values", "out", "message"),
    [
        (START / 3, "out.nrrd", "start has fractional"),
        (START - 1.0, "out.nrrd", "start has negative"),
        (START, "start.nrrd", "is one of the inputs"),
    ],
)
def test_a_bad_start_is_refused_and_nothing_is_written(scan, capsys, values, out, message):
    write_volume(Path("start.nrrd"), scan.with_data(values))
    before = Path("start.nrrd").read_bytes()
    assert run(f"segment ct --start start.nrrd -o {out} --overwrite") == 2
    assert message in capsys.readouterr().err
    assert not Path("out.nrrd").exists()
    assert Path("start.nrrd").read_bytes() == before
