"""Show an oblique image upright, and remember how to turn it back.

napari slices only along the world's axes. Under an oblique affine it shows one slice and paints on
another. So a layer gets its spacing, flips and origin, and the remaining turn goes into its
metadata, from which the writers restore the file's geometry.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...io.volume import Volume
from ..layers.geometry import SOURCE


def stand_upright(volume: Volume) -> tuple[Volume, dict[str, Any]]:
    """The volume with a diagonal affine, and the layer's metadata."""
    steps, spacing = volume.affine[:-1, :-1], np.array(volume.spacing)
    order = linear_sum_assignment(-np.abs(steps / spacing))[1]
    scale = np.copysign(spacing[order], steps[:, order].diagonal())
    turn = np.eye(volume.ndim + 1)
    turn[:-1, :-1] = steps[:, order] / scale
    source = {"order": order.tolist(), "turn": turn.tolist(), "nifti_forms": volume.nifti_forms}
    shown = _transposed(volume, order)
    return replace(shown, affine=np.linalg.solve(turn, shown.affine)), {SOURCE: source}


def turn_back(shown: Volume, source: dict[str, Any]) -> Volume:
    volume = _transposed(shown, np.argsort(source["order"]))
    return replace(volume, affine=source["turn"] @ volume.affine, nifti_forms=source["nifti_forms"])


def _transposed(volume: Volume, order: np.ndarray) -> Volume:
    if (np.diff(order) > 0).all():
        return volume
    axes = np.arange(volume.data.ndim)
    axes[volume.is_series :][: volume.ndim] = order + volume.is_series
    return replace(volume, data=volume.data.transpose(axes), affine=volume.affine[:, [*order, -1]])
