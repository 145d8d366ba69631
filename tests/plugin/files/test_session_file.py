"""Session files, of today's version and of each released one."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from fuzzing import capped, json_values
from hypothesis import given
from hypothesis import strategies as st
from napari.components import ViewerModel
from scenes import blob, noisy, overlap, rectangle, touching_pair

from napari_ccmf import Session

BALL, PAIR = blob((30, 34, 36), 9), touching_pair()


def rich_session(model, session_on):
    session = session_on(PAIR.image, PAIR.seeds * (PAIR.seeds != 3), scale=(2, 1.5))
    session.use(
        channels=[model.add_image(noisy(PAIR.truth, 0.3, seed=2), name="stain", scale=(2, 1.5))],
        points=model.add_points([(48, 72)], size=8, features={"label": [7]}),
        mask=model.add_labels(np.indices((96, 108))[0] < 66),
        box=model.add_shapes([[(0, 0), (94, 0), (94, 88), (0, 88)]]),
    )
    session.configure(smoothness=1.5, intensity_range=(-1, 1.2))
    session.names[7] = "Zellkern µ"
    return session


def reopened(path):
    """In a new viewer, whose reader has lost the image's spacing."""
    model = ViewerModel()
    model.add_image(PAIR.image, name="renamed")
    model.add_image(noisy(PAIR.truth, 0.3, seed=2), name="stain")
    session = Session(model)
    session.use(image=model.layers[0])
    session.load(path)
    return session


def test_a_saved_session_reopens_to_the_same_result(model, session_on, tmp_path):
    session = rich_session(model, session_on)
    labels = session.segment().data
    session.save(tmp_path / "work.ccmf")
    again = reopened(tmp_path / "work.ccmf")
    assert set(np.unique(labels)) == {0, 2, 7}
    assert np.array_equal(again.segment().data, labels)
    assert again.names == {7: "Zellkern µ"}


def test_a_file_of_version_2_opens():
    session = reopened(Path(__file__).with_name("version-2.ccmf"))
    settings = session.settings
    assert (settings.prior, settings.means, settings.level) == ("appearance", (1, 0), 0.3)
    assert session.sources.probability.name == "stain"
    assert np.array_equal(session.sources.seeds.data, PAIR.seeds)


def test_a_file_of_version_1_opens():
    session = reopened(Path(__file__).with_name("version-1.ccmf"))
    assert (session.settings.prior, session.settings.level) == ("geodesic", 0.5)
    assert np.array_equal(session.sources.seeds.data, PAIR.seeds * (PAIR.seeds != 3))
    assert (session.names, session.settings.smoothness) == ({7: "Zellkern µ"}, 1.5)
    assert session.spacing == (2, 1.5)
    assert len(session.sources.layers) == 6
    assert set(np.unique(session.segment().data)) == {0, 2, 7}


@pytest.mark.parametrize(
    ("header", "message"),
    [(None, "damaged"), ({"version": 99}, "newer"), ({"version": 1}, "damaged"),
     ({"version": 1, "image": {"name": "other", "shape": [3, 3]}}, "Open that image first")],
)  # fmt: skip
def test_a_file_that_cannot_be_opened_changes_nothing(model, session_on, tmp_path, header, message):
    session, path = session_on(PAIR.image, PAIR.seeds), tmp_path / "bad.ccmf"
    path.write_text("not an archive")
    if header:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("session.json", json.dumps(header))
    with pytest.raises(ValueError, match=message):
        session.load(path)
    assert list(model.layers) == session.sources.layers


def test_the_script_and_the_metadata_record_the_run(model, session_on):
    session = rich_session(model, session_on)
    labels = session.segment()
    assert labels.metadata["ccmf"]["settings"]["smoothness"] == 1.5
    assert labels.metadata["ccmf"]["status"] == "optimal"
    session.configure(smoothness=9)
    names = {"viewer": model}
    exec(session.as_python(), names)
    assert names["labels"] is not labels
    assert np.array_equal(names["labels"].data, labels.data)


def prompted(model, session_on):
    seeds = np.zeros_like(BALL.seeds)
    seeds[:, 9::4] = 2 * BALL.truth[:, 9::4]
    session = session_on(BALL.image, seeds)
    session.use(boxes=model.add_shapes([rectangle((1, 1), (5, 6), 2)], features={"label": [8]}))
    session.configure(complete_slices=1)
    return session


def reopened_on_ball(path):
    model = ViewerModel()
    session = Session(model)
    session.use(image=model.add_image(BALL.image))
    session.load(path)
    return session


def test_a_session_file_keeps_boxes_and_complete_slices(model, session_on, tmp_path):
    session = prompted(model, session_on)
    labels = session.segment().data
    assert overlap(labels == 2, BALL.truth == 1) > 0.95
    session.save(tmp_path / "work.ccmf")
    assert np.array_equal(reopened_on_ball(tmp_path / "work.ccmf").segment().data, labels)


def test_a_file_of_version_3_opens():
    session = reopened_on_ball(Path(__file__).with_name("version-3.ccmf"))
    assert (session.settings.prior, session.settings.complete_slices) == ("learned", 1)
    assert session.sources.boxes.features["label"].tolist() == [8]
    assert np.array_equal(session.sources.boxes.data[0], rectangle((1, 1), (5, 6), 2))


def named_session(model, session_on):
    session = session_on(PAIR.image, PAIR.seeds * (PAIR.seeds != 3))
    session.sources.seeds.colormap = {None: "grey", 0: "transparent", 1: "blue", 2: "red"}
    session.use(points=model.add_points([(24, 48)], size=4, features={"label": ["right cell"]}))
    session.use(boxes=model.add_shapes([rectangle((7, 6), (40, 36))], features={"label": [2]}))
    session.configure(max_memory=np.float32(2e9))
    return session


def assert_is_named(session):
    assert set(np.unique(session.segment().data)) == {0, 2, 3}
    assert (session.names, session.colour_of(2)) == ({3: "right cell"}, (255, 0, 0))
    assert session.settings.max_memory == 2e9


def test_a_session_file_keeps_colours_and_named_points(model, session_on, tmp_path):
    named_session(model, session_on).save(tmp_path / "work.ccmf")
    assert_is_named(reopened(tmp_path / "work.ccmf"))


def test_a_file_of_version_4_opens():
    assert_is_named(reopened(Path(__file__).with_name("version-4.ccmf")))


def test_a_file_of_version_5_opens():
    session = reopened(Path(__file__).with_name("version-5.ccmf"))
    assert [(row.name, row.is_locked) for row in session.listing()] == [("left", True), ("", False)]
    labels = session.update().data.copy()
    assert PAIR.dice(labels) > 0.9
    assert labels[24, 62] == 0
    session.sources.seeds.fill((24, 62), 0)
    assert session.update().data[24, 62] == 3


def test_a_file_of_version_6_opens():
    session = reopened(Path(__file__).with_name("version-6.ccmf"))
    rows = [(row.name, row.class_name, row.depth, row.is_locked) for row in session.listing()]
    assert rows == [("left", "cell", 0, True), ("", "spot", 1, False), ("", "", 0, False)]
    assert session.update().data[24, 62] == 0
    session.sources.seeds.fill((24, 62), 0)
    assert session.update().data[24, 62] == 3


@pytest.mark.parametrize("version", [5, 6])
def test_a_script_of_each_release_runs(model, session_on, version):
    seeds = PAIR.seeds.copy()
    seeds[24, 62] = 1
    session_on(PAIR.image, seeds)
    exec(Path(__file__).with_name(f"script-{version}.txt").read_text(), names := {"viewer": model})
    assert PAIR.dice(names["labels"].data) > 0.9
    assert names["labels"].data[24, 62] == 0
    model.layers["seeds"].data[24, 62] = 0
    assert names["session"].update().data[24, 62] == 3


def test_the_script_runs_with_any_number(model, session_on):
    session = session_on(PAIR.image, PAIR.seeds)
    session.configure(intensity_range=(-np.inf, np.inf), smoothness=np.float64(2))
    labels = session.segment()
    exec(session.as_python(), names := {"viewer": model})
    assert np.array_equal(names["labels"].data, labels.data)


def places_in(value):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    return [(value, key) for key in keys] + [p for key in keys for p in places_in(value[key])]


@pytest.mark.filterwarnings("ignore")
@given(
    st.sampled_from("123456"),
    st.randoms(),
    json_values(),
    st.sampled_from(["header"] * 9 + ["npy"]),
)
def test_any_session_file_opens_whole_or_changes_nothing(scratch, version, random, value, where):
    with zipfile.ZipFile(Path(__file__).with_name(f"version-{version}.ccmf")) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    holder, key = random.choice(places_in(header := json.loads(members["session.json"])))
    if where == "header":
        holder[key] = value
    else:
        array = members["seeds.npy"] = bytearray(members["seeds.npy"])
        array[random.randrange(130)] = random.choice(b"09-,(<fOb\0")
    with zipfile.ZipFile("odd.ccmf", "w") as archive:
        for name, data in (members | {"session.json": json.dumps(header)}).items():
            archive.writestr(name, data)
    model, is_loaded = ViewerModel(), False
    image = model.add_image(BALL.image if version == "3" else PAIR.image)
    model.add_image(PAIR.image, name="stain")
    (session := Session(model)).use(image=image)
    before = list(model.layers), session.sources, session.settings
    with capped(naming="session"):
        session.load("odd.ccmf")
        is_loaded = True
    assert is_loaded or (list(model.layers), session.sources, session.settings) == before
    if is_loaded:
        session.save("again.ccmf", overwrite=True)
