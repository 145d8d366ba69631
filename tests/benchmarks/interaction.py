"""The live preview's delay in a real window, and how well Where next? aims. Run under xvfb-run."""

import time

import cases
import numpy as np
from scipy import ndimage

from . import speed
from .measure import in_own_process

REAL_ERROR_MM = 3.0
PLACES = 10


def open_liver():
    import napari

    liver, viewer = cases.load("liver"), napari.Viewer()
    viewer.add_image(liver.image, scale=liver.spacing, name="CT")
    seeds = viewer.add_labels(liver.seeds, scale=liver.spacing)
    return seeds, viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")[1]


def until_idle(widget):
    """Seconds until the widget is idle, and the longest for which the window did not respond."""
    from qtpy.QtWidgets import QApplication

    stamps = [time.perf_counter()]
    while widget._debounce.isActive() or widget.cancel.enabled:
        QApplication.processEvents()
        time.sleep(0.005)
        stamps.append(time.perf_counter())
    return stamps[-1] - stamps[0], np.diff(stamps).max()


def delays():
    seeds, widget = open_liver()
    widget.live.value = True
    until_idle(widget)
    updates = []
    for edit in [lambda k=k: seeds.paint((74 + k, 257, 216), 1) for k in range(3)] + [seeds.undo]:
        edit()
        updates.append(until_idle(widget))
    widget.run.native.click()
    final = until_idle(widget)

    waits = []
    for pause in np.arange(0.3, 3, 0.4):
        widget.run.native.click()
        run = widget._session.run
        time.sleep(pause)
        start = time.perf_counter()
        widget.cancel.native.click()
        run.future.result()
        waits.append(time.perf_counter() - start)
    return np.max(updates, axis=0), final, max(waits)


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
    peer = in_own_process(speed.peer, "fast_grow_cut").seconds
    (update, freeze), (final, final_freeze), cancel = in_own_process(delays)
    print(f"Slowest update: {update:.2f} s, 1/{peer / update:.0f} of FastGrowCut's {peer:.0f} s")
    print(f"Longest freeze: {freeze:.2f} s live, {final_freeze:.2f} s in a {final:.1f} s Segment")
    print(f"Slowest stop of the worker after Cancel: {cancel:.2f} s")
    ours, chance = np.mean([aim(strokes) for strokes in (0, 11, 12)], axis=0)
    print(f"Over {REAL_ERROR_MM:g} mm wrong: {ours:.0%} of our places, {chance:.0%} of the surface")


if __name__ == "__main__":
    main()
