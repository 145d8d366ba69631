"""Samples, held as the CPU learns fastest: in blocks, channels last, in bfloat16."""

from typing import NamedTuple

import torch
from numpy.random import Generator
from torch import Tensor

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.kernels import kernel
from napari_ccmf.model.learned.inputs.blocks import to_blocks

_DELAY = 60  # steps


class Picture(NamedTuple):
    look: Tensor
    truth: Tensor
    counted: Tensor  # each cell's weight in the loss

    @classmethod
    def of(cls, *cells: Array) -> "Picture":
        return cls(*map(packed, cells))

    def mirrored(self, axes: list[int]) -> "Picture":
        return Picture(*(_mirrored(blocks, axes) for blocks in self))


def packed(cells: Array) -> Tensor:
    blocks = torch.from_numpy(to_blocks(cells)).bfloat16()
    return blocks.flatten(1).T.contiguous().view(*blocks.shape[1:], -1)


def _mirrored(blocks: Tensor, axes: list[int]) -> Tensor:
    out = blocks.flip(axes)
    if axes:
        _swap(out.view(torch.int16).numpy().ravel(), sum(2 >> axis for axis in axes))
    return out


@kernel
def _swap(values: Array, bits: int) -> None:
    """Cell c of a block lies at c XOR `bits` in the mirror image."""
    for first in range(0, len(values), 8):
        group = values[first : first + 8]
        for cell in range(len(group)):
            if cell < cell ^ bits:
                group[cell], group[cell ^ bits] = group[cell ^ bits], group[cell]


class Replay:
    """Fills a batch with mirror images of earlier pictures."""

    def __init__(self, rng: Generator, size: int) -> None:
        self._rng, self._size = rng, size
        self._waiting: list[Picture] = []

    def filled(self, new: list[Picture]) -> list[Picture]:
        rng, count = self._rng, self._size - len(new)
        self._waiting += (new * count)[:count]
        is_full, earlier = len(self._waiting) > _DELAY * count, []
        for _ in range(count):
            place = int(rng.integers(len(self._waiting)))
            old = self._waiting.pop(place) if is_full else self._waiting[place]
            earlier.append(old.mirrored([axis for axis in range(2) if rng.random() < 0.55]))
        return new + earlier
