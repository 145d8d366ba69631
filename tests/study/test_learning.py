"""`napari-ccmf learn`, and `--model` for `segment` and `batch`."""

import csv
import json
import shlex
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from files import oblique, save_nifti, save_reoriented
from studies import LEFT, NAMES, RIGHT, SPACING, cell_model, cells, organ_model, organs, worst_dice

from napari_ccmf import cli, load_model, segment
from napari_ccmf.io.files import read_volume, write_volume
from napari_ccmf.io.segments import Segment
from napari_ccmf.io.volume import Volume

pytestmark = pytest.mark.usefixtures("scratch")


def run(command):
    return cli.main(shlex.split(command))


def rows_in(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def save(name, data, segments=None):
    volume = Volume(data, np.diag([*SPACING[data.ndim], 1]), "mm")
    write_volume(Path(name), volume if segments is None else volume.with_data(data, segments))


def test_left_stays_left_however_the_files_store_their_axes(capsys):
    affine, lines = oblique(SPACING[3][::-1], (5, -5, 10)), ["Heart study", "", "Image;LABELS;Age"]
    for number, write in enumerate((save_nifti, save_reoriented, save_nifti)):
        image, truth = organs(number, 3)
        write(f"scan {number}.nii", image, affine)
        save_nifti(f"mask {number}.nii", truth, affine)
        lines += [f"Scan {number}.nii;mask {number}.nii;61,5", ";;"]
    Path("cases.csv").write_text("\r\n".join(lines), "utf-16")
    assert run("learn cases.csv -o a.ccmf-model --effort 120 --names 1=Left kidney") == 0
    assert "Dice on held-out cases: 0." in capsys.readouterr().out

    image, truth = organs(10, 3)
    for turn in (((0, -1), (1, 1), (2, 1)), ((1, 1), (2, -1), (0, -1))):
        save_reoriented("new.nii", image, affine, turn)
        save_reoriented("truth.nii", truth, affine, turn)
        flags = "-o out.nii --table a.csv --report r.json --overwrite"
        assert run(f"segment new.nii --model a.ccmf-model {flags}") == 0
        assert worst_dice(*(nibabel.load(f"{n}.nii").get_fdata() for n in ("out", "truth"))) > 0.88
    assert [row["name"] for row in rows_in("a.csv")] == ["Left kidney", ""]
    report = json.loads(Path("r.json").read_text())
    assert (report["files"]["model"], report["confidence"] > 0.8) == ("a.ccmf-model", True)


def test_segments_are_matched_by_name_and_bring_their_colours():
    """Slicer numbers them in the order in which they were made."""
    red, blue = Segment("Left", (255, 0, 0)), Segment("Right", (0, 0, 255))
    for number, segments in enumerate(({1: red, 2: blue}, {1: blue, 2: red})):
        image, truth = organs(number, 3)
        ids = {segment: label for label, segment in segments.items()}
        labels = ids[red] * (truth == LEFT) + ids[blue] * (truth == RIGHT)
        labels[0, 0] = 3
        save(f"{number}.nrrd", image)
        save(f"{number}.seg.nrrd", labels.astype("u1"), segments | {3: Segment("Background")})
    Path("cases.csv").write_text("image,mask\n0.nrrd,0.seg.nrrd\n1.nrrd,1.seg.nrrd")
    assert run("learn cases.csv -o a.ccmf-model --effort 100") == 0
    model = load_model("a.ccmf-model")
    assert (model.names, model.score > 0.7) == ({1: "Left", 2: "Right"}, True)
    assert run("segment 1.nrrd --model a.ccmf-model -o out.seg.nrrd") == 0
    out = read_volume(Path("out.seg.nrrd"))
    assert out.segments == {1: red, 2: blue}
    assert worst_dice(out.data, np.minimum(truth, 2)) > 0.85


def test_each_labelled_frame_of_a_series_is_a_case_and_a_region_may_be_named():
    images, labels = map(np.array, zip(*map(cells, range(4)), strict=True))
    labels[1::2] = 0
    tifffile.imwrite("film.tif", images[..., 0], imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("masks.tif", labels, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("done.tif", np.tri(64, dtype="u1"))
    Path("cases.csv").write_text("image,labels,finished\nfilm.tif,masks.tif,done.tif")
    assert run("learn cases.csv --kind instances -o a.ccmf-model --effort 2") == 0
    assert run("learn cases.csv --model a.ccmf-model -o b.ccmf-model --effort 3") == 0
    model = load_model("b.ccmf-model")
    assert (repr(model).split(",")[0], model._summary.steps) == (
        "<Model: instances from 2 case(s)",
        5,
    )


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("image,seeds\n0.tif,0.tif", "", "has no column 'labels'"),
        ("image,labels\n0.tif,", "", "Line 2: The cell for labels is empty"),
        ("image,labels\n0.tif,a.tif\n0.tif,lost.tif", "", "Line 3: There is no"),
        ("image,labels\n0.tif,a.tif\n0.tif,small.tif", "", "Line 3 (0.tif): "),
        ("image,labels\n0.tif,blank.tif", "", "No case has any labels"),
        ("image,labels\n0.tif,a.tif", "-o a.tif --overwrite", "is one of the inputs"),
        ("image,labels\n0.tif,a.tif", "-o blank.tif", "pass --overwrite"),
        ("image,labels\n0.tif,a.tif", "--model a.tif", "is no napari-ccmf model"),
    ],
)
def test_a_bad_table_is_refused_before_learning(table, flags, message, capsys, monkeypatch):
    monkeypatch.setattr("napari_ccmf.learning.run.store", None)
    image, truth = organs(0)
    for name, data in {"0": image, "a": truth, "small": truth[2:], "blank": 0 * truth}.items():
        tifffile.imwrite(f"{name}.tif", data)
    Path("cases.csv").write_text(table)
    assert run(f"learn cases.csv -o new.ccmf-model {flags}") == 2
    assert message in capsys.readouterr().err
    assert not Path("new.ccmf-model").exists()


def test_a_study_runs_on_a_cluster_and_a_new_model_outdates_it(cluster, capsys):
    organ_model().save("a.ccmf-model")
    image, truth = organs(10)
    save("like.nrrd", image)
    save("empty.nrrd", 0 * image)
    Path("cases.csv").write_text("image,model\nlike.nrrd,Aera\nempty.nrrd,Skyra")  # the scanner's
    command = f"batch cases.csv --model a.ccmf-model --scheduler {cluster.address}"
    assert run(command) == 0
    assert "the model finds nothing in it" in capsys.readouterr().err
    rows = rows_in("cases-results/measurements.csv")
    assert [(row["name"], row["object"], row["model"]) for row in rows] == [
        ("like", NAMES[LEFT], "Aera"), ("like", NAMES[RIGHT], "Aera"), ("empty", "", "Skyra"),
    ]  # fmt: skip
    assert float(rows[0]["confidence"]) > 0.8 > float(rows[2]["confidence"])
    assert worst_dice(read_volume(Path("cases-results/like/labels.nrrd")).data, truth) > 0.9
    assert (run(command), "2 kept" in capsys.readouterr().out) == (0, True)
    cell_model().save("a.ccmf-model", overwrite=True)
    assert (run(command), "--overwrite" in capsys.readouterr().out) == (3, True)
    Path("a.ccmf-model").write_text("nothing")
    assert (run(command), "is damaged" in capsys.readouterr().err) == (2, True)


def test_a_cluster_shares_the_tiles_and_the_objects_of_one_image(cluster, monkeypatch):
    monkeypatch.setattr("napari_ccmf.model.trained.inference._TILE", {True: (1, 40, 40)})
    settings = {"image": cells(10).image, "channel_axis": -1, "model": cell_model()}
    stages = set()
    shared = segment(**settings, client=cluster.client, progress=lambda s, *_: stages.add(s))
    assert "0 of 4 tiles seen by the model" in stages
    assert np.array_equal(shared.labels, segment(**settings).labels)
