"""Images with seeds to try the method on. Imports neither Qt nor napari."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import skimage.data
from scipy import ndimage
from skimage.draw import disk, line

from .io.volume import Volume, affine_from

BACKGROUND, LIVER, SPLEEN, RIGHT_KIDNEY, LEFT_KIDNEY = 1, 2, 3, 4, 5

_SHAPE = (64, 112, 144)
_SPACING = (3.0, 2.0, 2.0)  # mm; thick slices, as in a clinical scan

Point = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Sample:
    name: str
    image: Volume
    seeds: np.ndarray
    window: tuple[float, float]
    """The intensities to show as black and white."""
    truth: np.ndarray | None = None
    """The labels that a generated image was drawn from."""


def abdomen_phantom() -> Sample:
    """A synthetic abdomen in Hounsfield-like units, with a few strokes in four organs."""
    truth = np.zeros(_SHAPE, np.uint8)
    lobes = _ellipsoid((66, 104, 84), (50, 60, 50)) | _ellipsoid((52, 76, 136), (28, 30, 56))
    truth[lobes] = LIVER
    truth[_ellipsoid((66, 128, 222), (36, 34, 22))] = SPLEEN
    truth[_ellipsoid((138, 142, 96), (36, 20, 19))] = RIGHT_KIDNEY
    truth[_ellipsoid((132, 146, 192), (36, 20, 19))] = LEFT_KIDNEY

    tissue = np.full(_SHAPE, -1000.0, np.float32)  # air
    tissue[_ellipsoid((0, 112, 144), (np.inf, 102, 136))] = 45  # muscle
    tissue[_ellipsoid((0, 110, 144), (np.inf, 88, 123))] = -90  # fat
    tissue[_ellipsoid((72, 84, 196), (36, 30, 28))] = 35  # stomach: a weak edge with the liver
    tissue[_ellipsoid((0, 170, 144), (np.inf, 18, 20))] = 350  # spine
    tissue[_ellipsoid((0, 136, 154), (np.inf, 10, 10))] = 190  # aorta: as bright as a kidney
    for organ, value in ((LIVER, 105), (SPLEEN, 125), (RIGHT_KIDNEY, 180), (LEFT_KIDNEY, 180)):
        tissue[truth == organ] = value
    noise = np.random.default_rng(0).normal(0, 15, _SHAPE)
    scan = np.rint(ndimage.gaussian_filter(tissue, 0.6) + noise).astype(np.int16)

    seeds = np.zeros(_SHAPE, np.uint8)
    upper, lower = seeds[21], seeds[45]
    _stroke(upper, LIVER, (70, 38), (50, 30), (38, 48), (37, 80))
    _stroke(upper, SPLEEN, (56, 112), (72, 110))
    _stroke(
        upper, BACKGROUND, (18, 80), (34, 104), (50, 100), (62, 88), (68, 76), (86, 72), (102, 72)
    )
    _stroke(upper, BACKGROUND, (90, 44), (72, 12), (40, 10), (16, 36), (4, 36))
    _stroke(lower, RIGHT_KIDNEY, (67, 48), (75, 48))
    _stroke(lower, LEFT_KIDNEY, (69, 96), (77, 96))
    _stroke(lower, BACKGROUND, (70, 26), (44, 40), (44, 100), (70, 118))
    _stroke(lower, BACKGROUND, (56, 72), (68, 77), (90, 72))
    for plane in (seeds[2], seeds[61]):  # above and below all the organs
        _stroke(plane, BACKGROUND, (56, 30), (56, 114))

    image = Volume(scan, affine_from(_SPACING), unit="mm")
    return Sample("synthetic abdomen", image, seeds, window=(-160, 240), truth=truth)


def coins() -> Sample:
    """scikit-image's photograph of coins from Pompeii (Brooklyn Museum), with six coins seeded."""
    photograph = skimage.data.coins()
    seeds = np.zeros(photograph.shape, np.uint8)
    centres = ((124, 45), (125, 103), (127, 154), (124, 205), (119, 271), (125, 336))
    for label, (row, column) in enumerate(centres, start=BACKGROUND + 1):
        _stroke(seeds, label, (row - 8, column - 8), (row + 8, column + 8))
    _stroke(seeds, BACKGROUND, (88, 375), (88, 10), (160, 10), (160, 300), (150, 375), (88, 375))
    return Sample("coins", Volume(photograph, np.eye(3)), seeds, window=(0, 255))


def _ellipsoid(centre: Point, radii: Point) -> np.ndarray:
    """A mask on the phantom's grid, from millimetres. An infinite radius makes a cylinder."""
    axes = zip(np.indices(_SHAPE, sparse=True), _SPACING, centre, radii, strict=True)
    return np.less_equal(sum(((i * step - c) / r) ** 2 for i, step, c, r in axes), 1)


def _stroke(plane: np.ndarray, label: int, *corners: tuple[int, int]) -> None:
    """Drag a small round brush through the (row, column) corners."""
    for start, end in pairwise(corners):
        for point in zip(*line(*start, *end), strict=True):
            plane[disk(point, 2, shape=plane.shape)] = label
