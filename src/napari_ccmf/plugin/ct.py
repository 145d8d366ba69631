"""Tell a CT by its values, and the ranges in which radiologists look at one."""

from typing import Any

import numpy as np

USUAL_WINDOW = "Soft tissue"
CT_WINDOWS = {  # in Hounsfield units
    USUAL_WINDOW: (-160, 240),
    "Liver": (-25, 175),
    "Lung": (-1350, 150),
    "Bone": (-500, 1300),
    "Brain": (0, 80),
}
_SAMPLES = 40  # along each axis


def is_ct(data: Any) -> bool:
    """Whether it has air and soft tissue at their Hounsfield values. A lazy one is not read."""
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "if":
        return False
    sample = data[tuple(slice(None, None, n // _SAMPLES + 1) for n in data.shape)]
    air, gap, tissue = (
        np.mean((sample > low) & (sample < high))
        for low, high in ((-1100, -750), (-550, -250), (-150, 150))
    )
    return bool(air > 0.01 and tissue > 0.02 and gap < min(2 * air, tissue / 3))
