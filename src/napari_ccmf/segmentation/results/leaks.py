"""Whether an object has likely run past its boundary. A cut by the border is no sign."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box

_FLOODED = 0.4  # of the image
_LARGE = 0.01  # of the image; among many small cells, faint ones would raise false alarms
_BARE = 0.4  # of an outline; one that no edge holds anywhere has about half
_MOST_VOXELS, _FEWEST_VOXELS = 2**18, 50


def has_leaked(inside: Array, values: Array, box: Box, shape: tuple[int, ...]) -> bool:
    """Both arrays cover a box of an image of this shape. `values` has a last axis of channels."""
    share = np.count_nonzero(inside) / np.prod(shape)
    is_flood = share > _FLOODED and _holds_corners(inside, box, shape)
    return bool(is_flood or (share > _LARGE and _lacks_edges(inside, values)))


def _holds_corners(inside: Array, box: Box, shape: tuple[int, ...]) -> bool:
    """Half of the image's or more, as a background does."""
    ends = [
        [k - side.start for k in (0, n - 1) if side.start <= k < side.stop]
        for side, n in zip(box, shape, strict=True)
    ]
    return bool(inside[np.ix_(*ends)].sum() >= 2 ** (len(shape) - 1))


def _lacks_edges(inside: Array, values: Array) -> bool:
    """Along much of its outline, the image changes less than it typically does inside it."""
    stride = int(np.ceil((inside.size / _MOST_VOXELS) ** (1 / inside.ndim)))
    sample = tuple(slice(None, None, stride if n > 4 * stride else 1) for n in inside.shape)
    inside, channels = inside[sample], np.moveaxis(values[sample], -1, 0).astype(np.float32)
    inner = ndimage.binary_erosion(inside, border_value=1)  # so that a cut is no outline
    outline, core = inside & ~inner, ndimage.binary_erosion(inner, border_value=1)
    if not outline.any() or np.count_nonzero(core) < _FEWEST_VOXELS:
        return False
    change = np.sum([ndimage.gaussian_gradient_magnitude(own, 1) ** 2 for own in channels], axis=0)
    return bool(np.mean(change[outline] < np.median(change[core])) > _BARE)
