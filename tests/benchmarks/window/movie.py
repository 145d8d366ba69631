"""From three clicks on a movie's first frame to its lineage, and how linking grows with length.

Run under `xvfb-run -s "-screen 0 1440x900x24"`, with traccuracy installed as in `.ci/test`.
"""

import argparse
import time

import cases
import numpy as np
import tifffile

from napari_ccmf import track
from napari_ccmf.io.lineage import write_lineage

from ..measure import in_own_process
from .jobs import deepest, open_window, picture, run

MOVIE = cases.DATA / "movies/hela.npz"


def lineage(scratch, pictures):
    from traccuracy import loaders, matchers, metrics, run_metrics

    movie = np.load(MOVIE)
    truth, parents = movie["truth"], dict(movie["parents"].tolist())
    tifffile.imwrite(scratch / "hela.tif", movie["image"], imagej=True, metadata={"axes": "TYX"})
    user, sizes = open_window(scratch / "hela.tif"), np.bincount(truth[0].ravel())
    user.go_to(0)
    typical = np.flatnonzero(sizes >= np.median(sizes[sizes > 0]))[1:]
    for label in np.random.default_rng(0).choice(typical, 3, replace=False):
        user.click(tuple(deepest(truth[0] == label)))
    start, user.patience = time.monotonic(), 1800
    user.press("track")
    seconds, news = time.monotonic() - start, user.message
    user.through_dialog("save_tracks", scratch / "RES")
    user.go_to(40), picture(user, pictures, "movie")
    rows = [
        {"frame": t, "track": k, "parent": parents.get(k)}
        for t, frame in enumerate(truth)
        for k in np.unique(frame)[1:].tolist()
    ]
    write_lineage(scratch / "GT", rows, truth.__getitem__, len(truth), overwrite=False)
    graphs = [
        loaders.load_ctc_data(str(scratch / k), str(scratch / k / "res_track.txt"))
        for k in ("GT", "RES")
    ]
    (ctc,), _ = run_metrics(*graphs, matchers.CTCMatcher(), [metrics.CTCMetrics()])
    matcher = matchers.IOUMatcher(0.3, one_to_one=True)
    (divisions,), _ = run_metrics(*graphs, matcher, [metrics.DivisionMetrics(max_frame_buffer=1)])
    f1 = [round(one["Division F1"], 3) for one in divisions["results"].values()]
    return f"{user.actions} actions, {seconds:.0f} s. {news} {ctc['results']}; divisions {f1}"


def growth(scratch, pictures):
    """The film runs forwards and backwards in turn."""
    truth, times = np.load(MOVIE)["truth"], []
    for masks in (truth, truth, np.concatenate([truth, truth[::-1]] * 5)):
        start = time.perf_counter()
        track(masks)
        times.append(time.perf_counter() - start)
    _, short, long = times
    return f"{len(truth)} frames take {short:.2f} s, and ten times as many × {long / short:.1f}"


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (lineage, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", default=jobs, choices=jobs)
    parser.add_argument("--pictures")
    options = parser.parse_args()
    for name in options.jobs:
        print(in_own_process(run, jobs[name], options.pictures), flush=True)
