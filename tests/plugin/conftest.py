import threading

import numpy as np
import pytest
from napari.components import ViewerModel

from napari_ccmf import Session
from napari_ccmf.segmentation.objects import solve_scene

PATIENCE_MS = 120_000  # the first solve compiles the kernels


@pytest.fixture
def our_reader(npe2pm):
    with npe2pm.tmp_plugin(package="napari-ccmf"):
        yield


@pytest.fixture
def viewer(make_napari_viewer_proxy, npe2pm):
    """A real viewer, behind the proxy that warns of any use of napari's private API."""
    viewer = make_napari_viewer_proxy()
    with npe2pm.tmp_plugin(package="napari-ccmf"):
        yield viewer


@pytest.fixture
def widget(viewer):
    _, widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")
    widget.live.value = False
    yield widget
    widget.live.value = False
    widget.cancel.native.click()


@pytest.fixture
def add_ball(viewer, ball):
    def add(ndim=3, **placement):
        image, seeds, _ = ball(ndim)
        return (
            viewer.add_image(image, name="ball", **placement),
            viewer.add_labels(seeds, name="seeds", **placement),
        )

    return add


@pytest.fixture
def wait_until(qtbot):
    return lambda condition: qtbot.waitUntil(condition, timeout=PATIENCE_MS)


@pytest.fixture
def press_segment(widget, settle):
    """Click Segment and wait for the run to end."""

    def press():
        widget.run.native.click()
        settle()

    return press


@pytest.fixture
def click(widget, settle):
    """Click a button, and wait for what it sets off."""

    def click(name):
        widget._controls.buttons[name].native.click()
        settle()

    return click


@pytest.fixture
def settle(widget, wait_until):
    """Wait until nothing is due or running."""
    return lambda: wait_until(lambda: not widget._pause.isActive() and not widget._poll.isActive())


@pytest.fixture
def model():
    """A viewer with no window, as a script would have."""
    return ViewerModel()


@pytest.fixture
def session_on(model):
    def make(image, seeds=None, **placement):
        session = Session(model)
        session.use(image=model.add_image(image, name="scan", **placement))
        if seeds is not None:
            session.use(seeds=model.add_labels(seeds.copy(), name="seeds", **placement))
        return session

    return make


class Gate:
    """Records the calls to the solver, and holds them in mid-run for as long as it is shut."""

    def __init__(self):
        self.calls = []
        self.statuses = []
        self._open = threading.Event()
        self.open, self.shut = self._open.set, self._open.clear
        self.open()

    def segment(self, scene, settings, progress, *more):
        voxel = scene.axis_order.outward_rows(np.array(scene.voxel))
        self.calls.append(vars(settings) | {"voxel": voxel})
        while not self._open.wait(0.01) and progress("Held", 3.0, 4.0):
            pass
        solution = solve_scene(scene, settings, progress, *more)
        self.statuses.append(solution.outcome.status)
        return solution


@pytest.fixture
def gate(monkeypatch):
    gate = Gate()
    monkeypatch.setattr("napari_ccmf.document.solving.solver.solve_scene", gate.segment)
    yield gate
    gate.open()
