"""The command between Slicer, a PACS, a planning system and ImageJ."""

import csv
import os
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import nrrd
import numpy as np
import pytest
import tifffile
from dicom_files import save_series
from roifile import ROI_TYPE, ImagejRoi
from scenes import blob, overlap

from napari_ccmf import cli
from napari_ccmf.io.files import read_raw, read_volume, write_volume
from napari_ccmf.io.raw_image import Purpose
from napari_ccmf.io.segments import Segment
from napari_ccmf.io.volume import Volume

CASE = blob((12, 36, 40), 7, spacing=(2.5, 0.8, 0.6))
LESION = Segment("Läsion 1", (250, 120, 0))


@pytest.fixture(autouse=True)
def scan(scratch):
    """The seeds name their background, which is label 2."""
    image = read_volume(save_series(scratch / "ct", 500 * CASE.image, "oblique"))
    seeds = image.with_data(np.uint8([0, 2, 1])[CASE.seeds], {1: LESION, 2: Segment("Background")})
    for name in ("seeds.seg.nrrd", "seeds.dcm", "seeds.rtstruct.dcm"):
        write_volume(Path(name), seeds)
    write_volume(Path("scan.nrrd"), image)
    return image


def run(command):
    return cli.main(shlex.split(command))


def result_in(name, image):
    raw = read_raw(Path(name), None, Purpose("labels", (image,)))
    return np.asarray(raw.pyramid[0]), raw.traits["segments"]


@pytest.mark.parametrize(
    ("seeds", "out"),
    list(pairwise(["seeds.seg.nrrd", "seeds.dcm", "seeds.rtstruct.dcm", "seeds.zarr"]))
    + [("seeds.dcm", "seeds.seg.nrrd")],
)
def test_names_and_colours_travel_from_the_seeds_to_the_result(scan, seeds, out):
    assert run(f"segment ct {seeds} -o out-{out} --table a.csv") == 0
    labels, segments = result_in(f"out-{out}", scan)
    assert overlap(labels == 1, CASE.truth > 0) > 0.9
    assert segments == {1: LESION}
    assert "Läsion 1" in Path("a.csv").read_text("utf-8")


def test_the_flags_give_names_and_outlines(scan):
    assert run("segment ct seeds.dcm -o a.dcm --rtstruct RS --names '1=Left kidney'") == 0
    (labels, segments), (outlined, _) = result_in("a.dcm", scan), result_in("RS", scan)
    np.testing.assert_array_equal(labels, outlined)
    assert segments == {1: LESION._replace(name="Left kidney")}


@pytest.mark.parametrize("name", ["m.seg.nrrd", "m.dcm", "m.rtstruct.dcm"])
def test_one_segment_of_a_file_is_a_mask(scan, name):
    halves = (2 + (np.indices(scan.shape)[2] >= 20)).astype(np.uint8)
    write_volume(Path(name), scan.with_data(halves, {2: Segment("left"), 3: Segment("right")}))
    assert run(f"segment ct --means 500 0 --mask {name}/left -o a.nrrd") == 0
    found = nrrd.read("a.nrrd")[0].T > 0
    assert not found[..., 20:].any()
    assert overlap(found, (CASE.truth > 0) & (halves == 2)) > 0.9


def test_a_rectangle_from_imagej_is_a_box():
    tifffile.imwrite("a.tif", CASE.image[6])
    ImagejRoi(roitype=ROI_TYPE.RECT, left=8, top=9, right=33, bottom=28, name="cell").tofile(
        "a.roi"
    )
    assert run("segment a.tif a.roi -o a.seg.nrrd") == 0
    labels, segments = result_in("a.seg.nrrd", None)
    assert overlap(labels[0] == 2, CASE.truth[6] > 0) > 0.9
    assert segments[2].name == "cell"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("scan.nrrd seeds.dcm -o a.dcm", "must refer to a DICOM series"),
        ("scan.nrrd seeds.dcm -o a.nrrd --rtstruct b.dcm", "must refer to a DICOM series"),
        ("ct seeds.dcm -o a.png", "only 2D labels"),
        ("ct seeds.dcm -o a.nrrd --nu a.seg.nrrd", "cannot hold fractions"),
        ("ct seeds.dcm -o ct/3.dcm --overwrite", "part of the input"),
        ("ct seeds.dcm -o a.nrrd --names Liver", "such as 2=Liver"),
        ("ct seeds.dcm -o a.nrrd --max-memory 1,000MB", "could mean two sizes"),
    ],
)
def test_what_cannot_work_is_refused_before_any_solve(monkeypatch, capsys, words, message):
    monkeypatch.setattr("napari_ccmf.study.outputs.segment_scene", None)
    before = sorted(Path().rglob("*"))
    assert run(f"segment {words}") == 2
    assert message in capsys.readouterr().err
    assert sorted(Path().rglob("*")) == before


def test_labels_go_into_their_store_but_never_over_its_seeds(scan, capsys):
    write_volume(Path("a.zarr"), Volume(CASE.image, np.eye(4)))
    write_volume(Path("a.zarr/labels/seeds"), read_volume(Path("a.zarr")).with_data(CASE.seeds, {}))
    assert run("segment a.zarr a.zarr/labels/seeds -o a.zarr/labels/cells --names 2=cell") == 0
    assert result_in("a.zarr/labels/cells", scan)[1][2].name == "cell"
    assert run("segment a.zarr a.zarr/labels/seeds -o a.zarr/labels/seeds --overwrite") == 2
    assert "one of the inputs" in capsys.readouterr().err


def test_a_study_writes_dicom_with_each_rows_names(scan):
    Path("cases.csv").write_text("name,image,seeds,names\naux,ct,seeds.rtstruct.dcm,1=Liver\n")
    assert run("batch cases.csv -o out --format .dcm --rtstruct --nu --workers 1") == 0
    (folder,) = filter(Path.is_dir, Path("out").iterdir())
    assert folder.name == "aux case", "Windows takes aux for a device"
    for name in ("labels.dcm", "rtstruct.dcm"):
        assert result_in(folder / name, scan)[1][1].name == "Liver"
    with open("out/measurements.csv", encoding="utf-8-sig") as file:
        assert [(row["name"], row["object"]) for row in csv.DictReader(file)] == [("aux", "Liver")]


def test_help_goes_through_a_pipe_that_has_no_greek():
    script = "from napari_ccmf.cli import main; main(['segment', '--help'])"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"--rtstruct" in subprocess.check_output([sys.executable, "-c", script], env=environment)


@pytest.fixture
def nested(scan):
    """An organ, 5, and a lesion in it, 7."""
    labels = np.uint8(5 * CASE.truth)
    labels[5:8, 16:21, 17:23] = 7
    write_volume(Path("two.nrrd"), scan.with_data(labels))
    return labels, "segment ct --start two.nrrd --inside 7=5 --classes 5=organ 7=lesion --names 7=A"


@pytest.mark.parametrize("ending", ["seg.nrrd", "dcm", "rtstruct.dcm", "geojson", "zip", "zarr"])
def test_classes_and_containers_come_back_from_a_file(scan, nested, ending, capsys):
    labels, command = nested
    assert run(f"{command} -o out.{ending}") == 0
    assert run(f"segment ct --start out.{ending} -o again.seg.nrrd --table a.csv") == 0
    assert np.array_equal(result_in("again.seg.nrrd", scan)[0], labels)
    rows = csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines())
    assert [(row["class"], row["container"]) for row in rows] == [("organ", ""), ("lesion", "5")]
    assert "overlap" not in (said := capsys.readouterr().err)
    assert "cannot hold the classes" not in said


def test_slicer_gets_the_whole_container(nested):
    labels, command = nested
    assert run(f"{command} -o out.seg.nrrd") == 0
    layers, header = nrrd.read("out.seg.nrrd")
    sizes = [
        np.sum(layers[int(header[f"Segment{k}_Layer"])] == int(header[f"Segment{k}_LabelValue"]))
        for k in range(2)
    ]
    assert sizes == [np.count_nonzero(labels), np.sum(labels == 7)]


def test_a_format_that_cannot_hold_them_is_named_once(nested, capsys):
    assert run(f"{nested[1]} -o out.nii.gz --geojson out.geojson") == 0
    assert capsys.readouterr().err.count("out.nii.gz cannot hold the classes or which object") == 1


def test_a_second_mask_is_paired(scan, nested):
    for name, mask in (("outer", nested[0] > 0), ("inner", nested[0] == 7)):
        write_volume(Path(f"{name}.nrrd"), scan.with_data(np.uint8(mask)))
    assert run("segment ct --start outer.nrrd --inner inner.nrrd -o a.seg.nrrd") == 0
    labels, segments = result_in("a.seg.nrrd", scan)
    assert np.array_equal(labels == 2, nested[0] == 7)
    assert segments[2].inside == 1
