"""Whole jobs at a real window, from opening a file to saving, restarting and going on.

The user is simulated, and knows the truth where there is one. Run under
`xvfb-run -s "-screen 0 1440x900x24"`. `--pictures FOLDER` saves screenshots.
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

import cases
import numpy as np
import tifffile
from scenes import overlap
from scipy import ndimage
from skimage.measure import find_contours

from ..measure import in_own_process

ENOUGH, FOUND = 0.93, 0.95  # Dice, and F1


def open_window(*files):
    import napari
    from user import PersonAtWindow

    viewer = napari.Viewer()
    viewer.window.resize(1440, 900)
    for file in files:
        viewer.open(file, plugin="napari-ccmf")
    widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")[1]
    user = PersonAtWindow(viewer, widget)
    user.wait(1)
    viewer.reset_view()
    user.actions = len(files) + 1
    return user


def deepest(region):
    return np.unravel_index(
        ndimage.distance_transform_edt(np.pad(region, 1)).argmax(), np.add(region.shape, 2)
    ) - np.ones(region.ndim, int)


def picture(user, folder, name):
    if folder:
        user.wait(0.3)
        user.viewer.screenshot(str(Path(folder) / f"{name}.png"), canvas_only=False, flash=False)


def save_and_go_on(user, file, ending, scratch):
    """Saves all three, and checks that a new window gets the same labels and table."""
    labels, table = user.labels.copy(), user.session.table()
    for button, name in (
        ("save_labels", f"labels{ending}"),
        ("save_table", "a.csv"),
        ("save", "a.ccmf"),
    ):
        user.through_dialog(button, scratch / name)
        assert (scratch / name).exists(), user.message
    actions = user.actions
    user.viewer.close()
    again = open_window(file)
    again.through_dialog("load", scratch / "a.ccmf")
    assert np.array_equal(again.labels, labels)
    assert again.session.table() == table
    return actions, again


def truth_on(user, file):
    """As the window shows it."""
    truth = np.array(user.viewer.open(file, plugin="napari-ccmf")[0].data)
    user.viewer.layers.pop()
    user.viewer.layers.selection.active = user.viewer.layers[0]
    return truth


def outline(user, truth, enough=ENOUGH):
    """Lasso the worst slice until the object is right. Returns its Dice, and how many that took."""
    found, done = truth & False, []
    while overlap(found, truth) < enough and len(done) < 9:
        wrong = (found != truth).sum(axis=(1, 2)) * truth.any(axis=(1, 2))
        wrong[done] = 0
        done.append(z := int(wrong.argmax()))
        user.go_to(z)
        loop = max(find_contours(np.pad(truth[z], 1), 0.5), key=len) - 1
        user.drag(*loop[:: len(loop) // 40 + 1])
        found = user.labels == user.session.selected[0]
    return overlap(found, truth), len(done)


def burden(scratch, pictures):
    """Lassos round a liver, and then round the tumour in it."""
    user = open_window(file := cases.DATA / "liver/image.nii.gz")
    liver, tumour = (
        truth_on(user, file.with_name(f"{k}_truth.nii.gz")) > 0 for k in ("liver", "tumour")
    )
    user.key("lasso")
    whole = outline(user, liver, 0.95)
    user.key("new_object")
    inner = outline(user, tumour, 0.85)
    picture(user, pictures, "burden")
    share = user.session.table()[0]["share inside"]
    actions, _ = save_and_go_on(user, file, ".seg.nrrd", scratch)
    return (
        f"A tumour in a liver: {actions} actions; "
        f"Dice and lassos {np.round([whole, inner], 3).tolist()}; "
        f"burden {share:.1%}, true {tumour.sum() / liver.sum():.1%}"
    )


def organs(scratch, pictures):
    """A lasso on each organ's widest slice. Then its thickest error gets a lasso too."""
    file = cases.DATA / "organs/image.nii.gz"
    user = open_window(file)
    truth = truth_on(user, cases.DATA / "organs/truth.nii.gz")
    user.key("lasso")
    scores = []
    for organ in (truth == k for k in np.unique(truth)[1:]):
        if scores:
            user.key("new_object")
        scores.append("{:.3f} from {}".format(*outline(user, organ)))
    picture(user, pictures, "organs")
    user.key("new_object"), user.key("accept")
    actions, again = save_and_go_on(user, file, ".seg.nrrd", scratch)
    assert all(row.is_locked for row in again.session.listing())
    return f"Four organs: {actions} actions; Dice and lassos: {', '.join(scores)}"


def nuclei(scratch, pictures):
    """The truth as another tool's mask, with five touching pairs merged and five nuclei missing."""
    file, truth = cases.DATA / "nuclei2d/image.tif", cases.load("nuclei2d").truth
    mask, wide, sizes = truth.copy(), ndimage.maximum_filter(truth, 3), np.bincount(truth.ravel())
    touch = (truth > 0) & (wide != truth)
    pairs, counts = np.unique(np.c_[truth[touch], wide[touch]], axis=0, return_counts=True)
    merged, used = [], set()
    for pair in pairs[np.argsort(-counts, kind="stable")].tolist():
        if len(merged) < 5 and not used & set(pair):
            mask[truth == pair[1]], used = pair[0], used | set(pair)
            merged.append(pair[1])
    others = [k for k in np.flatnonzero(sizes > 150)[1:] if k not in used]
    missing = np.random.default_rng(0).choice(others, 5, replace=False)
    mask[np.isin(mask, missing)] = 0
    tifffile.imwrite(scratch / "cp_masks.tif", mask)
    user = open_window(file, scratch / "cp_masks.tif")
    picture(user, pictures, "nuclei-opened")
    user.choose(user.controls.start, user.viewer.layers["cp_masks"])
    scores = []
    for tool, labels in ((None, missing), ("split", merged)):
        if tool:
            user.key(tool)
        for label in labels:
            user.click(place := tuple(deepest(truth == label)))
            scores.append(overlap(user.labels == user.labels[place], truth == label))
    picture(user, pictures, "nuclei")
    untouched = ~np.isin(truth, [*used, *missing]) & (truth > 0)
    assert np.array_equal(user.labels[untouched], mask[untouched])
    actions, _ = save_and_go_on(user, file, ".tif", scratch)
    return f"Ten nuclei: {actions} actions; Dice {np.round(scores, 2).tolist()}"


def cells(scratch, pictures):
    """No truth. Eight cells are clicked, and then three nuclei. The other nuclei are found."""
    file = cases.DATA / "formats/xyc_8bit__membranes_nuclei.tif"
    user = open_window(file)
    walls, stain = sorted((layer for layer in user.viewer.layers), key=lambda own: own.name)
    user.choose(user.widget.image, walls)
    smooth = ndimage.gaussian_filter(np.asarray(stain.data, float), 6)
    peaks = np.argwhere((smooth == ndimage.maximum_filter(smooth, 31)) & (smooth > smooth.mean()))
    peaks = peaks[np.argsort(np.linalg.norm(peaks - np.divide(smooth.shape, 2), axis=1))[:8]]
    for place in peaks:
        user.click(tuple(place))
    before = user.labels.copy()
    user.choose(user.widget.image, stain)
    for place in peaks[:3]:
        user.click(tuple(place))
    user.key("find_similar")
    assert np.array_equal(user.labels > 0, before > 0)
    picture(user, pictures, "cells")
    counts = [row["objects inside"] for row in user.session.table() if not row["container"]]
    actions, _ = save_and_go_on(user, file, ".geojson", scratch)
    return f"{len(counts)} cells: {actions} actions; nuclei in each: {counts}"


def count(scratch, pictures):
    """Three nuclei are clicked, and the rest found. Then each error gets a click, largest first."""
    file, truth = cases.DATA / "nuclei2d/image.tif", cases.load("nuclei2d").truth
    user, f1 = open_window(file), cases.shared_tool("finish").f1
    sizes = np.bincount(truth.ravel()) * (np.arange(truth.max() + 1) > 0)
    typical = np.flatnonzero(sizes >= np.percentile(sizes[1:], 30))
    for label in np.random.default_rng(0).choice(typical, 3, replace=False):
        user.click(tuple(deepest(truth == label)))
    user.key("find_similar")
    picture(user, pictures, "count")
    first, tried, tool = f1(user.labels, truth), set(), "click"
    while f1(user.labels, truth) < FOUND and (left := unmatched(user.labels, truth, tried)):
        places = {k: tuple(deepest(truth == k)) for k in left}
        tools = {k: "split" if user.labels[place] else "click" for k, place in places.items()}
        tried.add(label := max(left, key=lambda k: (tools[k] == tool, sizes[k])))
        if tools[label] != tool:
            user.key(tool := tools[label])
        user.click(places[label])
    user.through_dialog("save_table", scratch / "a.csv")
    rows = len((scratch / "a.csv").read_text("utf-8-sig").splitlines()) - 1
    last = f1(user.labels, truth)
    return f"A table of {rows} nuclei: {user.actions} actions; F1 {first:.3f}, then {last:.3f}"


def unmatched(labels, truth, tried):
    """Those that a click can mend: they are missing, or are the lesser part of another object."""
    found = []
    for k in sorted(set(np.unique(truth)[1:].tolist()) - tried):
        own, there = truth == k, labels[tuple(deepest(truth == k))]
        if not there or 2 * np.sum(own & (labels == there)) <= np.sum(labels == there):
            found.append(k)
    return found


def run(job, pictures):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = folder  # for autosave
        return job(Path(folder), pictures)


def main():
    jobs = {job.__name__: job for job in (organs, burden, nuclei, cells, count)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", default=jobs, choices=jobs)
    parser.add_argument("--pictures")
    options = parser.parse_args()
    for name in options.jobs:
        print(in_own_process(run, jobs[name], options.pictures), flush=True)


if __name__ == "__main__":
    main()
