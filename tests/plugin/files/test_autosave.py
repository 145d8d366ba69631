import errno
import shutil

import numpy as np
import pytest

from napari_ccmf import Session
from napari_ccmf.plugin.files import autosave, session_file


@pytest.fixture
def saved(widget, add_ball, wait_until):
    """The image, its seeds with a new stroke, and the file that holds that stroke."""
    image, seeds = add_ball(ndim=2)
    seeds.paint((1, 1), 3)
    wait_until(lambda: any(autosave.folder().glob("*.ccmf")))
    return image, seeds, next(autosave.folder().glob("*.ccmf"))


def crash(viewer, path):
    """Leave the file as a process that has died would, and start again with no layers."""
    key, pid, _, rest = path.name.split("-")
    viewer.layers.clear()
    return shutil.copy(path, path.with_name(f"{key}-{pid}-1-{rest}"))


def is_offered(widget):
    return not widget._controls.recovery.native.isHidden()


@pytest.mark.parametrize("button", ["restore", "discard"])
def test_prompts_are_offered_back_after_a_crash(viewer, widget, saved, click, button):
    image, seeds, path = saved
    assert not is_offered(widget), "its process is alive"
    left = crash(viewer, path)
    other = viewer.add_image(image.data + 1, name="ball")
    assert not is_offered(widget), "another image of the same name and shape"
    viewer.layers.remove(other)
    viewer.add_image(image.data.copy(), name="renamed")
    assert is_offered(widget)
    click(button)
    assert not is_offered(widget)
    assert not left.exists()
    if button == "restore":
        assert np.array_equal(widget.seeds.value.data, seeds.data)
    else:
        assert len(viewer.layers) == 1


def test_closing_removes_our_file_and_no_other(viewer, widget, saved):
    mine = autosave.folder() / "mine.ccmf"
    mine.write_text("precious")
    viewer.window.remove_dock_widget(widget.native)
    assert list(autosave.folder().iterdir()) == [mine]


def test_a_full_disk_gives_a_message_and_keeps_the_old_copy(widget, saved, wait_until, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    _, seeds, path = saved
    before = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(session_file.np, "save", full)
        seeds.paint((5, 5), 4)
        wait_until(lambda: "No space left" in widget._controls.notice.value)
    assert [file.read_bytes() for file in autosave.folder().iterdir()] == [before]
    seeds.paint((5, 5), 5)
    wait_until(lambda: not widget._controls.notice.value)


def test_closing_keeps_labels_that_were_not_saved(viewer, widget, saved, press_segment):
    press_segment()
    labels = viewer.layers["ball labels"].data.copy()
    viewer.window.remove_dock_widget(widget.native)
    (path,) = autosave.folder().iterdir()
    (session := Session(viewer)).load(path)
    assert np.array_equal(session.update().data, labels)
