"""The priors, what each needs, and which one applies. `--help` reads this, so it imports little."""

from typing import NamedTuple


class Prior(NamedTuple):
    title: str
    needs_background: bool = True
    takes_boxes: bool = False
    finds_anywhere: bool = False
    """Whether a voxel's value alone, however far from a stroke, can make it part of the object."""


class OtherSize(NamedTuple):
    """Asks for the next larger object that a click could mean, or the next smaller."""

    is_larger: bool
    than: int
    """In voxels."""


LEARNED, GEODESIC, PLAIN = "learned", "geodesic", "none"
APPEARANCE = "appearance"
"""The one that takes mean values or a probability map. With either, it needs no prompts."""

PRIORS = {
    LEARNED: Prior("Learned", needs_background=False, takes_boxes=True),
    GEODESIC: Prior("Distance through the image"),
    APPEARANCE: Prior("Mean values", finds_anywhere=True),
    PLAIN: Prior("None: edges only"),
}


def prior_in_use(chosen: str, has_probability: bool) -> str:
    """A probability map takes the place of whichever prior was chosen."""
    return APPEARANCE if has_probability else chosen


def takes_means(chosen: str, has_probability: bool) -> bool:
    return chosen == APPEARANCE and not has_probability
