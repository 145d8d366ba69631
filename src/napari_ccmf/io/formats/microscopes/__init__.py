"""The microscope makers' own formats. Their libraries come with the extra `microscopy`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...raw_image import UNNAMED, RawImage
from ..stated import Steps, calibrated


def as_raw(
    path: Path, data: Any, names: Any, steps: Steps, notes: list[str], stains: Iterable[str] = ()
) -> RawImage:
    """`names` has a name for each axis, and `stains` for each channel.

    Several axes of channels or colours become one.
    """
    axes = "".join(name if name in tuple("TZCYXS") else UNNAMED for name in names)
    channels = [k for k, letter in enumerate(axes) if letter in "CS" and data.shape[k] > 1]
    if len(channels) > 1:
        data = np.moveaxis(data, channels, range(-len(channels), 0))
        data = data.reshape(*data.shape[: -len(channels)], -1)
        axes = "".join(letter for k, letter in enumerate(axes) if k not in channels) + "C"
    raw = calibrated(path, [data], axes, steps, notes)
    return replace(raw, traits=raw.traits | {"channel_names": tuple(stains)}, states_axes=True)
