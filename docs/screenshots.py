"""Walk through the tutorial in a real window, and save its pictures and the README's.

Run `PYTHONPATH=tests xvfb-run -s "-screen 0 1440x900x24" python docs/screenshots.py`.
Some need the benchmarks' data.
"""

import os
import tempfile
from pathlib import Path

import cases
import napari
import numpy as np
from benchmarks.window import jobs
from benchmarks.window.study import TAUGHT, Corrector
from PIL import Image
from skimage.measure import label, regionprops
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


def cells(scratch):
    print(jobs.count(scratch, scratch))
    shot = Image.open(scratch / "count.png").convert("RGB")
    canvas_and_widget = shot.crop((333, 22, shot.width, shot.height - 25))
    canvas_and_widget.save(IMAGES / "cells.png", optimize=True)


def phantom():
    viewer = new_viewer()
    user = sit_down(viewer, open_demo(viewer))
    user.press("planes")
    user.wait(2)
    picture(user).save(IMAGES / "phantom.png", optimize=True)
    viewer.close()


def kidneys():
    """Each slice that shows two, with the right one's mask and the left one's."""
    for case in map(np.load, sorted((cases.DATA / "training").glob("kidneyt2_*.npz"))[::-1]):
        image, parts = case["image"][::-1], label(case["truth"][::-1] > 0)  # stored head down
        if len(large := [part for part in regionprops(parts) if part.area > 200]) == 2:
            large.sort(key=lambda part: part.centroid[1])
            yield image, [parts == part.label for part in large]


def study(scratch):
    """Five cases are outlined and finished. The model labels the sixth."""
    (folder := scratch / "scans").mkdir()
    for number, (image, _) in enumerate(slices := list(kidneys()), start=1):
        Image.fromarray(image).save(folder / f"scan {number}.tif")
    user = jobs.open_window()
    user.through_dialog("start_study", folder)
    user.set_classes("right", "left")
    for _, masks in slices[:TAUGHT]:
        for key, mask in zip("12", masks, strict=True):
            user.key(key)
            Corrector(user).lasso(mask)
        user.key("finish")
    user.wait_for_background(1800)
    user.open_case(f"scan {TAUGHT + 1}.tif")
    picture(user).save(IMAGES / "study.png", optimize=True)
    user.viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state  # for autosave
        coins()
        phantom()
        cells(Path(state))
        study(Path(state))
