"""Read the user's seeds, and say what to paint if they are not enough."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..model.grid import bounding_box, clipped_box, corners
from ..model.scene import Scene
from ..model.seeds import Seeds
from ..solver.checks import number
from ..solver.kernels import Array
from .chunked import pieces

NO_SEEDS = Seeds(np.empty((0, 5), np.int64), 0)


class MissingSeeds(ValueError):  # noqa: N818
    """There is nothing to segment until more is painted."""


def seeds_of(strokes: Any, background: int | None, scene: Scene) -> Seeds:
    if strokes is None:
        if not scene.has_evidence:
            raise MissingSeeds(
                "seeds is None. Paint the object and the background in a label image, or give "
                "mean values or a probability map."
            )
        return replace(NO_SEEDS, background=2, unpainted_object=1)
    if background is None and scene.has_evidence:
        raise ValueError("background is None, but the prior speaks of one. Give its label.")
    if background is not None and not (
        number(background) >= 1 and background % 1 == 0 and background < 2**63
    ):
        raise ValueError(
            f"background is {background!r}. Give the label of the background strokes, 1 or more "
            "(0 means unlabelled), or None if every label is an object."
        )
    seeds = Seeds(_runs(strokes, scene), int(background or 0))
    if scene.has_evidence:
        return replace(seeds, unpainted_object=1 + (background == 1))
    _check_something_to_segment(seeds, scene)
    return seeds


def _runs(strokes: Any, scene: Scene) -> Array:
    found = [NO_SEEDS.runs]
    for box, piece in pieces(strokes):
        if (painted := bounding_box(piece)) is None:
            continue
        piece, (low, high) = piece[painted], corners(painted) + corners(box)[0]
        _check_labels(piece)
        usable = scene.usable(clipped_box(low, high, box))
        found.append(Seeds.runs_of(piece if usable is None else piece * usable, low))
    runs = np.vstack(found)
    return runs[np.lexsort(runs.T[2::-1])]


def _check_labels(labels: Array) -> None:
    if labels.dtype.kind == "f" and not (np.isfinite(labels).all() and (labels % 1 == 0).all()):
        raise ValueError(
            "seeds has fractional or non-finite values. Pass whole labels, and resample a "
            "label image with nearest-neighbour interpolation."
        )
    if labels.min() < 0:
        raise ValueError("seeds has negative values. Use 0 for unlabelled and 1 up for labels.")
    if int(labels.max()) >= 2**63:
        raise ValueError("seeds has labels of 2**63 or more. Renumber them.")


def _check_something_to_segment(seeds: Seeds, scene: Scene) -> None:
    where = "" if scene.mask is None and not scene.has_holes else " on unmasked, finite voxels"
    if not seeds.background:
        if len(seeds.objects) < 2:
            raise MissingSeeds(
                f"seeds has {len(seeds.objects)} label(s){where}, and with no background there "
                "must be two or more. Paint each object with a label of its own."
            )
        return
    paint_object = (
        f"a stroke inside each object with label {1 + (seeds.background == 1)} or another"
    )
    paint_background = f"a stroke on the background with label {seeds.background}"
    if not seeds.boxes:
        raise MissingSeeds(
            f"There are no seeds{where}. Paint {paint_background}, and {paint_object}."
        )
    if not seeds.objects:
        raise MissingSeeds(f"There are no object seeds{where}. Paint {paint_object}.")
    if seeds.background not in seeds.boxes:
        raise MissingSeeds(f"There are no background seeds{where}. Paint {paint_background}.")
