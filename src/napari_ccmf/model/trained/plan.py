"""What a model knows besides its weights. These records are the JSON in a model's file."""

from dataclasses import dataclass

CLASSES, INSTANCES = "classes", "instances"

SUFFIX = ".ccmf-model"

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Layout:
    """How the examples lie. Each field has an entry for each of the networks' three axes.

    The first of those runs across the slices, and has length 1 in a 2D image.
    """

    axes: tuple[int, int, int]
    """Which axis of an example's array it is. A 2D image's missing axis is number 2."""
    spacing: Triple
    """Of a typical example."""
    unit: str | None = None
    directions: tuple[Triple, Triple, Triple] | None = None
    """Where it points in the patient, if the examples' files said."""


@dataclass(frozen=True)
class Plan:
    kind: str
    ndim: int
    channels: int
    layout: Layout
    cell: Triple
    """The size of the cells that the networks work on, in the unit of the spacing."""
    patch: tuple[int, int, int]
    """The cells that they learn from at once. A depth of 1 means that they work slice by slice."""
    window: tuple[float, float] | None
    """For CT, the value that is shown as 0 and the difference that is shown as 1. Other images
    have no fixed scale, so each is scaled by its own mean and deviation."""
    uses_position: bool
    """Whether they are told where in the image each cell lies."""
    mirrors: tuple[int, ...]
    """The axes along which a mirrored case is as plausible as a real one."""
    rotates: bool
    """Whether a case may be turned by any angle within its slices."""

    @property
    def is_planar(self) -> bool:
        return self.patch[0] == 1

    @property
    def neighbours(self) -> int:
        """How many slices on each side go in with a slice, as further channels."""
        return int(self.is_planar and self.ndim == 3)

    @property
    def inputs(self) -> int:
        return self.channels * (1 + 2 * self.neighbours) + self.ndim

    @property
    def strides(self) -> list[tuple[int, ...]]:
        """Into each level of the U-Net. An axis is halved unless its cells are coarse already."""
        first = int(self.is_planar)
        cell, sides, strides = list(self.cell[first:]), list(self.patch[first:]), []
        for _ in range(4 if self.is_planar else 3):
            stride = tuple(
                2 if size < 1.7 * min(cell) and side % 2 == 0 else 1
                for size, side in zip(cell, sides, strict=True)
            )
            cell = [size * step for size, step in zip(cell, stride, strict=True)]
            sides = [side // step for side, step in zip(sides, stride, strict=True)]
            strides.append(stride)
        return strides


@dataclass(frozen=True)
class Structure:
    """A class; or, under the label 0, the instances."""

    label: int
    name: str = ""
    colour: tuple[int, int, int] | None = None
    most_parts: int | None = None
    """How many connected parts it had in a case. None if there may be any number."""
    least_size: float = 0.0
    """In cells. A smaller part is far smaller than any in the examples."""
    is_always_there: bool = False
    dice: float | None = None
    """Of a network on cases that it had not learned from."""
    dice_from_a_click: float | None = None
    """Of the shipped networks, with no model."""


@dataclass(frozen=True)
class Summary:
    """Of the examples, and of how well they were learned."""

    structures: tuple[Structure, ...]
    score: float | None
    cases: tuple[str, ...]
    """A short hash of each image, so that a later score can leave out those already learned."""
    steps: int
    reach: float
    """The longest side of any object, in the unit of the spacing."""
    ranges: tuple[tuple[float, float], ...]
    """The range of each statistic in `likeness.py`."""
    channel_names: tuple[str, ...]
