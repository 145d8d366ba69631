"""Pictures of several kinds of object, of which one kind is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_ccmf.core.arrays import Array

from ..scenes.canvas import Canvas, Example, log_uniform
from ..scenes.generated import lay_tissue
from ..scenes.imaging import finish, shading, tissue_image
from ..scenes.shapes import blob, cells


@dataclass(frozen=True)
class Kind:
    radius: float
    tone: Array  # against the background, for each channel
    texture: Array
    cover: float  # how much of the background it hides
    rim: Array  # its tone
    rim_width: float
    core: Array  # the tone of a nucleus or a lumen
    core_size: float
    stretch: float
    roughness: float


class Populations:
    def __init__(self, rng: Generator, photographs: Sequence[Array]) -> None:
        """Real pictures, with their channels last, lend their textures."""
        self._rng, self._photographs, self._canvas = rng, photographs, Canvas(rng, 2, size=1.15)
        canvas, self._channels = self._canvas, 3 if rng.random() < 0.25 else 1
        self._ground = self._background()
        self._image, self._nearest = self._ground.copy(), np.full(canvas.shape, 9, np.float32)
        self._centres = np.empty((0, 3))  # with their radii

    def example(self) -> Example:
        rng, canvas = self._rng, self._canvas
        wanted = self._kind(canvas.side / log_uniform(rng, 9, 17))
        others = [self._unlike(wanted) for _ in range(rng.choice([0, 0, 1, 1, 2]))]
        fill = log_uniform(rng, 0.06, 2.5)
        self._scatter(wanted, fill * 0.6 if others else fill, is_wanted=True)
        for kind in others:
            self._scatter(kind, log_uniform(rng, 0.05, 0.6), is_wanted=False)
        sigma = np.full(2, log_uniform(rng, 0.4, max(wanted.radius / 7, 1)))
        if canvas.chance(0.3):  # a section across a stack's slices
            sigma[rng.integers(2)] = wanted.radius * rng.uniform(0.08, 0.3)
        image = ndimage.gaussian_filter(self._image, (0, *sigma), truncate=2.5)
        noise = log_uniform(rng, 0.005, 0.3) * (0.3 + abs(wanted.tone).max())
        return finish(canvas, image, "instances", noise)

    def _background(self) -> Array:
        rng, canvas = self._rng, self._canvas
        if canvas.chance(0.4):
            return np.float32(log_uniform(rng, 0.05, 0.3)) * self._texture(real=0.9) + 0.4
        if canvas.chance(0.3):
            lay_tissue(canvas)
        elif canvas.chance(0.3):  # membranes, as in electron microscopy
            wall = cells(canvas, int(log_uniform(rng, 10, 90)), rng.uniform(0.05, 0.25))[1]
            canvas.paint(canvas.box, wall < log_uniform(rng, 0.5, 2), canvas.new_tissue(0, 0.4))
        else:
            canvas.tones[0][:3] = rng.uniform(0, 0.3)
        texture = shading(canvas)
        return np.stack([tissue_image(canvas, k, texture) for k in range(self._channels)])

    def _texture(self, real: float) -> Array:
        """Of deviation 1, for each channel."""
        rng, canvas = self._rng, self._canvas
        if self._photographs and canvas.chance(real):
            picture = self._photographs[int(rng.integers(len(self._photographs)))]
            picture = picture[:: (step := rng.integers(1, 4)), ::step]
            picture = np.moveaxis(picture, -1, 0)[np.arange(self._channels) % picture.shape[-1]]
            field = np.pad(picture, [(0, 0), *((0, n) for n in canvas.shape)], "symmetric")
            field = field[:, *canvas.box]
        else:
            grain = canvas.noise(log_uniform(rng, 0.7, 6))
            if canvas.chance(0.5):  # spots or folds
                grain = abs(grain) < 0.4 if canvas.chance(0.4) else grain > rng.uniform(0, 1.8)
            field = grain * (np.sign(rng.normal()) + 0.3 * rng.normal(size=(self._channels, 1, 1)))
        centred = field - field.mean(axis=(1, 2), keepdims=True)
        return (centred / (centred.std() + 1e-6)).astype(np.float32)

    def _tone(self, least: float, most: float) -> Array:
        rng = self._rng
        tone = rng.choice([-1, 1, 1]) * rng.uniform(least, most)
        return (tone * (1 + 0.5 * rng.normal(size=(self._channels, 1, 1)).clip(-1.5, 1.5))).astype(
            "f4"
        )

    def _kind(self, radius: float) -> Kind:
        rng, chance = self._rng, self._canvas.chance
        is_faint = chance(0.25)  # then its texture or its rim must show it
        has_rim = chance(0.7 if is_faint else 0.3)
        strength = (
            rng.uniform(0.12, 0.3) if is_faint and not has_rim else log_uniform(rng, 0.01, 0.22)
        )
        return Kind(
            radius=radius,
            tone=self._tone(0, 0.15) if is_faint else self._tone(0.2, 0.8),
            texture=np.float32(strength) * self._texture(real=0.4),
            cover=1.0 if chance(0.75) else rng.uniform(0.2, 1),
            rim=self._tone(0.2, 0.6) * has_rim,
            rim_width=log_uniform(rng, 0.08, 0.45),
            core=self._tone(0.15, 0.7) * chance(0.3),
            core_size=rng.uniform(0.15, 0.65),
            stretch=rng.uniform(0.03, 0.25) if chance(0.65) else rng.uniform(0.25, 0.55),
            roughness=rng.uniform(0, 0.3),
        )

    def _unlike(self, wanted: Kind) -> Kind:
        """Another kind altogether, or one that differs in a single clear way."""
        rng, other = self._rng, self._kind(wanted.radius * log_uniform(self._rng, 0.4, 1.6))
        way = rng.choice(["all", "all", "size", "texture"])
        if way == "size":
            return replace(wanted, radius=wanted.radius * rng.uniform(0.12, 0.28))
        if way == "texture":
            is_smooth = wanted.texture.std() < 0.08
            texture = np.float32(0.22 if is_smooth else 0.01) * self._texture(real=0.2)
            return replace(wanted, texture=texture, rim=other.rim)
        is_alike = np.vdot(other.tone, wanted.tone) > 0.3 * np.vdot(wanted.tone, wanted.tone)
        return replace(other, tone=-other.tone) if is_alike else other

    def _scatter(self, kind: Kind, fill: float, is_wanted: bool) -> None:
        rng, canvas, nearest = self._rng, self._canvas, self._nearest
        sizes, brightness = rng.uniform(0.05, 0.3), rng.uniform(0, 0.4)
        gap, dome = (
            rng.uniform(0, 0.25) * canvas.chance(0.6),
            rng.uniform(0, 0.7) * canvas.chance(0.5),
        )
        is_section, is_clumped = canvas.chance(0.4), canvas.chance(0.4)
        usual, last = self._ground.mean(axis=(1, 2), keepdims=True), canvas.place()
        broken = rng.uniform(-3, -0.3)
        for _ in range(int(np.clip(fill * (canvas.side / kind.radius / 1.8) ** 2, 2, 130))):
            height = rng.uniform(0, 0.97) * is_section  # of the cut above the object's middle
            radius = kind.radius * np.exp(rng.normal(0, sizes)) * np.sqrt(1 - height**2)
            is_near = is_clumped and canvas.chance(0.6)
            centre = last + rng.normal(0, 1.4 * kind.radius, 2) if is_near else canvas.place()
            apart = np.linalg.norm(self._centres[:, :2] - centre, axis=1)
            if (apart < 0.74 * (self._centres[:, 2] + radius)).any():
                continue
            self._centres, last = np.vstack([self._centres, [*centre, radius]]), centre
            box, field = blob(canvas, centre, radius, kind.roughness, kind.stretch)
            inside = (field < 1) & (field < nearest[box])
            depth = np.minimum(1 - field, (nearest[box] - field) * 0.7)
            np.copyto(nearest[box], field, where=inside)
            is_whole = canvas.noise(kind.radius / 7, box) > broken
            values = kind.tone * (1 - dome * field**2) + kind.texture[:, *box]
            values += kind.rim * ((depth < kind.rim_width) & is_whole)
            values += kind.core * (field < kind.core_size)
            values *= np.exp(rng.normal(-0.4 * height**2, brightness)) * (depth > gap / 3)
            ground = self._ground[:, *box]
            np.copyto(
                self._image[:, *box], ground + kind.cover * (usual - ground) + values, where=inside
            )
            canvas.paint(box, inside, None, canvas.new_label() * is_wanted)
