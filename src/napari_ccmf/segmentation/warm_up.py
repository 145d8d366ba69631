"""Compile the kernels, or load them from the cache, before the user is waiting for them."""

from threading import Event

import numpy as np

from ..model.priors import GEODESIC, LEARNED
from ..solver.solution import Status
from .progress import Callback
from .segment import segment

_DONE = Event()


def warm_up(progress: Callback | None) -> None:
    """Segment a noisy ball that is just large enough to take every stage."""
    if _DONE.is_set():
        return
    distance = np.linalg.norm(np.indices((44, 44, 44)) - 22, axis=0)
    image = (distance < 14) + np.random.default_rng(0).normal(0, 0.2, distance.shape)
    seeds = 2 * (distance < 3) + (distance > 21)
    for prior in (LEARNED, GEODESIC):
        result = segment(image, seeds, prior=prior, progress=progress, certify=True)
        if result.status is Status.CANCELLED:
            return
    _DONE.set()
