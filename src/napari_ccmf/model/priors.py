"""The priors, what each needs, and which one applies. `--help` reads this, so it imports little."""

from typing import NamedTuple


class Prior(NamedTuple):
    title: str
    stroke_energy: str | None
    """Its class in `classical/energies.py`. None if networks propose the object."""
    needs_background: bool = True
    takes_boxes: bool = False
    finds_anywhere: bool = False
    """Whether a voxel's value alone, however far from a stroke, can make it part of the object."""

    @property
    def is_learned(self) -> bool:
        return self.stroke_energy is None


LEARNED, GEODESIC = "learned", "geodesic"
APPEARANCE = "appearance"
"""The one that takes mean values or a probability map. With either, it needs no prompts."""

PRIORS = {
    LEARNED: Prior("Learned", None, needs_background=False, takes_boxes=True),
    GEODESIC: Prior("Distance through the image", "GeodesicEnergy"),
    APPEARANCE: Prior("Mean values", "AppearanceEnergy", finds_anywhere=True),
    "none": Prior("None: edges only", "PlainEnergy"),
}


def prior_in_use(chosen: str, has_probability: bool) -> str:
    """A probability map takes the place of whichever prior was chosen."""
    return APPEARANCE if has_probability else chosen


def takes_means(chosen: str, has_probability: bool) -> bool:
    return chosen == APPEARANCE and not has_probability
