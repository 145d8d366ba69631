"""Training samples, held as the CPU learns fastest: in blocks, channels last, in bfloat16."""

from typing import NamedTuple

import torch
from numpy.random import Generator
from torch import Tensor

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.kernels import kernel
from napari_ccmf.model.learned.inputs.blocks import from_blocks, to_blocks

_ECHO_DELAY = 60  # steps


class TrainingSample(NamedTuple):
    look: Tensor
    truth: Tensor  # the object's share of each cell
    counted: Tensor  # each cell's weight in the loss
    missed: float  # the object's volume outside the window, in cells
    sign: float  # −1 if the truth is what leaves the object

    @classmethod
    def of(
        cls, look: Array, truth: Array, counted: Array, missed: float = 0.0, sign: float = 1.0
    ) -> "TrainingSample":
        """From arrays of (channel, ...) cells."""
        return cls(packed(look), packed(truth), packed(counted), missed, sign)

    def mirrored(self, axes: list[int]) -> "TrainingSample":
        look, truth, counted = (_mirrored(blocks, axes) for blocks in self[:3])  # type: ignore[arg-type]
        return self._replace(look=look, truth=truth, counted=counted)


def packed(cells: Array) -> Tensor:
    blocks = torch.from_numpy(to_blocks(cells)).bfloat16()
    return blocks.flatten(1).T.contiguous().view(*blocks.shape[1:], -1)


def unpacked(blocks: Tensor) -> Array:
    return from_blocks(blocks.detach().float().movedim(-1, 0).numpy())


def random_axes(rng: Generator, ndim: int) -> list[int]:
    return [axis for axis in range(ndim) if rng.random() < 0.55]


def mirrored_cells(axes: list[int], ndim: int) -> int:
    """Cell c of a block lies at c XOR this in the mirror image."""
    return sum(2 ** (ndim - 1 - axis) for axis in axes)


def _mirrored(blocks: Tensor, axes: list[int]) -> Tensor:
    out = blocks.flip(axes)
    if axes:
        _swap(out.view(torch.int16).numpy().ravel(), mirrored_cells(axes, blocks.ndim - 1))
    return out


@kernel
def _swap(values: Array, bits: int) -> None:
    for first in range(0, len(values), 8):
        group = values[first : first + 8]
        for cell in range(len(group)):
            if cell < cell ^ bits:
                group[cell], group[cell ^ bits] = group[cell ^ bits], group[cell]


class Echo:
    """A sample costs more to make than to learn from, so it comes round again, mirrored."""

    def __init__(self, rng: Generator, size: int) -> None:
        self._rng, self._size = rng, size
        self._waiting: list[TrainingSample] = []

    def filled(self, samples: list[TrainingSample], spare: int = 0) -> list[TrainingSample]:
        """These and earlier ones, which make a batch but for so many spare places."""
        rng, count = self._rng, max(self._size - len(samples) - spare, 0)
        self._waiting += (samples * count)[:count]
        is_full, echoes = len(self._waiting) > _ECHO_DELAY * count, []
        for _ in range(count):
            place = int(rng.integers(len(self._waiting)))
            old = self._waiting.pop(place) if is_full else self._waiting[place]
            echoes.append(old.mirrored(random_axes(rng, old.look.ndim - 1)))
        return samples + echoes
