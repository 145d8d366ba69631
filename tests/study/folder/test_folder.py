"""A study's folder, without a window."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from studies import organs

from napari_ccmf import cli, load_model
from napari_ccmf.core.atomic import atomic_write
from napari_ccmf.io.table import read_rows
from napari_ccmf.study.folder.class_table import read_classes
from napari_ccmf.study.folder.settings import ObjectClass, classes_in
from napari_ccmf.study.folder.study import Study
from napari_ccmf.study.folder.tables import write_tables

pytestmark = pytest.mark.usefixtures("scratch")


def touch(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()


def masks_of(study):
    return {row.name: row.case.start and row.case.start.name for row in study.rows}


@pytest.mark.parametrize(
    ("image", "mask"),
    [("a.tif", "a_cp_masks.png"), ("images/7.png", "labels/7.png"),
     ("p1/image.nii.gz", "p1/seg.nii.gz"),
     ("imagesTr/la_003_0000.nii.gz", "labelsTr/la_003.nii.gz"), ("CT 1.nrrd", "ct 1.seg.nrrd"),
     ("x.ome.tif", "x.geojson"), ("img001.tif", "mask001.tif"), ("a.hdr", "a_gt.nii")],
)  # fmt: skip
def test_a_mask_is_matched_by_name(image, mask):
    touch(image, mask, "a.img" if image == "a.hdr" else "notes.txt", "a10.jpg", ".hidden.tif")
    assert masks_of(Study(Path(), is_reviewed=True)) == {image: Path(mask).name, "a10.jpg": None}


def test_masks_in_another_folder_and_those_that_fit_nothing():
    touch("scans/a.tif", "scans/b.tif", "scans/c.geojson", "drawn/a.png")
    Study(Path("scans"), is_reviewed=True).change(mask_folder="../drawn")
    study = Study(Path("scans"), is_reviewed=True)
    assert (masks_of(study), study.unmatched) == ({"a.tif": "a.png", "b.tif": None}, ["c.geojson"])


def test_a_thousand_cases_open_with_no_image_read_and_nothing_written():
    touch(*(f"{number}.nii.gz" for number in range(1000)))
    states = Study(Path(), is_reviewed=True).states()
    assert [(s.row.name, s.state) for s in states] == [(f"{k}.nii.gz", "new") for k in range(1000)]
    assert len(os.listdir()) == 1000


def test_settings_of_two_windows_add_up_and_classes_can_be_reused():
    touch("a.tif")
    first, second = (Study(Path(), is_reviewed=True) for _ in range(2))
    first.change(classes=(lv := ObjectClass("LV", (255, 0, 0), 2),))
    second.change(spacing=(2.0, 2.0))
    assert (classes_in(Path()), second.settings.spacing) == ((lv,), (2, 2))


@pytest.mark.parametrize(
    ("text", "words"),
    [("{", "damaged"), ('{"version": 1, "classes": 3}', "damaged"), ('{"version": 9}', "newer")],
)
def test_settings_that_cannot_be_read_are_named(text, words):
    touch("a.tif", "ccmf results/study.json")
    Path("ccmf results/study.json").write_text(text)
    with pytest.raises(ValueError, match=f"study.json is.*{words}"):
        Study(Path())


def test_the_commands_measure_a_folder_learn_from_it_and_label_the_rest():
    for number, case in enumerate(map(organs, range(3))):
        tifffile.imwrite(f"{number}.tif", case.image)
        if number < 2:
            tifffile.imwrite(f"{number}_mask.tif", case.truth)
    ids = np.unique(case.truth)[1:].tolist()
    assert (
        cli.main(["batch", ".", "--workers", "1", "--classes", f"{ids[0]}=A", f"{ids[1]}=B"]) == 3
    )
    assert cli.main(["learn", "."]) == 2
    study = Study(Path(), is_reviewed=True)
    study.change(
        classes=tuple(ObjectClass(name, (9, 9, 9), k) for name, k in zip("AB", (5, 6), strict=True))
    )
    for row in study.rows[:2]:
        study.mark(row, is_finished=True)
    assert cli.main(["learn", ".", "--effort", "120"]) == 0
    assert load_model(study.model).names == {5: "A", 6: "B"}
    assert cli.main(["batch", ".", "--workers", "1", "--overwrite"]) == 0
    last = [row for row in read_rows(study.out / "summary.csv") if row["name"] == "2.tif"]
    assert [(row["class"], row["count"], row["state"]) for row in last] == [
        (k, 1, "proposed") for k in "AB"
    ]


def test_a_table_that_the_user_has_edited_is_kept():
    touch("a.tif")
    write_tables(study := Study(Path(), is_reviewed=True))
    (summary := study.out / "summary.csv").write_text("mine")
    with pytest.warns(UserWarning, match="The new table is summary-"):
        write_tables(study)
    write_tables(study)
    assert (summary.read_text(), len(list(study.out.glob("summary*")))) == ("mine", 2)


def test_the_next_save_clears_what_a_killed_one_left():
    code = "import os, pathlib\nfrom napari_ccmf.core.atomic import atomic_write\n"
    code += "with atomic_write(pathlib.Path('a'), overwrite=True): os._exit(0)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert len(os.listdir()) == 1
    with atomic_write(Path("a"), overwrite=True) as draft:
        draft.touch()
    assert os.listdir() == ["a"]


@pytest.mark.parametrize(
    ("separator", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_classes_are_read_as_a_spreadsheet_saves_them(separator, encoding):
    rows = (
        "Our classes|||\n\nNAME|Label|Color|Many\nLéber|5|red|\n|||\ncell||#00ff00|Yes\nvein|||no\n"
    )
    Path("a.csv").write_text(rows.replace("|", separator), encoding)
    liver, cell, vein = read_classes(Path("a.csv"))
    assert (liver, cell) == (ObjectClass("Léber", (255, 0, 0), 5), ObjectClass("cell", (0, 255, 0)))
    assert (vein.name, vein.label) == ("vein", 6)


@pytest.mark.parametrize(
    ("row", "cure"),
    [("LV,3,", "Give each its own"), ("RV,2,", "Give each its own"), ("RV,1.5,", "whole number"),
     ("RV,3,reddish", "#ff0000")],
)  # fmt: skip
def test_a_bad_class_is_refused_by_its_line(row, cure):
    Path("a.csv").write_text(f"name,id,colour\nlv,2,\n{row}\n")
    with pytest.raises(ValueError, match=f"Line 3 of a.csv.*{cure}"):
        read_classes(Path("a.csv"))
