"""The live loop's delays in a real window, and how well Where next? aims. Run under xvfb-run."""

import os
import tempfile
import time
from collections import defaultdict
from functools import partial

import cases
import numpy as np
from scipy import ndimage

from . import speed
from .measure import in_own_process

REAL_ERROR_MM = 3.0
PLACES = 10


def open_case(case, with_seeds=True):
    import napari

    viewer = napari.Viewer()
    viewer.add_image(case.image, scale=case.spacing, name="scan")
    seeds = viewer.add_labels(case.seeds * with_seeds, scale=case.spacing)
    viewer.dims.set_current_step(0, int((case.seeds > 1).sum(axis=(1, 2)).argmax()))
    widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")[1]
    return viewer, seeds, widget


def until(condition):
    """Seconds until it holds, and the longest for which the window did not respond."""
    from qtpy.QtWidgets import QApplication

    stamps = [time.perf_counter()]
    while len(stamps) < 2 or not condition():
        QApplication.processEvents()
        assert stamps[-1] < stamps[0] + 120, "it never came"
        time.sleep(0.002)
        stamps.append(time.perf_counter())
    return stamps[-1] - stamps[0], np.diff(stamps).max()


def timed(action, condition):
    start = time.perf_counter()
    action()
    at_once = time.perf_counter() - start
    seconds, freeze = until(condition)
    return at_once + seconds, max(at_once, freeze)


def is_idle(widget):
    return lambda: not (widget._pause.isActive() or widget._poll.isActive())


def is_sketched(viewer):
    """True once a new sketch is in the labels layer, and the window has drawn it."""

    def record():
        layers = viewer.layers
        return layers["scan labels"].metadata["ccmf"] if "scan labels" in layers else None

    before, seen = record(), []
    return lambda: (record() is not before and seen.append(1)) or len(seen) > 1


def edits(viewer, seeds, case):
    """Three dabs of background on the object's rim, on the viewed slice, and an undo."""
    z = viewer.dims.current_step[0]
    rim = np.argwhere((case.truth[z] > 0) & ~ndimage.binary_erosion(case.truth[z] > 0))
    seeds.brush_size = 5
    dabs = [partial(seeds.paint, (z, *rim[k * len(rim) // 4]), 1) for k in (1, 2, 3)]
    return [*dabs, seeds.undo]


def delays(load):
    from qtpy.QtWidgets import QFileDialog

    case = load()
    viewer, seeds, widget = open_case(case)
    until(is_idle(widget))
    z, found = viewer.dims.current_step[0], defaultdict(list)
    for edit in edits(viewer, seeds, case):
        found["sketch"].append(timed(edit, is_sketched(viewer)))
        sketch = viewer.layers["scan labels"].data[z] > 0
        seconds, freeze = until(is_idle(widget))
        found["result"].append((found["sketch"][-1][0] + seconds, freeze))
        final = viewer.layers["scan labels"].data[z] > 0
        found["agreement"].append((2 * (sketch & final).sum() / (sketch.sum() + final.sum()), 0))
    widget.live.value = False
    for pause in np.arange(0.2, 2, 0.3):
        widget.run.native.click()
        run = widget._session.run
        time.sleep(pause)
        found["cancel"].append(timed(widget.cancel.native.click, run.future.done))
    buttons = widget._controls.buttons
    with tempfile.TemporaryDirectory() as folder:
        QFileDialog.getSaveFileName = lambda *_: (f"{folder}/work.ccmf", "")
        for name in ("run", "save", "accept", "refine"):
            widget._controls.to_refine.value = widget._controls.target.value
            found[name].append(timed(buttons[name].native.click, is_idle(widget)))
    return {name: (*np.max(rows, axis=0), np.min(rows, axis=0)[0]) for name, rows in found.items()}


def first_stroke():
    """With no kernel compiled, two seconds after the widget opens."""
    case, start = cases.load("liver"), time.perf_counter
    viewer, seeds, widget = open_case(case, with_seeds=False)
    opened = start()
    until(lambda: start() > opened + 2)
    z = viewer.dims.current_step[0]
    line = np.nonzero((case.seeds == 2) & (np.arange(len(case.seeds)) == z)[:, None, None])
    sketch = timed(partial(seeds.data_setitem, line, 2), is_sketched(viewer))
    return sketch, until(is_idle(widget))


def aim(strokes):
    """How often our places, and all places on the surface, lie far from the true boundary."""
    from napari.components import ViewerModel

    from napari_ccmf import Session

    liver, viewer = cases.load("liver"), ViewerModel()
    if strokes:
        liver = liver._replace(
            seeds=cases.shared_tool("strokes").strokes(liver.truth, liver.spacing, strokes)
        )
    session = Session(viewer)
    session.use(
        image=viewer.add_image(liver.image, scale=liver.spacing),
        seeds=viewer.add_labels(liver.seeds, scale=liver.spacing),
    )
    found, truth = (
        m & ~ndimage.binary_erosion(m) for m in (session.segment().data > 0, liver.truth > 0)
    )
    is_error = ndimage.distance_transform_edt(~truth, liver.spacing) > REAL_ERROR_MM
    places = np.array([session.where_next() for _ in range(PLACES)], int)
    return is_error[tuple(places.T)].mean(), is_error[found].mean()


def main():
    os.environ["XDG_STATE_HOME"] = (state := tempfile.TemporaryDirectory()).name  # for autosave
    for name, load in speed.LIVERS.items():
        peer = in_own_process(speed.peer, "fast_grow_cut", load).seconds
        print(f"\n{name}: FastGrowCut takes {peer:.1f} s")
        for step, (most, freeze, least) in in_own_process(delays, load).items():
            share = "" if step == "agreement" else f"s, 1/{peer / most:.0f}; freeze {freeze:.2f} s"
            print(f"  {step}: {least:.2f} to {most:.2f} {share}")
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        (sketch, freeze), (result, later_freeze) = in_own_process(first_stroke)
    del os.environ["NUMBA_CACHE_DIR"]
    print(f"\nFresh install: sketch in {sketch:.2f} s, result after {result:.0f} s", end="")
    print(f"; freeze {max(freeze, later_freeze):.2f} s")
    state.cleanup()
    ours, chance = np.mean([aim(strokes) for strokes in (0, 11, 12)], axis=0)
    print(f"Over {REAL_ERROR_MM:g} mm wrong: {ours:.0%} of our places, {chance:.0%} of the surface")


if __name__ == "__main__":
    main()
