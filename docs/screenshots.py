"""Walk through the tutorial in a real window, and save its pictures and the README's.

Run `PYTHONPATH=tests xvfb-run -s "-screen 0 1440x900x24" python docs/screenshots.py`.
The README's need the benchmarks' data.
"""

import os
import tempfile
from pathlib import Path

import napari
from benchmarks.window import jobs
from PIL import Image
from user import PersonAtWindow

from napari_ccmf.plugin.demo import open_demo

IMAGES = Path(__file__).with_name("images")


def picture(user):
    user.wait(0.4)
    return Image.fromarray(user.viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")


def new_viewer():
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    return viewer


def sit_down(viewer, widget):
    user = PersonAtWindow(viewer, widget)
    user.wait(1)
    viewer.reset_view()
    return user


def coins():
    viewer = new_viewer()
    _, seeds = viewer.open_sample("napari-ccmf", "coins")
    viewer.layers.remove(seeds)
    _, widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")
    user = sit_down(viewer, widget)
    for place in [(186, 347), (125, 270), (195, 212)]:
        user.click(place)
    user.name(user.labels[186, 347], "large coin")
    user.key("accept")
    picture(user).save(IMAGES / "tutorial-clicks.png")
    viewer.close()


def real_images(scratch):
    for job, name in ((jobs.count, "cells"), (jobs.organs, "organs")):
        print(job(scratch, scratch))
        shot = Image.open(scratch / f"{job.__name__}.png").convert("RGB")
        canvas_and_widget = shot.crop((333, 22, shot.width, shot.height - 25))
        canvas_and_widget.save(IMAGES / f"{name}.png", optimize=True)


def phantom():
    viewer = new_viewer()
    user = sit_down(viewer, open_demo(viewer))
    picture(user).save(IMAGES / "phantom-2d.png")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state  # for autosave
        coins()
        phantom()
        real_images(Path(state))
