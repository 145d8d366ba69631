"""Scenes made from nothing: organs among tissue, nuclei, walled cells and vessel trees."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import Box

from .canvas import Canvas, Example, log_uniform
from .imaging import photograph
from .shapes import blob, cells, tube


def organs(rng: Generator, ndim: int) -> Example:
    canvas = Canvas(rng, ndim)
    lay_tissue(canvas)
    for _ in range(rng.integers(1, 6)):
        add_organ(canvas, canvas.place(), canvas.side * log_uniform(rng, 0.05, 0.25), weight=0)
    for _ in range(rng.integers(0, 3)):
        _add_tube(canvas)
    for share in sorted((log_uniform(rng, 0.09, 0.33) for _ in range(3)), reverse=True):
        add_organ(canvas, canvas.place(0.25), canvas.side * share, weight=2)
    return photograph(canvas, "organs")


def parts(rng: Generator, ndim: int) -> Example:
    """One body, of which several parts are wanted: a wall and its chambers, or two halves."""
    canvas = Canvas(rng, ndim, size=0.9)
    lay_tissue(canvas)
    for _ in range(rng.integers(0, 4)):
        add_organ(canvas, canvas.place(), canvas.side * log_uniform(rng, 0.08, 0.25), weight=0)
    canvas.labels[:] = 0
    centre, radius = canvas.place(0.42), canvas.side * rng.uniform(0.16, 0.3)
    tissue, chamber = canvas.new_tissue(shared=0.4), canvas.new_tissue(shared=0.1)
    is_split = canvas.chance(0.25)
    if canvas.chance(0.4):  # a neighbour that wraps round the body
        box, field = blob(canvas, centre + _direction(canvas) * radius * 0.8, radius, 0.15)
        canvas.paint(box, field < 1, canvas.new_tissue(chamber, 0.1), canvas.new_label())
    box, field = blob(
        canvas, centre, radius, log_uniform(rng, 0.03, 0.35), 0.6 if is_split else 0.2
    )
    canvas.paint(box, field < 1, tissue, canvas.new_label())
    if canvas.chance(0.4):
        _speckle(canvas, box, field < 1, like=tissue)
    across = sum(
        w * x for w, x in zip(_direction(canvas), canvas.coordinates(box, centre), strict=True)
    )
    if is_split:
        inner, chamber = across > 0, canvas.new_tissue(tissue)
    else:
        wander = log_uniform(rng, 0.02, 0.3) * canvas.noise(radius / 2, box)
        inner = field + wander + rng.uniform(0, 0.3) * across / radius < rng.uniform(0.5, 0.85)
    canvas.paint(box, inner & (field < 1), chamber, canvas.new_label())
    if canvas.chance(0.5):
        _speckle(canvas, box, inner & (field < 0.7), like=tissue if canvas.chance(0.5) else chamber)
    return photograph(canvas, "parts")


def nuclei(rng: Generator, ndim: int) -> Example:
    """Many objects of one kind: nuclei, glands, mitochondria. They touch, and may have rims."""
    canvas = Canvas(rng, ndim)
    if canvas.chance(0.3):
        _lay_cells(canvas, int(log_uniform(rng, 8, 50)), are_objects=False)
    elif canvas.chance(0.4):
        lay_tissue(canvas)
    radius = log_uniform(rng, 4 if ndim == 3 else 5, canvas.side / (4.5 if ndim == 2 else 5.5))
    count = np.clip(log_uniform(rng, 0.08, 0.9) * (canvas.side / radius / 1.7) ** ndim, 3, 60)
    body, rim, spots = (canvas.new_tissue(shared=0.1) for _ in range(3))
    grain = radius / rng.uniform(4, 14)
    if canvas.chance(0.4 if ndim == 2 else 0.15):  # the same grains lie between the objects
        canvas.paint(canvas.box, canvas.noise(grain) > rng.uniform(0.5, 1.8), rim)
    roughness, stretch, variety = rng.uniform(0, 0.25), rng.uniform(0.05, 0.45), rng.uniform(0, 0.1)
    thickness = rng.uniform(0.08, 0.45) * canvas.chance(0.45)
    gap, spotted = rng.uniform(0, 0.25) * canvas.chance(0.6), canvas.chance(0.4)
    broken = rng.uniform(-3, 0)
    nearest, centres = np.full(canvas.shape, 9, np.float32), np.full((1, ndim), -1e9)
    for _ in range(int(count)):
        centre, size = canvas.place(), radius * np.exp(rng.normal(0, 0.1 + stretch / 2))
        if np.linalg.norm(centres - centre, axis=1).min() < 1.45 * radius:
            continue
        centres = np.vstack([centres, centre])
        box, field = blob(canvas, centre, size, roughness, stretch)
        canvas.paint(box, (abs(field - nearest[box]) < gap) & (canvas.labels[box] > 0), 0, 0)
        inside = (field < 1) & (field < nearest[box] - gap)
        np.minimum(nearest[box], np.where(field < 1, field, 9), out=nearest[box])
        canvas.paint(box, inside, canvas.new_tissue(body, variety), canvas.new_label())
        if spotted:
            canvas.paint(box, inside & (canvas.noise(grain, box) > 0.7), spots)
        if thickness:
            is_whole = canvas.noise(grain, box) > broken
            canvas.paint(box, inside & (field > 1 - thickness) & is_whole, rim)
    return photograph(canvas, "instances")


def walled_cells(rng: Generator, ndim: int) -> Example:
    canvas = Canvas(rng, ndim, size=0.9)
    _lay_cells(canvas, int(log_uniform(rng, 10, 70)), are_objects=True)
    return photograph(canvas, "tiling" if canvas.chance(0.7) else "instances")


def vessels(rng: Generator, ndim: int) -> Example:
    canvas = Canvas(rng, ndim, size=1.25)
    if canvas.chance(0.5):
        lay_tissue(canvas)
        add_organ(canvas, canvas.place(0.4), canvas.side * 0.5, weight=0)
    lumen, label = canvas.new_tissue(shared=0), canvas.new_label()
    canvas.tones[lumen][:3] += rng.choice([-0.3, 0.3])
    is_network = canvas.chance(0.5)
    for number in range(rng.integers(2, 9) if is_network else rng.integers(1, 4)):
        radius = log_uniform(rng, 1.3, 6)
        mask = tube(canvas, canvas.place(0.2), radius, canvas.side * 0.6, rng.uniform(1.5, 5))
        canvas.paint(canvas.box, mask, canvas.new_tissue(lumen), label * (is_network or not number))
    return photograph(canvas, "tree")


def plain(rng: Generator, ndim: int) -> Example:
    """One tone on another. All that joins the object belongs to it, however long or thin."""
    canvas = Canvas(rng, ndim, size=1.2)
    tissue, label, centre = canvas.new_tissue(0, 0), canvas.new_label(), canvas.place(0.3)
    canvas.tones[tissue][:3] += rng.choice([-1, 1]) * rng.uniform(0.5, 1.2)
    radius = canvas.side * log_uniform(rng, 0.07, 0.25)
    box, field = blob(canvas, centre, radius, rng.uniform(0, 0.3), rng.uniform(0, 0.6))
    canvas.paint(box, field < 1, tissue, label)
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        width = log_uniform(rng, 0.9, max(0.7 * radius, 1))
        branch = tube(canvas, centre, width, radius * rng.uniform(1.5, 5), rng.uniform(0, 1.5))
        canvas.paint(canvas.box, branch, tissue, label)
    return replace(photograph(canvas, "tree"), kind="organs")


def layers(rng: Generator, ndim: int) -> Example:
    """Thin sheets, one on another: the retina, cartilage, the wall of a vessel or of the gut."""
    canvas = Canvas(rng, ndim, size=0.9)
    lay_tissue(canvas)
    radius = canvas.side * log_uniform(rng, 0.15, 2)
    centre = canvas.place(0.4) + _direction(canvas) * max(radius - canvas.side / 5, 0)
    lines = canvas.coordinates(
        canvas.box, centre, canvas.side * rng.uniform(0, 0.03), canvas.side / 6
    )
    depth = radius - np.sqrt(sum(x * x for x in lines))
    is_covered = canvas.noise(canvas.side / 5) > (-0.3 if canvas.chance(0.3) else -9)
    for _ in range(rng.integers(1, 6)):
        tissue, label = canvas.new_tissue(shared=0.3), canvas.new_label()
        canvas.paint(canvas.box, (depth > 0) & is_covered, tissue, label)
        wander = np.exp(np.float32(rng.uniform(0, 0.4)) * canvas.noise(canvas.side / 6))
        depth = depth - log_uniform(rng, 2, canvas.side / 9) * wander
    canvas.paint(
        canvas.box,
        depth > 0,
        canvas.new_tissue(shared=0.2),
        canvas.new_label(radius < canvas.side / 3),
    )
    return photograph(canvas, "organs")


def lay_tissue(canvas: Canvas) -> None:
    """A backdrop of compartments, which may be parted by planes of fat."""
    rng = canvas.rng
    if canvas.chance(0.12):
        return
    count = int(log_uniform(rng, 3, 24))
    which, wall = cells(canvas, count, rng.uniform(0.05, 0.3))
    first, alike = canvas.new_tissue(), canvas.chance(0.3)
    tissues = [canvas.new_tissue(first if alike else None, 0.05, 0.7) for _ in range(count)]
    canvas.tissue[:] = np.array(tissues, np.int16)[which]
    if canvas.chance(0.6):
        width = log_uniform(rng, 0.4, 3) * (1 + 0.7 * canvas.noise(canvas.side / 10))
        canvas.paint(canvas.box, wall < width, canvas.new_tissue())
    if canvas.chance(0.3):
        folds = canvas.noise(log_uniform(rng, 2, 8)) + canvas.noise(canvas.side / 5)
        canvas.paint(canvas.box, folds > rng.uniform(0.5, 2), canvas.new_tissue())


def add_organ(canvas: Canvas, centre: Array, radius: float, weight: int) -> None:
    """A blob, with some of the complications that real ones have."""
    rng, tissue, label = canvas.rng, canvas.new_tissue(shared=0.3), canvas.new_label(weight)
    box, field = blob(canvas, centre, radius, log_uniform(rng, 0.04, 0.4), rng.uniform(0.1, 0.5))
    if not field.size:
        return
    if weight and canvas.chance(0.2):  # vessels that leave it, and look the same
        outlets = tube(canvas, centre, radius * rng.uniform(0.12, 0.4), 2.5 * radius, forks=1.5)
        canvas.paint(canvas.box, outlets, tissue, 0)
    if canvas.chance(0.35):
        width = rng.uniform(0.7, 3) / radius * (1 + 0.6 * canvas.noise(radius / 2, box))
        is_own = canvas.chance(0.3)
        canvas.paint(box, field < 1 + width.clip(max=0.35), canvas.new_tissue(), label * is_own)
    inside = field < 1
    if canvas.chance(0.2):  # a hollow, as at a kidney's hilum
        lines = canvas.coordinates(
            box, centre + radius * _direction(canvas) * rng.uniform(0.6, 1.1)
        )
        inside &= sum(x * x for x in lines) > (radius * rng.uniform(0.4, 0.9)) ** 2
    canvas.paint(box, inside, tissue, label)
    if canvas.chance(0.35):
        _speckle(canvas, box, inside, like=tissue)
    if canvas.chance(0.35):
        _add_core(canvas, box, field, inside, radius, weight)
    elif canvas.chance(0.12):  # two parts that only convention tells apart
        lines = canvas.coordinates(box, centre)
        beyond = sum(w * x for w, x in zip(_direction(canvas), lines, strict=True)) > 0
        canvas.paint(box, inside & beyond, canvas.new_tissue(tissue), canvas.new_label(weight))
    if weight and canvas.chance(0.3):  # a lobe, a twin, or a neighbour that looks the same
        far = canvas.chance(0.3)
        there = centre + _direction(canvas) * radius * (rng.uniform(2.3, 4) if far else 1.2)
        box, field = blob(canvas, there, radius * rng.uniform(0.5, 1), 0.15)
        owner = label if canvas.chance(0.5) else canvas.new_label(1)
        canvas.paint(box, (field < 1) & (canvas.labels[box] < label), tissue, owner)


def _add_core(
    canvas: Canvas, box: Box, field: Array, inside: Array, radius: float, weight: int
) -> None:
    """A chamber in a wall, a nucleus in a cell, or necrosis in a tumour."""
    rng = canvas.rng
    wander = np.float32(log_uniform(rng, 0.02, 0.3)) * canvas.noise(radius / 2, box)
    core = inside & (field + wander < rng.uniform(0.4, 0.82))
    tissue, is_apart = canvas.new_tissue(shared=0.2), canvas.chance(0.6)
    canvas.paint(box, core, tissue, canvas.new_label(weight) if is_apart else None)
    if canvas.chance(0.3):
        _speckle(canvas, box, core, like=tissue)


def _add_tube(canvas: Canvas) -> None:
    radius = canvas.side * log_uniform(canvas.rng, 0.02, 0.1)
    mask = tube(canvas, canvas.place(0.25), radius, canvas.side, forks=0.3)
    canvas.paint(canvas.box, mask, canvas.new_tissue(shared=0.3), canvas.new_label(1))


def _speckle(canvas: Canvas, box: Box, within: Array | np.bool, like: int | None = None) -> None:
    spots = canvas.noise(log_uniform(canvas.rng, 1, 6), box) > canvas.rng.uniform(0.3, 2.2)
    canvas.paint(box, within & spots, canvas.new_tissue(like, 0.2))


def _lay_cells(canvas: Canvas, count: int, are_objects: bool) -> None:
    rng = canvas.rng
    which, wall = cells(canvas, count, rng.uniform(0.02, 0.25))
    plasma, membrane, variety = canvas.new_tissue(), canvas.new_tissue(), rng.uniform(0, 0.08)
    canvas.tones[membrane][:3] = canvas.tones[plasma][:3] + rng.choice([-1, 1]) * rng.uniform(
        0.3, 1
    )
    canvas.tissue[:] = np.array([canvas.new_tissue(plasma, variety) for _ in range(count)])[which]
    if canvas.chance(0.5):
        organelles = canvas.noise(log_uniform(rng, 1, 5)) > rng.uniform(1, 2)
        canvas.paint(canvas.box, organelles & (wall > 2), canvas.new_tissue(membrane, 0.2))
    width = log_uniform(rng, 0.5, 2) * (1 + rng.uniform(0.1, 0.6) * canvas.noise(5))
    canvas.paint(canvas.box, wall < width, membrane)
    if are_objects:
        canvas.labels[:] = np.array([canvas.new_label() for _ in range(count)])[which]


def _direction(canvas: Canvas) -> Array:
    way = canvas.rng.normal(size=canvas.ndim)
    return way / np.linalg.norm(way)
