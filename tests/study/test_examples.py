import csv
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import colony, finds_each_once, only

from napari_ccmf import cli, segment
from napari_ccmf.model.similar import drafts

SCENES = {name: colony((95, 125), seed=seed) for seed, name in enumerate("abc")}


@pytest.fixture(autouse=True)
def _files(scratch):
    for name, (image, _) in SCENES.items():
        tifffile.imwrite(f"{name}.tif", image.astype("f4"))
    tifffile.imwrite("start.tif", only(SCENES["a"][1], 2, 7))


def test_the_command_finds_the_rest(capsys):
    assert (
        cli.main(["segment", "a.tif", "--start", "start.tif", "--find-similar", "-o", "out.tif"])
        == 0
    )
    assert finds_each_once(tifffile.imread("out.tif"), SCENES["a"][1])
    assert cli.main(["segment", "a.tif", "--find-similar", "-o", "none.tif"]) == 2
    assert "no object to take as an example" in capsys.readouterr().err


def test_one_rows_examples_serve_a_study_and_date_its_results(cluster, capsys):
    Path("cases.csv").write_text("name,image,start\nb,b.tif,\na,a.tif,start.tif\nc,c.tif,\n")
    command = f"batch cases.csv --find-similar --scheduler {cluster.address}".split()
    assert cli.main(command) == 0
    for name, (_, truth) in SCENES.items():
        assert finds_each_once(tifffile.imread(f"cases-results/{name}/labels.tif"), truth)
    with open("cases-results/measurements.csv", encoding="utf-8-sig") as file:
        assert Counter(row["name"] for row in csv.DictReader(file)) == dict.fromkeys("abc", 12)
    assert cli.main(command) == 0
    assert "3 kept" in capsys.readouterr().out
    tifffile.imwrite("start.tif", only(SCENES["a"][1], 3))
    assert cli.main([*command, "--overwrite"]) == 0
    assert "3 solved" in capsys.readouterr().out


def test_a_frames_examples_serve_its_series():
    start = np.array([0 * SCENES["a"][1], only(SCENES["b"][1], 2, 7)])
    movie = np.array([SCENES[name][0] for name in "ab"], "f4")
    for name, data in (("movie", movie), ("marks", start)):
        tifffile.imwrite(f"{name}.tif", data, imagej=True, metadata={"axes": "TYX"})
    flags = "--start marks.tif --frame 0 --find-similar -o out.tif"
    assert cli.main(f"segment movie.tif {flags}".split()) == 0
    assert finds_each_once(tifffile.imread("out.tif"), SCENES["a"][1])


def test_examples_that_do_not_suit_an_image_fail_only_its_row(cluster, capsys):
    tifffile.imwrite("b.tif", np.zeros((40, 40, 3), "u1"), photometric="rgb")
    Path("cases.csv").write_text("image,start\na.tif,start.tif\nb.tif,\n")
    assert cli.main(f"batch cases.csv --find-similar --scheduler {cluster.address}".split()) != 0
    said = capsys.readouterr().out
    assert "this one is 2D with 3 channel(s)" in said
    assert "start: solved" in said


def test_tiles_on_a_cluster_give_the_same_labels(cluster, monkeypatch):
    monkeypatch.setitem(drafts._TILE, 2, 4)
    (image, truth), stages = SCENES["a"], set()
    given = {"start": only(truth, 2, 7), "find_similar": True}
    there = segment(image, client=cluster.client, progress=lambda s, *_: stages.add(s), **given)
    assert "0 of 4 tiles searched" in stages
    np.testing.assert_array_equal(there.labels, segment(image, **given).labels)
