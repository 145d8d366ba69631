"""A study in the real widget, from its folder to its tables."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from dicom_files import save_series
from napari.components import ViewerModel
from scenes import blob, colony, distance_from, finds_each_once, middle_of, overlap
from skimage.measure import find_contours
from studies import LEFT, RIGHT, organs
from user import PersonAtWindow

from napari_ccmf import Session, cli, load_model
from napari_ccmf.io.files import write_volume
from napari_ccmf.io.table import read_rows
from napari_ccmf.io.volume import Volume
from napari_ccmf.plugin.review.review import Review
from napari_ccmf.study.folder.study import Study

IMAGE, TRUTH = colony((65, 95))
RESULTS = Path("ccmf results")


def save(name, data=IMAGE, pixel=None):
    Path(name).parent.mkdir(exist_ok=True)
    size = (
        {"imagej": True, "resolution": (1 / pixel,) * 2, "metadata": {"unit": "um"}}
        if pixel
        else {}
    )
    tifffile.imwrite(name, data.astype("f4") if data.dtype.kind == "f" else data, **size)


def rows(table="measurements.csv", folder=RESULTS):
    return read_rows(folder / table)


@pytest.fixture
def user(viewer, widget, scratch, qtbot, monkeypatch, request):
    if "learns" not in request.node.name:
        monkeypatch.setattr("napari_ccmf.plugin.review.review.find_spec", lambda _: None)
    monkeypatch.setattr("qtpy.QtGui.QDesktopServices.openUrl", lambda _: None)
    widget.live.value = True
    yield PersonAtWindow(viewer, widget)
    widget._close_study()


def mark(user, place):
    user.session.click(place)
    user.session.update()
    user.wait()


def test_the_tutorials_study_learns_and_ends_in_one_table(viewer, user, qtbot):
    cases = [organs(seed) for seed in range(5)]
    for number, case in enumerate(cases):
        save(f"scans/{number}.tif", case.image)
    Study(Path("scans")).change(effort=120)
    viewer.show()
    qtbot.wait(200)
    user.through_dialog("start_study", Path("scans").absolute())
    user.set_classes("left", "right")
    for case in cases[:2]:
        for key, label in (("1", LEFT), ("2", RIGHT))[:: 1 if case is cases[0] else -1]:
            user.key(key)
            user.click(middle_of(case.truth, label))
        user.key("finish")
    user.wait_for_background()
    assert load_model("scans" / RESULTS / "model.ccmf-model").names == {2: "left", 3: "right"}
    user.open_case("3.tif")
    assert (
        min(overlap(user.labels == k, cases[3].truth == t) for k, t in ((2, LEFT), (3, RIGHT)))
        > 0.9
    )
    user.press("finish")
    user.press("label_rest")
    user.wait_for_background()
    assert list(user.states.values()) == ["proposed"] * 2 + ["finished"] * 3
    states = user.widget._study.review.states()
    assert states[0].confidence <= states[1].confidence
    assert [s.record.agreement for s in states if s.row.name == "3.tif"] == [1]
    user.from_menu("Show the tables")
    table = rows("summary.csv", "scans" / RESULTS)
    assert [(r["name"], r["class"], r["count"], r["finished by a person"]) for r in table] == [
        (f"{k}.tif", name, 1, k in (0, 1, 3)) for k in range(5) for name in ("left", "right")
    ]
    true = [np.sum(case.truth == label) for case in cases for label in (LEFT, RIGHT)]
    assert [row["sum of area (px²)"] for row in table] == pytest.approx(true, rel=0.15)
    assert all(row["eccentricity"] for row in rows(folder="scans" / RESULTS)), "the same columns"


def test_next_image_passes_examples_on_but_no_name_and_gets_past_a_damaged_file(viewer, user):
    image, truth = colony((65, 65), seed=1)
    save("well 2.tif"), save("well 10.tif", image), Path("well 3.tif").touch()
    viewer.open("well 2.tif", plugin="napari-ccmf")
    assert not user.widget._study.isVisibleTo(user.widget.native)
    mark(user, middle_of(TRUTH, 2))
    user.session.names[2] = "dividing"
    user.press("find_similar")
    first, layers = user.labels.copy(), len(viewer.layers)
    user.press("next_image")
    assert (user.widget.image.value.name, user.session.names) == ("well 10", {})
    assert finds_each_once(user.labels, truth)
    assert len(viewer.layers) <= layers
    user.press("next_image")
    assert "last image" in user.message
    assert list(user.states.values()) == ["in progress", "unreadable", "proposed"]
    user.from_menu("Show the tables")
    assert [row["object"] for row in rows()] == ["dividing", *[None] * 9]
    own = [rows(f"well {k} objects.csv") for k in (2, 10)]
    assert [row["name"] for table in own for row in table] == ["dividing", *[None] * 9]
    user.press("previous_image")
    np.testing.assert_array_equal(user.labels, first)


def test_what_the_user_sets_stays_set_and_a_file_that_disagrees_says_so(viewer, user):
    two = np.stack([IMAGE, 1 - IMAGE])
    for name, pixel in (("a", 6.45), ("b", 6.45), ("c", 2.0)):
        save(f"{name}.tif", two, pixel)
    user.through_dialog("open_study", Path.cwd())
    user.controls.spacing.value = "0.645 0.645"
    user.choose(user.widget.image, viewer.layers["a channel 1"])
    user.choose(user.controls.outlines, True)
    viewer.layers["a channel 0"].contrast_limits = 0.25, 0.5
    for name in "ab":
        mark(user, np.multiply(middle_of(TRUTH, 2), viewer.layers[0].scale))
        assert user.session.editor.labels.layer.contour
        assert user.widget.image.value.name == f"{name} channel 1"
        assert "spacing" not in user.message
        user.press("finish")
    assert "gives its spacing as 2 × 2" in user.message
    assert viewer.layers["c channel 0"].contrast_limits == [0.25, 0.5]
    user.from_menu("Show the tables")
    assert [row["area (µm²)"] for row in rows()] == pytest.approx(
        [np.sum(TRUTH == 2) * 0.645**2] * 2, rel=0.1
    )


def test_a_time_axis_stays_set_and_frames_are_numbers(viewer, user):
    for name in "ab":
        tifffile.imwrite(
            f"{name}.tif", np.stack([IMAGE] * 2).astype("f4"), photometric="minisblack"
        )
    user.through_dialog("open_study", Path.cwd())
    user.choose(user.controls.settings["first_axis_is_time"], True)
    for _ in "ab":
        user.go_to(1)
        mark(user, (1, *middle_of(TRUTH, 2)))
        user.press("finish")
    user.from_menu("Show the tables")
    assert [(row["frame"], row["area (px²)"] > 100) for row in rows()] == [(1, True)] * 2


def test_masks_are_matched_shown_and_can_be_changed(user):
    save("images/a.tif"), save("masks/a_mask.tif", TRUTH), save("EdU_label_2.tif")
    save(".elsewhere/a.tif", TRUTH * (TRUTH == 3))
    user.through_dialog("open_study", Path.cwd())
    assert list(user.states) == ["EdU_label_2.tif", "images/a.tif"]
    user.open_case("images/a.tif")
    cases = user.widget._study.cases.cases
    assert cases.data(cases.index(1, 3)) == "+ a_mask.tif"
    assert np.array_equal(user.labels, TRUTH)
    user.through_dialog("Choose this case's mask", Path(".elsewhere/a.tif").absolute())
    assert np.unique(user.labels).tolist() == [0, 3]
    user.from_menu("has no mask")
    assert user.session.is_blank
    assert "masks/a_mask.tif" in user.states


def test_a_masks_ids_can_be_the_structures_and_objects_can_be_given_one(user):
    save("a.tif"), save("a_mask.tif", np.uint8(1 * (TRUTH == 2) + 2 * (TRUTH == 3)))
    user.through_dialog("open_study", Path.cwd())
    user.set_classes("LV")
    user.widget._commands.give_class([1, 2], "lv")
    assert (user.session.classes, np.unique(user.labels).tolist()) == ({3: "LV"}, [0, 3])
    user.session.undo()
    assert np.unique(user.labels).tolist() == [0, 1, 2]


def test_the_first_lasso_of_a_case_redraws_the_structure_that_it_matches(viewer, user):
    ball = blob((64, 64), 16)
    (
        save("a.tif", ball.image),
        save("a_mask.tif", np.uint8(2) * (distance_from((32, 32), (64, 64)) < 19)),
    )
    viewer.show()
    user.through_dialog("open_study", Path.cwd())
    user.set_classes("LV", "RV")
    user.widget._commands.give_class([2], "LV")
    user.key("new_object"), user.key("lasso")
    user.drag(*find_contours(ball.truth > 0, 0.5)[0][::4])
    assert np.unique(user.labels).tolist() == [0, 3]
    assert overlap(user.labels > 0, ball.truth > 0) > 0.93


def test_dicom_series_and_stores_are_cases(user):
    ball = blob((8, 24, 24), 4)
    for folder in ("p1/ct", "p2"):
        save_series(Path(folder), 500 * ball.image)
    for file in save_series(Path(".second"), 300 * ball.image).iterdir():
        shutil.move(file, Path("p2") / f"second {file.name}")
    write_volume(Path("p3.ome.zarr"), Volume(IMAGE.astype("f4"), np.eye(3)))
    user.through_dialog("open_study", Path.cwd())
    assert list(user.states) == ["p1/ct", "p2", "p3.ome.zarr"]
    for _ in range(4):
        user.press("finish")
    assert list(user.states.values()) == ["finished"] * 4


def test_two_files_with_one_stem_and_a_moved_folder(user):
    save("first/a.tif"), write_volume(Path("first/a.nrrd"), Volume(IMAGE.astype("f4"), np.eye(3)))
    user.through_dialog("open_study", Path("first").absolute())
    for label in (2, 4):
        mark(user, middle_of(TRUTH, label))
        user.press("finish")
    user.from_menu("Close the study")
    user.viewer.layers.clear()
    user.through_dialog("open_study", Path("first").rename("second").absolute())
    assert user.states == {"a.nrrd": "finished", "a.tif": "finished"}
    assert overlap(user.labels > 0, TRUTH == 2) > 0.9
    columns = [round(row["centroid x (px)"]) for row in rows(folder="second" / RESULTS)]
    assert columns == pytest.approx([middle_of(TRUTH, label)[1] for label in (2, 4)], abs=1)


def test_two_windows_lose_nothing(user):
    save("a.tif"), save("b.tif")
    user.through_dialog("open_study", Path.cwd())
    other = Review(session := Session(ViewerModel()), Study(Path(), is_reviewed=True))
    session.runner.submit(other.starting()), session.runner.finish()
    session.click(middle_of(TRUTH, 3)), session.update(), other.close()
    theirs = (RESULTS / "a.tif.ccmf").read_bytes()
    user.press("finish")
    assert "has not seen" in user.message
    mark(user, middle_of(TRUTH, 2))
    user.press("finish")
    assert "other work, which is kept" in user.message
    assert [path.read_bytes() for path in RESULTS.glob("a.tif (until*")] == [theirs]


def test_a_full_disk_keeps_the_case_open(user, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    save("a.tif"), save("b.tif")
    user.through_dialog("open_study", Path.cwd())
    mark(user, middle_of(TRUTH, 2))
    with monkeypatch.context() as patch:
        patch.setattr("napari_ccmf.study.resume.ResultFolder.amend", fail)
        user.press("finish")
    assert "No space" in user.message
    assert (user.widget.image.value.name, user.states["a.tif"]) == ("a", "in progress")
    user.press("finish")
    assert user.states == {"a.tif": "finished", "b.tif": "new"}


def test_the_command_and_the_window_share_a_study(user):
    for name in "ab":
        (
            save(f"{name}.tif"),
            save(
                f"{name}_seeds.tif",
                np.uint8(2) * (middle_of(TRUTH, 2) == np.indices(TRUTH.shape).T).all(-1).T,
            ),
        )
    Path("cases.csv").write_text(
        "name,image,seeds,group\na,a.tif,a_seeds.tif,x\nb,b.tif,b_seeds.tif,y\n"
    )
    command = ["batch", "cases.csv", "--workers", "1", "--nu", "--spacing", "2", "2"]
    assert cli.main(command) == 0
    user.through_dialog("open_cases", Path("cases.csv").absolute())
    assert user.states == {"a": "proposed", "b": "proposed"}
    assert overlap(user.labels > 0, TRUTH == 2) > 0.9
    mark(user, np.multiply(middle_of(TRUTH, 4), 2))
    user.press("finish")
    user.from_menu("Close the study")
    assert cli.main([*command, "--smoothness", "2", "--overwrite"]) == 0
    table = rows(folder=Path("cases-results"))
    assert [(row["name"], row["group"], row["finished by a person"]) for row in table] == [
        ("a", "x", True), ("a", "x", True), ("b", "y", False),
    ]  # fmt: skip
    assert table[0]["area (px²)"] == pytest.approx(4 * np.sum(TRUTH == 2), rel=0.1)
    assert json.loads(Path("cases-results/a/report.json").read_text())["written"] == [
        "labels.tif",
        "report.json",
    ]


def test_the_results_of_an_early_release_open_whole(user):
    from scenes import touching_pair

    save("a.tif", touching_pair().image), RESULTS.mkdir()
    shutil.copy(Path(__file__).parents[1] / "files/version-5.ccmf", RESULTS / "a.tif.ccmf")
    (RESULTS / "a objects.csv").write_text(
        "label,name,area (px²)\n2,left,700\n3,,690\n", "utf-8-sig"
    )
    ((outcome,),) = (study := Study(Path())).outcomes(study.rows)
    assert [row["name"] for row in outcome.report["measurements"]] == ["left", None]
    user.through_dialog("open_study", RESULTS.absolute())
    assert (user.states, user.session.names) == ({"a.tif": "in progress"}, {2: "left"})
    user.from_menu("Show the tables")
    assert [row["object"] for row in rows()] == ["left", None]


def test_a_note_and_a_skip_are_kept_and_no_control_moves(viewer, user, qtbot):
    save("a.tif"), save("b.tif")
    viewer.window.resize(1440, 860), viewer.show()
    user.through_dialog("open_study", Path.cwd())
    user.set_classes("a", "b", "c")
    assert user.widget.native.minimumSizeHint().height() < 720

    def places():
        qtbot.wait(50)
        return [
            button.native.geometry() for button in user.controls.buttons.values()
        ], user.controls.listing.native.pos()

    before, cases = places(), user.widget._study.cases.cases
    user.widget._do(lambda: "A long message. " * 40)
    assert places() == before
    cases.setData(cases.index(0, 3), "blurred")
    user.press("skip")
    user.from_menu("Show the tables")
    assert [(row["state"], row["case note"]) for row in rows("summary.csv")] == [
        ("skipped", "blurred"),
        ("new", None),
    ]


def test_the_key_finishes_a_case_whichever_button_has_the_keyboard(viewer, user):
    save("a.tif"), save("b.tif")
    viewer.show()
    user.through_dialog("open_study", Path.cwd())
    user.controls.buttons["skip"].native.setFocus()
    user.key("finish")
    assert user.states == {"a.tif": "finished", "b.tif": "new"}
    user.open_case("b.tif")
    assert user.widget.image.value.name == "b"


def test_a_cases_layers_can_be_deleted_and_the_study_goes_on(viewer, user):
    save("scans/a.tif"), save("scans/b.tif")
    user.through_dialog("start_study", Path("scans").absolute())
    viewer.layers.clear()
    user.open_case("b.tif")
    assert user.widget.image.value.name == "b"
