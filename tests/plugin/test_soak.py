"""Two hundred random actions in a real window."""

import gc
import re
import threading

import numpy as np
import psutil
from scenes import touching_pair

from napari_ccmf.document.document import Document
from napari_ccmf.document.images import Images

CASE = touching_pair((150, 200), 40)


class RandomUser:
    def __init__(self, viewer, widget):
        self.viewer, self.widget, self.rng = viewer, widget, np.random.default_rng(0)
        self.restore()

    def restore(self):
        if self.widget.image.value is None:
            self.viewer.add_image(CASE.image.copy())
        if self.widget.seeds.value is None:
            self.viewer.add_labels(CASE.seeds.copy(), name="seeds")

    def paint(self):
        self.widget.seeds.value.paint(self.rng.integers(CASE.seeds.shape), self.rng.integers(5))

    def undo(self):
        self.widget.seeds.value.undo()

    def take_back(self):
        self.widget._controls.buttons["undo"].native.click()

    def run(self):
        self.widget.run.native.click()

    def cancel(self):
        self.widget.cancel.native.click()

    def rename(self):
        self._any_layer().name = f"layer {self.rng.integers(5)}"

    def delete(self):
        self.viewer.layers.remove(self._any_layer())

    def toggle_live(self):
        self.widget.live.value = not self.widget.live.value

    def move_level(self):
        self.widget._controls.settings["level"].value = self.rng.uniform(0.2, 0.8)

    def _any_layer(self):
        return self.viewer.layers[int(self.rng.integers(len(self.viewer.layers)))]


def resident_and_held():
    gc.collect()
    held = sum(type(thing) in (Images, Document) for thing in gc.get_objects())
    return psutil.Process().memory_info().rss, held


def our_threads():
    """A shared pool fills up whenever its tasks happen to overlap, so its first thread stands for
    all. A second pool of its kind would count."""
    names = [thread.name for thread in threading.enumerate() if "ccmf" in thread.name]
    return sum(not re.fullmatch(r"ccmf-(kernel|aside)_[1-9]\d*", name) for name in names)


def test_random_use_leaves_no_error_no_stuck_thread_and_no_growth(
    viewer, widget, qtbot, wait_until, press_segment
):
    viewer.show()
    user, marks, threads = RandomUser(viewer, widget), [resident_and_held()], []
    actions = [user.paint, user.paint, user.undo, user.run, user.run, user.cancel, user.rename]
    actions += [user.delete, user.toggle_live, user.move_level, user.take_back]
    press_segment()  # every random run may be cut short, and then the kernels load as late growth
    for _ in range(4):
        for _ in range(50):
            actions[user.rng.integers(len(actions))]()
            qtbot.wait(int(user.rng.choice([0, 5, 40, 200])))  # pytest-qt fails on a slot's error
            assert not widget._controls.message.value.startswith("That failed")
            user.restore()
        widget.live.value = False
        viewer.layers.clear()
        wait_until(lambda: not widget.cancel.enabled)
        assert widget._session.runner._solver.submit(int).result(timeout=60) == 0
        marks.append(resident_and_held())
        threads.append(our_threads())
        user.restore()

    (_, held_before), (resident, _), *_, (resident_after, held_after) = marks
    assert held_after <= held_before, "results outlive their image"
    assert resident_after - resident < 40e6
    assert threads[-1] <= threads[0]
    press_segment()
    assert CASE.dice(viewer.layers[f"{widget.image.value.name} labels"].data) > 0.9
