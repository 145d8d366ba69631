"""Scenes cut from real images and label maps, at any angle, warped, and with new contrasts."""

import json
from collections import defaultdict
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import corners
from napari_ccmf.core.kernels import kernel

from .canvas import Canvas, Example, log_uniform, rotation
from .generated import add_organ, lay_tissue
from .imaging import finish, photograph, shading, tissue_image

# By the start of a case's name: its kind, and how often its family is drawn in 2D and in 3D.
_FAMILIES = {
    "totalseg_test_ct": ("organs", 4, 5),
    "totalseg_test_aorta": ("organs", 1, 1),
    "totalseg_labels": ("organs", 1.5, 4),
    "allen": ("organs", 0.7, 1),
    "cit168": ("organs", 1, 2),
    "fetal": ("organs", 1, 1),
    "flyem": ("tiling", 1.2, 0.8),
    "gala": ("tiling", 0.6, 0.4),
    "stardist": ("instances", 0.2, 0.4),
    "ovule": ("tiling", 0.3, 0.4),
    "cord": ("organs", 0.2, 0.5),
    "sarcoma": ("organs", 1, 1.5),
    "chase": ("tree", 0.7, 0),
    "coco": ("organs", 3, 0),
    "cxr": ("organs", 0.5, 0),
    "dsb18": ("instances", 3.5, 0),
    "hc18": ("organs", 1.8, 0),
    "mship": ("organs", 0.4, 0),
    "breastusg": ("organs", 1.5, 0),
    "busbra": ("organs", 1.5, 0),
    "carotid": ("organs", 0.5, 0),
    "usgra": ("organs", 1.2, 0),
    "faz": ("organs", 0.4, 0),
    "fives": ("tree", 0.5, 0),
    "hvsmr": ("organs", 1.8, 0),
    "kidneyt2": ("organs", 1.5, 0),
    "spider": ("organs", 1.3, 0),
    "krdwbc": ("organs", 1.5, 0),
    "ebhi": ("instances", 1.6, 0),
    "nasa": ("instances", 0.7, 0),
    "tnbc": ("instances", 0.3, 0),
    "wsu": ("instances", 0.5, 0.5),
    "xbrain": ("instances", 0.2, 0.5),
    "ccth": ("organs", 1, 1.5),
    "openkbp": ("organs", 0.3, 1.2),
    "clinical": ("organs", 0.4, 0.8),
    "lung4d": ("organs", 0.3, 0.8),
    "mialfetal": ("organs", 0.4, 0.7),
    "mslesseg": ("organs", 0.4, 0.8),
    "msljub": ("organs", 0.2, 0.5),
    "prostatebx": ("organs", 0.4, 0.8),
    "qinprostate": ("organs", 0.2, 0.5),
    "remind": ("organs", 0.1, 0.4),
}
_UNLISTED = "organs", 1, 1


class LabelledImage:
    """Always with three axes, of which a picture's first has length 1."""

    def __init__(self, path: Path, kind: str) -> None:
        with np.load(path) as file:
            truth, spacing, image = file["truth"], file["spacing"], file.get("image")
        self.kind, self.ndim, pad = kind, truth.ndim, 3 - truth.ndim
        self.truth = truth.reshape((1,) * pad + truth.shape).astype(np.int16)
        self.spacing = np.r_[np.ones(pad), spacing / spacing.min()]
        self.image = np.zeros((*self.truth.shape, 0), np.float32)
        if image is not None:
            # In CT, air would set the scale, and the noise that is added would drown the organs.
            low, high = np.percentile(image[truth > 0] if image.min() < -900 else image, [2, 99.5])
            low = max(low, -250)
            self.image = ((image - low) / (high - low)).astype("f4").reshape(*self.truth.shape, -1)

    @cached_property
    def objects(self) -> tuple[list[tuple[int, Array]], Array]:
        """Each label with its corners, and the odds of choosing it."""
        boxes = enumerate(ndimage.find_objects(self.truth), start=1)
        found = [(label, np.array(corners(box))) for label, box in boxes if box is not None]
        odds = np.bincount(self.truth.ravel())[[label for label, _ in found]] ** 0.5
        return found, odds / odds.sum()


class Library:
    """The cases that shipped weights may learn from: `training/`, and what the corpus allows."""

    def __init__(self, data: Path, ndim: int) -> None:
        paths = sorted((data / "training").glob("*.npz"))
        if not paths:
            raise ValueError(f"There are no .npz cases in {data / 'training'}. Check --data.")
        if (about := data / "corpus/about.json").exists():
            facts = json.loads(about.read_text(encoding="utf-8"))
            paths += [data / f"corpus/{n}.npz" for n in facts if facts[n].get("may_train") is True]
        families, self._ndim = defaultdict(list), ndim
        for path in paths:
            name = next((name for name in _FAMILIES if path.stem.startswith(name)), "")
            if (case := LabelledImage(path, _FAMILIES.get(name, _UNLISTED)[0])).ndim >= ndim:
                families[name].append(case)
        odds = np.array([_FAMILIES.get(name, _UNLISTED)[ndim - 1] for name in families], float)
        self._families, self._odds = list(families.values()), odds / odds.sum()

    def scene(self, rng: Generator, ndim: int, crowded: bool = False) -> Example:
        """A `crowded` one has many objects of one kind, if there are such cases."""
        odds = self._odds * [f[0].kind in ("instances", "tiling") for f in self._families]
        odds = odds / odds.sum() if crowded and odds.any() else self._odds
        family = self._families[rng.choice(len(self._families), p=odds)]
        case = family[rng.integers(len(family))]
        canvas = Canvas(rng, ndim, size=1.2 if ndim == 2 else 1.0)
        image, labels, chosen = _cut(case, canvas)
        is_scan = case.ndim == 3 and case.kind == "organs"
        is_repainted = not len(image) or (is_scan and canvas.chance(0.12))
        if case.kind == "organs" and canvas.chance(0.06):  # one label for both kidneys, say
            labels[labels == max(labels.flat[rng.integers(labels.size, size=40)].max(), 1)] = chosen
        if is_repainted:
            lay_tissue(canvas)
        _adopt(canvas, labels, chosen, case.kind, is_repainted)
        if is_repainted:
            return photograph(canvas, case.kind)
        if len(image) == 3:
            image = image[rng.permutation(3)]
            image = image.mean(axis=0, keepdims=True) if canvas.chance(0.3) else image
        if case.kind == "organs" and canvas.chance(0.3):
            image = _with_lesions(canvas, image)
        noise = log_uniform(rng, 0.003, 0.06) * canvas.chance(0.6)
        kind = "instances" if case.kind == "tiling" and canvas.chance(0.2) else case.kind
        return finish(canvas, _recontrasted(canvas, image, labels), kind, noise)


def _cut(case: LabelledImage, canvas: Canvas) -> tuple[Array, Array, int]:
    """The image and labels round one object, which then fills a good part of the canvas."""
    rng, ndim, (objects, odds) = canvas.rng, canvas.ndim, case.objects
    label, (low, high) = objects[rng.choice(len(objects), p=odds)]
    centre, size = (low + high - 1) / 2, ((high - low) * case.spacing).max()
    if ndim < case.ndim or case.kind != "organs":
        voxels = np.argwhere(case.truth[tuple(map(slice, low, high))] == label)
        centre = low + voxels[rng.integers(len(voxels))]
    step = size / canvas.side / (0.2 + 0.65 * rng.random() ** 1.3)
    step = np.clip(step, rng.uniform(0.55, 1) if ndim == 3 else rng.uniform(0.3, 0.9), 3.5)
    step = step if case.kind == "organs" else min(step, rng.uniform(0.6, 1.3))
    axes = np.eye(3)
    if case.ndim == 2 or canvas.chance(0.6):  # keep the slices, as they were scanned
        axes[1:, 1:] = rotation(rng, 2)
        axes = axes[rng.permutation(3)] if case.ndim == 3 and canvas.chance(0.4) else axes
    else:
        axes = rotation(rng, 3)
    axes = axes[:, 3 - ndim :] * step * np.exp(rng.normal(0, 0.13, ndim)) / case.spacing[:, None]
    # Keep the canvas on the case where both fit.
    reach = np.minimum(abs(axes) @ canvas.extent / 2.6, (np.array(case.truth.shape) - 1) / 2)
    centre = centre.clip(reach, np.array(case.truth.shape) - 1 - reach)
    warp = canvas.side * rng.uniform(0.002, 0.03)
    lines = canvas.coordinates(canvas.box, canvas.extent / 2, warp, canvas.side / 6)
    points = axes.astype("f4") @ np.reshape(lines, (ndim, -1)) + centre.astype("f4")[:, None]
    image, labels = _sample(case.image, case.truth, points)
    return image.reshape(len(image), *canvas.shape), labels.reshape(canvas.shape), label


@kernel
def _sample(image: Array, truth: Array, points: Array) -> tuple[Array, Array]:
    """Linear interpolation, and the label with most weight, which keeps outlines smooth."""
    values = np.zeros((image.shape[3], points.shape[1]), np.float32)
    labels, near = np.zeros(points.shape[1], np.int16), np.empty(8, np.int16)
    weights, (depth, height, width) = np.empty(8, np.float32), truth.shape
    for i in range(len(labels)):
        z, y, x = points[0, i], points[1, i], points[2, i]
        if not (0 <= z <= depth - 1 and 0 <= y <= height - 1 and 0 <= x <= width - 1):
            continue
        z0, y0, x0, mixed = int(z), int(y), int(x), False
        for k in range(8):
            a, b, c = k >> 2, k >> 1 & 1, k & 1
            weights[k] = abs(z0 + 1 - a - z) * abs(y0 + 1 - b - y) * abs(x0 + 1 - c - x)
            a, b, c = min(z0 + a, depth - 1), min(y0 + b, height - 1), min(x0 + c, width - 1)
            near[k] = truth[a, b, c]
            mixed |= near[k] != near[0]
            for channel in range(len(values)):
                values[channel, i] += weights[k] * image[a, b, c, channel]
        labels[i], most = near[0], 0.0
        for k in range(8 if mixed else 0):
            votes = 0.0
            for j in range(8):
                votes += weights[j] * (near[j] == near[k])
            if votes > most:
                labels[i], most = near[k], votes
    return values, labels


def _adopt(canvas: Canvas, labels: Array, chosen: int, kind: str, repaint: bool) -> None:
    """Number the labels anew. Those that the canvas cuts off are asked for less often."""
    sizes = np.bincount(labels.ravel(), minlength=chosen + 1)
    faces = [labels.take(end, axis).ravel() for axis in range(canvas.ndim) for end in (0, -1)]
    is_cut = np.bincount(np.concatenate(faces), minlength=len(sizes)) > 0
    new, tissues = np.zeros(len(sizes), np.int16), np.zeros(len(sizes), np.int16)
    present = np.flatnonzero(sizes[1:]) + 1
    for old in present:
        weight = round((sizes[old] / sizes[1:].max()) ** 0.4 * (2 if is_cut[old] else 6))
        favour = len(present) // 2 * (old == chosen and kind == "organs")
        new[old], tissues[old] = canvas.new_label(weight + favour), canvas.new_tissue(shared=0.55)
    canvas.labels[:] = new[labels]
    if repaint:
        np.copyto(canvas.tissue, tissues[labels], where=labels > 0)


def _with_lesions(canvas: Canvas, image: Array) -> Array:
    """Generated objects in real surroundings, through which the real texture may show."""
    rng, canvas.targets = canvas.rng, []
    for _ in range(2):
        add_organ(canvas, canvas.place(0.25), canvas.side * log_uniform(rng, 0.06, 0.24), weight=1)
    sigma = log_uniform(rng, 0.5, 2) / canvas.spacing
    covered = canvas.tissue > 0
    if not covered.any():
        return image
    cover, texture = ndimage.gaussian_filter(covered.astype("f4"), sigma), shading(canvas)
    contrast, showing = np.float32(log_uniform(rng, 0.15, 0.8)), np.float32(rng.uniform(0.1, 0.6))
    for channel, values in enumerate(image):
        usual = np.median(values[covered])
        lesion = (tissue_image(canvas, channel, texture) - np.float32(0.5)) * contrast * covered
        values += ndimage.gaussian_filter(lesion, sigma) - (1 - showing) * cover * (values - usual)
    return image


def _recontrasted(canvas: Canvas, image: Array, labels: Array) -> Array:
    """As another scanner, sequence or stain might show the same thing."""
    rng = canvas.rng
    if canvas.chance(0.4):
        image = image.clip(0, rng.uniform(0.7, 1.5))
    if canvas.chance(0.35):
        knots = np.percentile(image.ravel()[::53], np.linspace(0, 100, rng.integers(4, 8)))
        steps = rng.uniform(-0.6 * canvas.chance(0.3), 1, len(knots))
        image = np.interp(image, knots, steps.cumsum() / abs(steps).sum()).astype("f4")
    if canvas.chance(0.25):
        offsets = rng.normal(0, 0.06, labels.max() + 1).astype("f4")
        image = image + ndimage.gaussian_filter(offsets[labels], 0.7 / canvas.spacing)
    return image
