"""An image as its file has it, and the user's answers to what the file leaves open."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .volume import Volume

UNNAMED = "?"
WHOLE = "all pages"  # as a file's last series: all the others in one, and so the usual choice
_ORDER = "TZYXCS"  # time, space, channels, and the samples of an RGB pixel


@dataclass(frozen=True)
class ReadOptions:
    series: str | None = None
    """Which of a file's images: its number from 0, or its name."""
    axes: str | None = None
    channel_axis: int | None = None
    spacing: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Purpose:
    """What a file is read for."""

    role: str = "image"
    """Or seeds, start, mask, labels or probability."""
    images: tuple[Volume, ...] = ()
    """Those that it may belong to, the likeliest first. Outlines are filled on one's grid."""
    segment: str | None = None
    """The name of the only segment that is wanted."""
    axes: str | None = None
    """As the user named them, for the image."""

    @property
    def wants_labels(self) -> bool:
        return self.role in ("seeds", "start", "mask", "labels")


@dataclass(frozen=True, eq=False)
class RawImage:
    pyramid: list[Any]
    """The array, and then any coarser versions of it."""
    axes: str
    affine: np.ndarray
    """Always 4 × 4, for (z, y, x)."""
    traits: dict[str, Any] = field(default_factory=dict)
    """More fields of the `Volume`."""
    unevenness: str = ""
    """What is wrong with the distances between the slices, if anything."""
    notes: list[str] = field(default_factory=list)
    """What had to be assumed, or was left unapplied."""
    states_axes: bool = False
    """Whether the file itself names its axes, so that their order is more than a custom."""

    @property
    def unnamed(self) -> list[int]:
        """The axes that have a length, and no name."""
        return [k for k, n in enumerate(self.pyramid[0].shape) if self.axes[k] == UNNAMED and n > 1]

    @property
    def likely_axes(self) -> str:
        unused = [letter for letter in "ZTC" if letter not in self.axes]
        guesses = dict(zip(self.unnamed[::-1], unused, strict=False))
        return "".join(guesses.get(k, letter) for k, letter in enumerate(self.axes))

    def axes_like(self, image: Volume, said: str | None) -> str | None:
        """The axes, if the file seems to have been saved from this image, for which the user
        `said` some. A shape that matches never moves an axis that the file has named."""
        shape, grid = self.pyramid[0].shape, image.without_data().data.shape
        wanted, is_open = re.sub("[CS]", "", (said or image.axes).upper()), bool(self.unnamed)
        if len(shape) == len(wanted) and (shape == grid or (said and is_open)):
            if said and not self.states_axes:
                return wanted
            others = (letter for letter in wanted if letter not in self.axes)
            kept = wanted + "C" * (self.states_axes and not said)
            return "".join(own if own in kept else next(others) for own in self.axes)
        if not is_open or self.states_axes or len(shape) != len(wanted) + 1:
            return None
        if said and len(said) == len(shape):
            return said.upper()
        ends = (k for k in (len(wanted), 0) if shape[:k] + shape[k + 1 :] == grid)
        return next((f"{wanted[:k]}C{wanted[k:]}" for k in ends), None)

    def as_volume(self, path: Path, options: ReadOptions, notes: list[str]) -> Volume:
        """A doubt that has a customary answer goes into `notes`. Any other raises."""
        if self.unevenness and options.spacing is None:
            raise ValueError(
                f"{path} has {self.unevenness}. Complete the series, or give --spacing Z Y X to "
                "take the slices as evenly spaced."
            )
        if not (np.isfinite(self.affine).all() and np.linalg.det(self.affine)):
            raise ValueError(f"{path} gives its voxels no size. Mend the spacing in its header.")
        if self.pyramid[0].dtype.kind not in "biuf":
            raise ValueError(
                f"{path} holds {self.pyramid[0].dtype} values. Save it as real numbers, such as "
                "their magnitude."
            )
        notes += self.notes
        axes, shape = self._named_axes(path, options, notes), self.pyramid[0].shape
        kept = [a for a, n in zip(axes, shape, strict=True) if n > 1 or a in "YX"]
        is_placed = self.traits.get("positioned") or self.traits.get("voxel_offset")
        if is_placed and ("Z" in axes or self.affine[0, 1:3].any()):
            kept.append("Z")  # a lone slice needs it to say where it lies
        wanted = [letter for letter in _ORDER if letter in kept]
        if "C" in wanted and "S" in wanted:
            raise ValueError(f"{path} has both channels and colours. Save one channel of it.")
        data, *coarser = (_arranged(array, axes, wanted) for array in self.pyramid)
        affine = self.affine if "Z" in wanted else self.affine[1:, 1:]
        volume = Volume(
            data, affine, is_series="T" in wanted, is_rgb="S" in wanted, coarser=tuple(coarser),
            **self.traits,
        )  # fmt: skip
        if len(volume.channel_names) != (count := data.shape[-1] * ("C" in wanted)):
            volume = replace(volume, channel_names=("",) * count)
        return volume if options.spacing is None else _respaced(volume, options.spacing)

    def _named_axes(self, path: Path, options: ReadOptions, notes: list[str]) -> str:
        axes, shape = self.axes, self.pyramid[0].shape
        if options.axes is not None:
            axes = options.axes.upper()
        elif options.channel_axis is not None:
            if options.channel_axis not in range(-len(axes), len(axes)):
                raise ValueError(f"--channel-axis must name one of the axes {shape} of {path}.")
            space = iter("TZYX"[-(len(axes) - 1) :].rjust(len(axes) - 1, UNNAMED))
            channel = options.channel_axis % len(axes)
            axes = "".join("C" if k == channel else next(space) for k in range(len(axes)))
        elif self.unnamed:
            if len(self.unnamed) > 1 or "Z" in axes:
                raise ValueError(
                    f"{path} does not name all of its axes {shape}. Name them with --axes, such as "
                    f"{self.likely_axes}."
                )
            notes.append(
                f"{path} does not say what its axis of length {shape[self.unnamed[0]]} is, so it "
                "is taken as depth. If it is time or channels, say so with --axes, such as TYX."
            )
            axes = self.likely_axes
        named = [a for a, n in zip(axes, shape, strict=False) if a != UNNAMED or n > 1]
        is_valid = len(set(named)) == len(named) and {"Y", "X"} <= set(named) <= set(_ORDER)
        if len(axes) != len(shape) or not is_valid:
            raise ValueError(
                f"The axes {axes} do not fit the shape {shape} of {path}. Give --axes one letter "
                "for each, from T, Z, C, Y and X."
            )
        return axes


def _arranged(array: Any, axes: str, wanted: list[str]) -> Any:
    if list(axes) == wanted and "T" not in wanted:
        return array
    if not hasattr(array, "transpose"):
        from dask.array import from_zarr  # slow to import, and few files need it

        array = from_zarr(array)  # whose views are lazy
    if "Z" in wanted and "Z" not in axes:
        array, axes = array[None], "Z" + axes
    array = array[tuple(slice(None) if letter in wanted else 0 for letter in axes)]
    left = [letter for letter in axes if letter in wanted]
    return array.transpose([left.index(letter) for letter in wanted])


def _respaced(volume: Volume, spacing: tuple[float, ...]) -> Volume:
    if len(spacing) != volume.ndim or not all(0 < step < np.inf for step in spacing):
        raise ValueError(
            f"--spacing is {spacing}. Give {volume.ndim} positive lengths, along "
            f"{', '.join('ZYX'[-volume.ndim :])}."
        )
    affine = volume.affine * [*np.divide(spacing, volume.spacing), 1]
    return replace(volume, affine=affine, stated_spacing=volume.spacing)
