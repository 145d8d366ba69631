"""The delays in a real window, and how well Where next? aims. Run under xvfb-run."""

import argparse
import os
import tempfile
import time
from collections import defaultdict
from functools import partial

import cases
import numpy as np
from scenes import distance_from, noisy
from scipy import ndimage

from .. import speed
from ..measure import in_own_process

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


def is_shown(widget):
    """True once the labels have changed, and the window has had a turn to draw them."""
    editor, seen = widget._session.editor, []
    before = editor.document.labels
    return lambda: (editor.document.labels is not before and seen.append(1)) or len(seen) > 1


def corrections(viewer, seeds, widget, case):
    """Five strokes, each along the thickest error."""
    strokes = cases.shared_tool("strokes")
    for _ in range(5):
        labels = cases.as_truth(widget._session.editor.labels.layer.data)
        wanted = strokes.correct(seeds.data.copy(), labels, case.truth, case.spacing)
        stroke = np.nonzero(wanted != seeds.data)
        viewer.dims.set_current_step(0, int(stroke[0][0]))
        until(is_idle(widget))
        yield partial(seeds.data_setitem, stroke, wanted[stroke][0])


def delays(load):
    from qtpy.QtWidgets import QFileDialog

    case = load()
    viewer, seeds, widget = open_case(case)
    until(is_idle(widget))
    found, buttons = defaultdict(list), widget._controls.buttons
    for correct in corrections(viewer, seeds, widget, case):
        found["labels"].append(timed(correct, is_shown(widget)))
        seconds, freeze = until(is_idle(widget))
        found["mesh and table"].append((found["labels"][-1][0] + seconds, freeze))
    for name in ("undo", "redo"):
        found[name].append(timed(buttons[name].native.click, is_shown(widget)))
        until(is_idle(widget))
    with tempfile.TemporaryDirectory() as folder:
        QFileDialog.getSaveFileName = lambda *_: (f"{folder}/work.ccmf", "")
        for name in ("run", "save", "accept"):
            found[name].append(timed(buttons[name].native.click, is_idle(widget)))
    return {
        name: (np.median(rows, axis=0)[0], *np.max(rows, axis=0)) for name, rows in found.items()
    }


def clicks(side):
    """Median seconds from a click on a slide to its labels."""
    import napari

    tile, viewer = (
        noisy(np.tile(distance_from((32, 32), (64, 64)) < 14, (16, 16)), 0.15),
        napari.Viewer(),
    )
    viewer.add_image(np.tile(tile.astype(np.float32), (side // 1024,) * 2))
    widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")[1]
    seconds = []
    for place in range(160, 800, 64):
        until(is_idle(widget))
        click = partial(widget._session.click, (place, place))
        seconds.append(timed(click, is_shown(widget))[0])
    return np.median(seconds[1:])  # the first adds the layers


def first_stroke():
    """With no kernel compiled, two seconds after the widget opens."""
    case, start = cases.load("liver"), time.perf_counter
    viewer, seeds, widget = open_case(case, with_seeds=False)
    opened = start()
    until(lambda: start() > opened + 2)
    z = viewer.dims.current_step[0]
    line = np.nonzero((case.seeds == 2) & (np.arange(len(case.seeds)) == z)[:, None, None])
    return timed(partial(seeds.data_setitem, line, 2), is_shown(widget))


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


def livers():
    for name, load in speed.LIVERS.items():
        peer = in_own_process(speed.peer, "fast_grow_cut", load).seconds
        print(f"{name}: FastGrowCut takes {peer:.1f} s")
        for step, (median, most, freeze) in in_own_process(delays, load).items():
            share = f"1/{peer / median:.0f}; at most {most:.2f} s"
            print(f"  {step}: {median:.2f} s, {share}; freeze {freeze:.2f} s", flush=True)


def slide():
    small, large = (in_own_process(clicks, side) for side in (1024, 8192))
    print(f"A click at 1024² takes {small:.2f} s, at 8192² {large:.2f} s: {large / small:.1f}×")


def install():
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        seconds, freeze = in_own_process(first_stroke)
    del os.environ["NUMBA_CACHE_DIR"]
    print(f"Fresh install: labels after {seconds:.0f} s; freeze {freeze:.2f} s")


def where_next():
    ours, chance = np.mean([aim(strokes) for strokes in (0, 11, 12)], axis=0)
    print(f"Over {REAL_ERROR_MM:g} mm wrong: {ours:.0%} of our places, {chance:.0%} of the surface")


def main():
    parts = {part.__name__: part for part in (livers, slide, install, where_next)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state  # for autosave
        for name in parser.parse_args().parts:
            parts[name]()


if __name__ == "__main__":
    main()
