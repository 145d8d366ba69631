import csv
import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from unittest.mock import Mock

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import zarr
from dicom_files import save_series
from files import oblique, save_nifti
from scenes import blob, touching_pair

from napari_ccmf import cli, segment
from napari_ccmf.study import workers
from napari_ccmf.study.case import Case
from napari_ccmf.study.resume import Fingerprint
from napari_ccmf.study.task import OutputChoices

OUT = Path("cases-results")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = blob((24, 28, 30), 8)
    for name, data in (("image", case.image), ("seeds", case.seeds)):
        save_nifti(f"{name}.nii", data, oblique((1, 1, 1)))


@pytest.fixture
def batch(cluster):
    def run(sheet, flags=""):
        Path("cases.csv").write_text(sheet)
        return cli.main(f"batch cases.csv --scheduler {cluster.address} {flags}".split())

    return run


def table():
    with (OUT / "measurements.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_study_runs_on_this_machine_by_default():
    Path("cases.csv").write_text("image,seeds,group\nimage.nii,seeds.nii,=1+1\n")
    assert cli.main(["batch", "cases.csv", "--nu", "--mesh", "stl", "--workers", "1"]) == 0
    names = sorted(path.name for path in (OUT / "seeds").iterdir())
    assert names == ["labels.nii.gz", "nu.nii.gz", "report.json", "surface-2.stl"]
    labels = nibabel.load(OUT / "seeds/labels.nii.gz")
    np.testing.assert_allclose(labels.affine, oblique((1, 1, 1)), atol=1e-5)
    (row,) = table()
    assert float(row["volume (mm³)"]) == pytest.approx(np.count_nonzero(labels.dataobj))
    assert (row["status"], row["group"]) == ("optimal", "'=1+1")


def test_a_failed_case_stops_no_other_and_a_second_run_resumes(batch, capsys):
    sheet = (
        "name,image,seeds,tol\na,late.nii,seeds.nii\nb,image.nii,seeds.nii\nc,image.nii,seeds.nii,x"
    )
    assert batch(sheet) == 3
    assert [row["status"] for row in table()] == ["failed", "optimal", "failed"]
    assert "no file" in table()[0]["error"]
    assert "Line 4: tol is 'x'" in table()[2]["error"]
    written = (OUT / "b/labels.nii.gz").stat().st_mtime_ns

    Path("late.nii").write_bytes(Path("image.nii").read_bytes())
    assert batch(sheet.removesuffix("x")) == 0
    assert (OUT / "b/labels.nii.gz").stat().st_mtime_ns == written
    assert "b: kept" in capsys.readouterr().out
    assert len({row["volume (mm³)"] for row in table()}) == 1


def test_outdated_results_and_an_edited_table_are_replaced_only_when_asked(batch):
    sheet = "name,image,seeds\na,image.nii,seeds.nii"
    assert batch(sheet) == 0
    assert batch(sheet, "--smoothness 2") == 3
    assert "--overwrite" in table()[0]["error"]
    (OUT / "measurements.csv").write_text("my notes")
    assert batch(sheet) == 2
    assert batch(sheet, "--smoothness 2 --overwrite") == 0
    assert json.loads((OUT / "a/report.json").read_text())["settings"]["smoothness"] == 2


def test_a_folder_with_a_file_missing_or_added_is_not_taken_for_done_or_replaced(batch):
    sheet = "name,image,seeds\na,image.nii,seeds.nii"
    assert batch(sheet) == 0
    (OUT / "a/labels.nii.gz").rename(OUT / "a/mine.nii.gz")
    assert batch(sheet, "--overwrite") == 3
    assert "files of yours" in table()[0]["error"]
    (OUT / "a/mine.nii.gz").unlink()
    assert batch(sheet, "--overwrite") == 0
    assert (OUT / "a/labels.nii.gz").exists()


def test_the_fingerprints_in_released_studies_still_match():
    Path("a.nii").write_bytes(b"image")
    case = Case.of(
        {"image": Path("a.nii"), "seeds": Path("a.nii"), "tol": 0.001, "smoothness": 1.0}
    )
    keys = Fingerprint(case, asdict(OutputChoices(nu=True))).keys_for({})
    assert "d577e7ecec816858" in [key[:16] for key in keys]
    named = Case.of(
        {"image": Path("a.nii"), "seeds": Path("a.nii"), "tol": 0.001, "prior": "geodesic"}
    )
    assert Fingerprint(named, asdict(OutputChoices(nu=True))).key.startswith("d577e7ecec816858")


def test_each_frame_of_a_series_that_has_seeds_is_solved(batch):
    frames = [blob(radius=radius) for radius in (8, 11, 14, 17, 20)]
    image, seeds = (np.array([frame[k] for frame in frames]) for k in (0, 1))
    seeds[1] = 0
    tifffile.imwrite("movie.tif", image, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("all.tif", seeds)
    tifffile.imwrite("one.tif", seeds[0])
    assert batch("image,seeds\nmovie.tif,all.tif\nmovie.tif,one.tif") == 0
    assert [row["frame"] for row in table()] == list("0123401234")
    assert table()[1]["status"] == "passed over"
    for name in ("all", "one"):
        assert frames[3].dice(tifffile.imread(OUT / f"{name}.t0003/labels.tif")) > 0.97


def test_workers_share_the_budget_and_a_large_case_then_runs_alone(batch, cluster):
    sheet = "image,seeds\nimage.nii,seeds.nii"
    assert batch(sheet, "--max-memory 10MB") == 3
    needed = int(table()[0]["error"].split("can need ")[1].split()[0])
    start = time.time()
    cluster.client.get_task_stream()  # starts the record
    assert batch(sheet, f"--max-memory {needed}MB") == 0
    assert len(cluster.client.get_task_stream(start)) == 2, "refused with half, then solved"


def test_a_killed_worker_loses_no_result(batch, cluster):
    sheet = "name,image,seeds\n" + "".join(f"c{k},image.nii,seeds.nii\n" for k in range(12))

    def kill_in_mid_case():
        while len(list(OUT.glob(".ccmf-*"))) < 2 or not list(OUT.glob("c*")):
            assert not (OUT / "measurements.csv").exists(), "the study ended first"
            time.sleep(0.002)
        cluster.workers[0].kill()
        cluster.workers[0].wait()

    with ThreadPoolExecutor(1) as pool:
        killer = pool.submit(kill_in_mid_case)
        assert batch(sheet, "--nu --tol 1e-3") == 0
        killer.result()
    assert [row["name"] for row in table()] == [f"c{k}" for k in range(12)]
    for name in ("labels.nii.gz", "nu.nii.gz"):
        first, *rest = (nibabel.load(OUT / f"c{k}" / name).get_fdata() for k in range(12))
        assert first.any()
        assert all(np.array_equal(first, other) for other in rest)
    assert not list(OUT.glob(".ccmf-*"))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_objects_spread_over_a_cluster_get_the_labels_of_a_local_run(cluster, tmp_path, is_lazy):
    pair = touching_pair((40, 48, 72))
    image = np.tile(pair.image, (1, 3, 1))
    seeds = np.concatenate([pair.seeds + 2 * k * (pair.seeds > 1) for k in range(3)], axis=1)
    stack = zarr.create_array(tmp_path / "a", data=image, chunks=(32,) * 3) if is_lazy else image
    result, local = segment(stack, seeds, client=cluster.client), segment(image, seeds)
    assert result.objects == (2, 3, 4, 5, 6, 7)
    assert np.array_equal(result.labels, local.labels)
    assert (result.status, result.gap) == (local.status, local.gap)


def test_a_study_takes_boxes_and_complete_slices(batch):
    case = blob((24, 28, 30), 8)
    painted = 2 * case.truth * (np.arange(24) % 5 == 2)[:, None, None].astype(np.uint8)
    save_nifti("painted.nii", painted, oblique((1, 1, 1)))
    sheet = "name;image;seeds;box;complete slices\n"
    sheet += "boxed;image.nii;;5=3,5,6:21,23,24;\nfilled;image.nii;painted.nii;;0"
    assert batch(sheet) == 0
    assert [row["label"] for row in table()] == ["5", "2"]
    for row in table():
        assert float(row["volume (mm³)"]) == pytest.approx(case.truth.sum(), rel=0.1)


def test_a_column_of_the_users_that_is_called_box_is_still_copied(batch):
    assert batch("image,seeds,box\nimage.nii,seeds.nii,A 12") == 0
    assert table()[0]["box"] == "A 12"


def test_a_study_from_before_the_learned_prior_stays_finished(batch, capsys):
    sheet, path = "image,seeds\nimage.nii,seeds.nii", OUT / "seeds/report.json"
    assert batch(sheet, "--prior geodesic") == 0
    assert batch(sheet) == 3, "today, that prior was a choice"
    report = json.loads(path.read_text())
    del report["settings"]["box"], report["settings"]["complete_slices"]
    path.write_text(json.dumps(report))
    capsys.readouterr()
    assert batch(sheet) == batch(sheet, "--prior geodesic") == 0
    assert capsys.readouterr().out.count("seeds: kept") == 2
    assert batch(sheet, "--prior learned") == 3


def test_workers_take_clicks_and_boxes(cluster):
    case = touching_pair()
    given = {"seeds": 3 * (case.seeds == 3), "boxes": {2: ((7, 6), (40, 36))}}
    spread = segment(case.image, **given, client=cluster.client)
    assert np.array_equal(spread.labels, segment(case.image, **given).labels)
    assert case.dice(spread.labels) > 0.9


def key_of(image):
    return Fingerprint(Case.of({"image": Path(image), "seeds": Path("seeds.nii")}), {}).key


def test_the_fingerprint_covers_just_what_is_read():
    data = np.zeros((3, 4, 5), np.uint8)
    save_series(Path("ct"), data)
    sitk.WriteImage(sitk.GetImageFromArray(data), "a.mhd")
    series, header = key_of("ct"), key_of("a.mhd")
    Path("ct/.DS_Store").write_bytes(b"litter")
    Path("ct/notes.txt").write_text("no slice")
    Path("a.raw").write_bytes((data + 1).tobytes())
    assert (key_of("ct") == series, key_of("a.mhd") == header) == (True, False)
    Path("ct/2.dcm").unlink()
    assert key_of("ct") != series


def test_the_users_numbers_and_dates_stay_what_they_are(batch):
    assert batch("image,seeds,age,day,dose,code\nimage.nii,seeds.nii,54,2024-03-01,-1.5,007") == 0
    assert list(table()[0].values())[-4:] == ["54", "2024-03-01", "-1.5", "'007"]


def test_a_table_that_is_open_in_excel_stops_a_study_at_its_start(batch, monkeypatch, capsys):
    def locked(source, target, replace=os.replace):
        if Path(target).name == "measurements.csv":
            raise PermissionError(13, "The process cannot access the file")
        replace(source, target)

    assert batch("name,image,seeds\na,image.nii,seeds.nii") == 0
    monkeypatch.setattr(os, "replace", locked)
    assert batch("name,image,seeds\nb,image.nii,seeds.nii") == 2
    assert "open in another program" in capsys.readouterr().err
    assert not (OUT / "b").exists()


def test_workers_that_inherit_nothing_leave_ctrl_c_to_the_command(monkeypatch):
    """As on Windows."""
    monkeypatch.setattr(workers, "signal", Mock())
    with workers.client_of(None, 1) as client:
        assert list(client.run(signal.getsignal, signal.SIGINT).values()) == [signal.SIG_IGN]


def test_a_study_writes_outlines_for_imagej_and_qupath_and_resumes(batch, capsys):
    for state in ("1 solved", "1 kept"):
        assert batch("name,image,start\na,image.nii,seeds.nii\n", "--rois --geojson") == 0
        assert state in capsys.readouterr().out
    assert {"RoiSet.zip", "objects.geojson"} <= {path.name for path in (OUT / "a").iterdir()}
    assert float(table()[0]["longest diameter (mm)"]) > 30
