"""Tables and outlines from the command, and what it refuses before it solves."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from files import oblique, save_nifti
from pylibCZIrw import czi

from napari_ccmf import cli
from napari_ccmf.study.outputs import notes_in

LABELS = np.zeros((4, 20, 30), "u1")
LABELS[1:3, 4:10, 5:15], LABELS[2, 12:, 20:24] = 2, 5
PLACE = oblique((0.5, 0.8, 2))


@pytest.fixture(autouse=True)
def _files(scratch):
    save_nifti("scan.nii", 10.0 * LABELS, PLACE)
    save_nifti("start.nii", LABELS, PLACE)


def run(command):
    return cli.main(command.split())


def rows_in(path):
    with open(path, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_centroids_are_in_the_patients_coordinates():
    assert run("segment scan.nii --start start.nii -o a.nii --table a.csv") == 0
    first, second = rows_in("a.csv")
    assert list(first)[:4] == ["label", "volume (mm³)", "surface area (mm²)", "mean intensity"]
    in_lps = (PLACE @ (9.5, 6.5, 1.5, 1))[:3] * (-1, -1, 1)
    assert [float(first[f"centroid {a} (mm)"]) for a in "xyz"] == pytest.approx(in_lps, abs=1e-4)
    assert (first["cut by border"], second["cut by border"]) == ("False", "True")


def test_each_colour_is_measured_and_the_mean_intensity_is_that_of_all():
    tifffile.imwrite("a.tif", np.uint8(LABELS[2, ..., None] * (1, 2, 6)), photometric="rgb")
    tifffile.imwrite("b.tif", LABELS[2])
    assert run("segment a.tif --start b.tif -o c.tif --table a.csv") == 0
    means = {k: float(x) for k, x in rows_in("a.csv")[0].items() if k.startswith("mean")}
    assert list(means.values()) == [6, 2, 4, 12]
    assert list(means)[-1] == "mean intensity (blue)"


@pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.zarr", "a.czi"])
def test_channels_have_the_names_that_their_file_gives(name):
    stack, names = np.uint8([LABELS[2], 3 * LABELS[2]]), ["DAPI", "GFP"]
    tifffile.imwrite("a.ome.tif", stack, metadata={"axes": "CYX", "Channel": {"Name": names}})
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "CYX", "Labels": names})
    (store := zarr.open_group("a.zarr", mode="w", zarr_format=2)).create_array("0", data=stack)
    store.attrs["multiscales"] = [{"axes": list("cyx"), "datasets": [{"path": "0"}]}]
    store.attrs["omero"] = {"channels": [{"label": own} for own in names]}
    with czi.create_czi("a.czi") as file:
        for channel, plane in enumerate(stack):
            file.write(plane[..., None], plane={"C": channel})
        file.write_metadata(channel_names=dict(enumerate(names)))
    tifffile.imwrite("b.tif", LABELS[2])
    assert run(f"segment {name} --start b.tif -o c.tif --table a.csv") == 0
    assert [float(rows_in("a.csv")[0][f"maximum intensity ({own})"]) for own in names] == [2, 6]


def test_outlines_are_written_and_can_be_edited_again(capsys):
    outputs = "-o a.nii --rois a.zip --geojson a.geojson --table a.csv"
    assert run(f"segment scan.nii --start start.nii --names 2=Liver {outputs}") == 0
    for name in ("a.zip", "a.geojson"):
        assert run(f"segment scan.nii --start {name} -o b.nii --table b.csv --overwrite") == 0
        assert rows_in("b.csv") == rows_in("a.csv")
    assert "warning" not in capsys.readouterr().err


def test_an_empty_result_says_so(capsys):
    assert run("segment scan.nii --means 500 0 -o a.nii --mesh a.stl --report a.json") == 0
    said = capsys.readouterr()
    assert "0 objects" in said.out
    assert said.err.count("Object 1 is empty") == 1
    assert json.loads(Path("a.json").read_text())["empty"] == [1]


def test_a_report_with_the_first_few_measurements_is_told_of():
    assert "Delete its folder" in notes_in({"notes": [], "measurements": [{"label": 2}]})[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "segment scan.nii --start start.nii -o a.nii --mesh m{label}.stl",
            "m5.stl already exists",
        ),
        ("segment scan.nii --start start.nii -o a.nii --rois a.roi", "Use .zip"),
        ("segment scan.nii --box 4294967296=0,0,0:2,9,9 -o a.tif", "labels up to 4,294,967,295"),
        ("segment flat.tif --box 65536=0,0:9,9 -o a.png", "labels up to 65,535"),
        ("segment flat.tif --box 0,0:9,9 -o a.tif --nu s.zarr/labels/nu", "Only labels go into"),
        ("segment flat.tif --box 0,0:9,9 -o s.zarr --table s.zarr/a.csv --overwrite", "along with"),
        ("batch cases.csv -o flat.tif/results", "a file is in its way"),
    ],
)
def test_what_cannot_be_written_is_refused_before_any_solve(monkeypatch, capsys, words, message):
    tifffile.imwrite("flat.tif", LABELS[2])
    assert run("segment flat.tif --means 2 0 -o s.zarr") == 0
    Path("m5.stl").touch()
    Path("cases.csv").write_text("image,start\nscan.nii,start.nii\n")
    monkeypatch.setattr("napari_ccmf.study.outputs.segment_scene", None)
    before = sorted(Path().rglob("*"))
    assert run(words) == 2
    assert message in capsys.readouterr().err
    assert sorted(Path().rglob("*")) == before
