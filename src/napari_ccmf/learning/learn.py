"""The public entry: finished cases in, a model out."""

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from ..model.trained.model import Model
from ..model.trained.plan import CLASSES
from ..segmentation.inputs.image import make_scene
from ..segmentation.progress import Callback
from .cases import Colour, FinishedCase, finished_case
from .run import learn_from
from .settings import LearningSettings


def learn(
    images: Sequence[ArrayLike],
    labels: Sequence[ArrayLike],
    spacing: Sequence[ArrayLike | None] | ArrayLike | None = None,
    channel_axis: int | None = None,
    kind: str = CLASSES,
    *,
    names: Mapping[int, str] | None = None,
    colours: Mapping[int, Colour] | None = None,
    finished: Sequence[ArrayLike | None] | None = None,
    complete_slices: int | None = None,
    model: Model | None = None,
    effort: int | None = None,
    seed: int = 0,
    progress: Callback | None = None,
) -> Model:
    """Learn from finished cases, so that `segment` can label others like them with no prompt.

    It needs PyTorch, and uses a GPU if there is one. No input is changed.

    Parameters
    ----------
    images
        One 2D or 3D image for each case. They may differ in shape and spacing, and may be zarr or
        dask arrays. They are taken one at a time, so the list may load each as it is indexed.
    labels
        One label image for each case, with 0 as background.
    spacing
        For each case, the distance between voxels along each axis; or one spacing for all.
    channel_axis
        The images' axis of colours or channels, if they have one.
    kind
        "classes" if an id means the same structure in every case. "instances" if the ids are
        arbitrary, and the objects are all of one kind.
    names, colours
        For some of the classes, a name; and (red, green, blue), from 0 to 255.
    finished
        For each case, a mask of the voxels that are finished, or None if all are. Nothing is
        learned from the others. A masked array of labels says the same.
    complete_slices
        An axis. Along it, only the slices that hold a label are finished.
    model
        An earlier model to go on from, also with new classes. Pass its cases too, or it may forget
        them.
    effort
        The number of steps. The default is about 2,000 for five cases, and grows with their
        number to the power 0.4.
    seed
        On one kind of processor, the same inputs, effort and seed give the same model.
    progress
        Called often with (stage, done, total). If it returns False, learning ends with a
        `concurrent.futures.CancelledError`. By default, a terminal shows a progress bar.

    Returns
    -------
    Model
        To pass to `segment`, and to `save`.

    Examples
    --------
    >>> from skimage import data, measure
    >>> coins = data.coins()[160:]
    >>> model = learn([coins], [measure.label(coins > 110)], kind="instances", effort=20)
    >>> model.kind
    'instances'
    """
    count = _count("images", images)
    if not count:
        raise ValueError("images is empty. Pass a list of one or more finished cases.")
    steps: Any = spacing
    is_shared = steps is None or np.isscalar(steps) or all(isinstance(s, Real) for s in steps)
    lists: dict[str, Any] = {
        "labels": labels,
        "spacing": [steps] * count if is_shared else [*steps],
    }
    lists["finished"] = [None] * count if finished is None else finished
    for name, values in lists.items():
        if (length := _count(name, values)) != count:
            raise ValueError(f"There are {count} images, but {name} has {length}. Give one each.")

    def case(number: int) -> FinishedCase:
        own = {name: values[number] for name, values in lists.items()}
        scene = make_scene(images[number], spacing=own["spacing"], channel_axis=channel_axis)
        return finished_case(scene, kind, own["labels"], own["finished"], complete_slices)

    cases = {f"Case {number + 1}": partial(case, number) for number in range(count)}
    settings = LearningSettings(kind, names or {}, colours or {}, model, effort, seed)
    if progress is not None:
        return learn_from(cases, settings, progress)
    with tqdm(disable=None, leave=False) as bar:
        return learn_from(cases, settings, partial(_show, bar))


def _count(name: str, values: Any) -> int:
    """An array is refused, since its first axis may be one of cases or one of space."""
    if hasattr(values, "shape") or isinstance(values, str) or not hasattr(values, "__getitem__"):
        raise ValueError(
            f"{name} is {'None' if values is None else f'one {type(values).__name__}'}. Pass a "
            f"list with an array for each case, even if there is only one: [{name}]."
        )
    return len(values)


def _show(bar: Any, stage: str, done: float, total: float) -> None:
    if bar.disable:
        return
    if stage != bar.desc:
        bar.desc = stage
        bar.reset(total)
    bar.update(done - bar.n)
