"""A scene under construction: which tissue each voxel shows, and which object it belongs to.

The two differ on purpose. An organ holds several tissues, and one tissue may run on past an
organ's end. Lengths are in units of the finest spacing.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import Box, box_shape, clipped_box, whole

_PERIOD = {2: 384, 3: 96}
_SCALES = {2: (0.7, 1.5, 3, 6, 12, 24, 48), 3: (0.7, 1.5, 3, 6, 12)}
LARGEST = {2: 320, 3: 144}


@dataclass(frozen=True)
class Example:
    image: Array  # channels last
    labels: Array
    spacing: Array
    targets: list[int]  # the labels worth asking for; a label may be listed several times
    kind: str  # "organs", "parts", "instances", "tiling" or "tree"


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def rotation(rng: Generator, ndim: int) -> Array:
    return np.linalg.qr(rng.normal(size=(ndim, ndim)))[0] * rng.choice([-1, 1], ndim)


@cache
def _noise_bank(ndim: int, scale: float) -> Array:
    """Smooth noise is slow to make, and a piece of it serves as well as a new one."""
    white = np.random.default_rng(int(10 * scale)).normal(size=(_PERIOD[ndim],) * ndim)
    smooth = np.fft.ifftn(ndimage.fourier_gaussian(np.fft.fftn(white), scale)).real
    smooth = ((smooth - smooth.mean()) / smooth.std()).astype(np.float32)
    return np.pad(smooth, (0, LARGEST[ndim]), "wrap")


class Canvas:
    def __init__(self, rng: Generator, ndim: int, size: float = 1.0) -> None:
        self.rng, self.ndim, self.spacing = rng, ndim, np.ones(ndim, int)
        if ndim == 3:
            self.spacing[0] = rng.choice([1, 2, 3, 4], p=[0.55, 0.25, 0.12, 0.08])
        side = (
            log_uniform(rng, 100, 290)
            if ndim == 2
            else rng.uniform(52, 76) * self.spacing[0] ** 0.3
        )
        self.extent = np.minimum(size * side * rng.uniform(0.85, 1.15, ndim), LARGEST[ndim])
        self.shape = tuple((self.extent // self.spacing).astype(int).tolist())
        self.box, self.side = whole(self.shape), float(self.extent.mean())
        self.tissue, self.labels = np.zeros(self.shape, np.int16), np.zeros(self.shape, np.int16)
        self.targets: list[int] = []
        self.tones: list[Array] = []  # for each tissue: three channels' means, and its roughness
        self._palette = [self._new_tone() for _ in range(rng.integers(2, 6))]
        self._last_label = 0
        self.new_tissue()

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def new_label(self, weight: int = 1) -> int:
        self._last_label += 1
        self.targets += [self._last_label] * weight
        return self._last_label

    def new_tissue(self, like: int | None = None, by: float = 0.04, shared: float = 0.5) -> int:
        """One that resembles another tissue, or by chance one of the scene's common tones."""
        if like is not None:
            tone = self.tones[like]
        elif self.chance(shared):
            tone = self._palette[self.rng.integers(len(self._palette))]
        else:
            tone = self._new_tone()
        shift = by * (self.rng.normal() + 0.5 * self.rng.normal(size=3))
        self.tones.append(tone + np.r_[shift, 0])
        return len(self.tones) - 1

    def noise(self, scale: float, box: Box | None = None) -> Array:
        """Of deviation 1, and smooth on about this scale. It must not be written to."""
        nearest = min(_SCALES[self.ndim], key=lambda s: abs(np.log(s / scale)))
        starts = self.rng.integers(_PERIOD[self.ndim], size=self.ndim)
        sides = zip(starts, box_shape(box or self.box), self.spacing, strict=True)
        return _noise_bank(self.ndim, nearest)[tuple(slice(a, a + n * h, h) for a, n, h in sides)]

    def place(self, margin: float = 0.0) -> Array:
        return self.extent * self.rng.uniform(margin, 1 - margin, self.ndim)

    def around(self, centre: Array, reach: float) -> Box:
        low, high = (centre - reach) / self.spacing, (centre + reach) / self.spacing + 1
        return clipped_box(low, high, self.box)

    def coordinates(
        self, box: Box, centre: Array, warp: float = 0, scale: float = 1
    ) -> list[Array]:
        lines = [
            (line * h - c).astype(np.float32)
            for line, h, c in zip(np.ogrid[box], self.spacing, centre, strict=True)
        ]
        return [x + np.float32(warp) * self.noise(scale, box) for x in lines] if warp else lines

    def paint(self, box: Box, where: Array, tissue: int | None, label: int | None = None) -> None:
        for array, value in ((self.tissue, tissue), (self.labels, label)):
            if value is not None:
                np.copyto(array[box], value, where=where, casting="unsafe")

    def _new_tone(self) -> Array:
        grey = self.rng.uniform(0, 1) if self.chance(0.92) else self.rng.uniform(-2.5, 3.5)
        return np.r_[grey + 0.25 * self.rng.normal(size=3), log_uniform(self.rng, 0.1, 2)]
