"""A liver with its tumour and its portal vein in three planes, and what those views cost.

The user is simulated, and knows the truth. Run under `xvfb-run -s "-screen 0 1440x900x24"`.
"""

import argparse
import time
from functools import partial

import cases
import numpy as np
from qtpy.QtWidgets import QApplication
from scenes import overlap
from scipy import ndimage
from skimage.measure import find_contours

from napari_ccmf import segment

from .. import speed
from ..measure import in_own_process
from .interaction import until
from .jobs import open_window, picture, run, truth_on

FILE, TITLES = cases.DATA / "liver/image.nii.gz", ("Axial", "Coronal", "Sagittal")


def truths(user):
    names = "liver", "tumour", "vein"
    return (truth_on(user, FILE.with_name(f"{name}_truth.nii.gz")) > 0 for name in names)


def scroll(user, axis, index):
    """With the slider of the view across that axis, which it returns."""
    view, image = user.view(TITLES[axis]), user.widget.image.value
    view.viewer.dims.set_point(axis, image.data_to_world(np.eye(3)[axis] * index)[axis])
    user.wait()
    return view


def lasso(user, truth, axis, index, wait=True):
    """Round each piece of some size."""
    view, section = scroll(user, axis, index), ndimage.binary_fill_holes(truth.take(index, axis))
    pieces = ndimage.label(section)[0]
    for piece in np.flatnonzero(np.bincount(pieces[section]) > 0.05 * section.sum()):
        loop = max(find_contours(np.pad(pieces == piece, 1), 0.5), key=len) - 1
        user.drag(*loop[:: len(loop) // 60 + 1], view=view, wait=wait)


def outline(user, truth, enough, whole):
    """Lasso the slice, of any plane, with the most wrong area that lies deep in its error."""
    done, spacing = [], user.session.spacing
    while overlap(found := whole(), truth) < enough and len(done) < 12:
        wrong = ndimage.binary_opening(found != truth, np.ones((2, 3, 3)))
        slices = [
            (area / spacing[axis], axis, index)
            for axis in range(3)
            for index, area in enumerate(wrong.sum(axis=tuple({0, 1, 2} - {axis})))
            if (axis, index) not in done and truth.take(index, axis).any()
        ]
        done.append(max(slices)[1:])
        lasso(user, truth, *done[-1])
    return overlap(found, truth), len(done)


def liver(scratch, pictures):
    """The vein comes last, and takes what lies outside the liver."""
    user = open_window(FILE)
    organ, tumour, vein = truths(user)
    user.press("planes"), user.key("lasso")

    def whole():
        return organ & False if user.session.is_blank else np.isin(user.labels, [2, 3])

    first = outline(user, organ, 0.95, whole)
    user.key("new_object")
    second = outline(user, tumour, 0.85, lambda: user.labels == 3)
    user.key("new_object"), user.press("range")
    image, free = user.widget.image.value.data, vein & ~whole()
    least = (np.median(image[vein]) + np.median(image[organ & ~vein])) / 2
    user.controls.range.setValue((least, user.controls.range.maximum()))
    user.actions += 1
    user.key("object")
    depth = ndimage.distance_transform_edt(free[z := free.sum(axis=(1, 2)).argmax()])
    trunk = np.argwhere(depth > 0.6 * depth.max())
    path = [trunk[trunk[:, 1] == x].mean(axis=0) for x in np.unique(trunk[:, 1])[::6]]
    user.drag(*path, view=scroll(user, 0, z))
    user.through_dialog("save_labels", scratch / "a.seg.nrrd")
    user.through_dialog("save_table", scratch / "a.csv")
    actions = user.actions
    user.press("range"), user.key("click"), user.click_row(3), user.press("diameters")
    picture(user, pictures, "planes")
    rows = user.session.table()
    (true,) = segment(image, start=np.uint8(tumour), spacing=user.session.spacing).table(unit="mm")
    diameters = [row["longest axial diameter (mm)"] for row in (rows[1], true)]
    return (
        f"{actions} actions; liver {overlap(whole(), organ):.3f} from {first[1]} slices, "
        f"tumour {overlap(user.labels == 3, tumour):.3f} from {second[1]}, "
        f"vein {overlap(user.labels == 4, vein):.3f}; diameter and truth {np.round(diameters, 1)}; "
        f"burden {rows[0]['share inside']:.1%}, true {tumour.sum() / organ.sum():.1%}"
    )


def wings(scratch, pictures):
    """Three axial lassos on the tumour alone."""
    user = open_window(FILE)
    _, tumour, _ = truths(user)
    user.press("planes"), user.key("lasso")
    slices, found = np.flatnonzero(tumour.any(axis=(1, 2))), []
    for share in (0.5, 0.2, 0.8):
        lasso(user, tumour, 0, slices[int(share * len(slices))])
        found.append(
            (overlap(user.labels > 0, tumour), user.session.table()[0]["longest diameter (mm)"])
        )
    return f"Dice and longest diameter after each: {np.round(found, 2).tolist()}"


def delays(scratch, pictures):
    """Until the window has drawn the next slice, or the labels that a stroke has changed."""
    user = open_window(FILE)
    organ, *_ = truths(user)
    user.key("lasso"), user.press("planes")
    lasso(user, organ, 0, z := int(organ.sum(axis=(1, 2)).argmax()))
    user.key("background")
    user.go_to(z + 8)
    section = user.labels[z + 8] > 0
    edge = np.argwhere(section & ~ndimage.binary_erosion(section, iterations=6))
    times = {False: ([], []), True: ([], [])}
    for _ in range(6):
        user.press("planes"), user.wait(1)
        scrolls, edits = times[bool(user.widget._planes.others)]
        for k in range(z - 7, z + 9):
            start = time.perf_counter()
            user.viewer.dims.set_current_step(0, k)
            for _ in range(3):
                QApplication.processEvents()
            scrolls.append(time.perf_counter() - start)
        for place in edge[:: len(edge) // 3]:
            before = user.session.editor.document.labels
            user.drag(place, place + 2, wait=False)
            start = time.perf_counter()
            while user.session.editor.document.labels is before:
                QApplication.processEvents(), time.sleep(0.002)
            for _ in range(3):
                QApplication.processEvents()
            edits.append(time.perf_counter() - start)
            user.wait(), user.key("undo")
    one, all_ = (np.array([np.median(part) for part in times[k]]) for k in (False, True))
    return f"Scrolling and an edit: {one.round(3)} s in one view; in all, × {(all_ / one).round(2)}"


def outlines(scratch, pictures):
    """Five axial lassos on the liver. The later ones are timed from the release to the labels."""
    peer, user = in_own_process(speed.peer, "fast_grow_cut").seconds, open_window(FILE)
    (organ, *_), seconds = truths(user), []
    user.press("planes"), user.key("lasso")
    lasso(user, organ, 0, organ.sum(axis=(1, 2)).argmax())
    for _ in range(4):
        z = ((user.labels > 0) != organ).sum(axis=(1, 2)).argmax()
        pieces, before = ndimage.label(organ[z])[0], user.session.editor.document.labels
        widest = np.zeros_like(organ)
        widest[z] = pieces == np.bincount(pieces[organ[z]]).argmax()
        lasso(user, widest, 0, z, wait=False)
        seconds.append(until(partial(_has_changed, user, before))[0])
        user.wait()
    return (
        f"Further outlines: {np.round(seconds, 2)} s, median {np.median(seconds) / peer:.3f} "
        f"of FastGrowCut; Dice {overlap(user.labels > 0, organ):.3f}"
    )


def _has_changed(user, before):
    return user.session.editor.document.labels is not before


def main():
    jobs = {job.__name__: job for job in (liver, wings, delays, outlines)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", default=jobs, choices=jobs)
    parser.add_argument("--pictures")
    options = parser.parse_args()
    for name in options.jobs:
        print(in_own_process(run, jobs[name], options.pictures), flush=True)


if __name__ == "__main__":
    main()
