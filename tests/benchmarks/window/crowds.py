"""How the costs of a session grow with its number of objects. Run under xvfb-run."""

import os
import tempfile
import time
from functools import partial

import numpy as np
from scenes import distance_from, noisy

from ..measure import in_own_process
from .interaction import is_idle, is_shown, timed, until

SIDE, CLICKS = 32, 7


def field(count):
    """An image of cells, and the labels of all but the last row."""
    columns, cell = int(np.ceil(count**0.5)), distance_from((16, 16), (SIDE, SIDE)) < 10
    ids = np.arange((columns + 1) * columns).reshape(-1, columns) + 2
    labels = np.kron(ids * (ids < count + 2), cell).astype(np.uint16)
    return noisy(np.tile(cell, ids.shape), 0.15).astype(np.float32), labels


def seconds_of(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def places(image):
    return [(len(image) - 16, 16 + SIDE * k) for k in range(CLICKS)]


def in_session(count):
    """Each call returns only when ν and the measures follow the labels."""
    from napari.components import ViewerModel

    from napari_ccmf import Session

    for image, labels in map(field, (49, count)):  # the first warms up
        session = Session(viewer := ViewerModel())
        session.use(image=viewer.add_image(image))
        layer = viewer.add_labels(labels)
        found = {"open and measure": seconds_of(partial(_open, session, layer))}
        found["click"] = np.median([seconds_of(partial(_click, session, k)) for k in places(image)])
        found["accept"] = seconds_of(session.accept)
    return found


def _open(session, layer):
    session.use(start=layer)
    session.table()


def _click(session, place):
    session.click(place)
    session.update()


def in_window(count):
    import napari

    (image, labels), viewer = field(count), napari.Viewer()
    viewer.add_image(image)
    layer = viewer.add_labels(labels)
    widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")[1]
    until(lambda: widget._session.runner._warming.future.done())
    opening = timed(partial(setattr, widget._controls.start, "value", layer), is_idle(widget))
    clicks = []
    for place in places(image):
        until(is_idle(widget))
        click = partial(widget._act, partial(widget._session.click, place), is_prompt=True)
        clicks.append(timed(click, is_shown(widget))[0])
    return {"open": opening[0], "freeze in that": opening[1], "click": np.median(clicks)}


def main():
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state  # for autosave
        for where, counts in ((in_session, (100, 1000, 10_000)), (in_window, (100, 10_000))):
            found = [in_own_process(where, count) for count in counts]
            for name in found[0]:
                times = ", ".join(f"{seconds[name]:.3f} s" for seconds in found)
                ratio = found[-1][name] / found[0][name]
                print(f"{where.__name__}, {name}, among {counts}: {times}; {ratio:.1f}×")


if __name__ == "__main__":
    main()
