"""Run a model's networks over an image, a tile at a time."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, box_size, clipped_box, tiles, whole
from ...core.kernels import run
from .model import Model
from .plan import CLASSES, Plan
from .view import NetworkView, network_input

# In cells along the networks' axes, for volumes and for slices.
_TILE = {False: (96, 96, 96), True: (16, 512, 512)}
_MARGIN = {False: (16, 16, 16), True: (1, 48, 48)}
_BORDER = {False: (4, 4, 4), True: (0, 8, 8)}  # of zeros, as the networks saw round their examples
_NETWORK_CELL = {False: 100, True: 200}  # bytes, while a network runs
_DECODING_CELL = 110  # and while its answer is parted into objects
_SHARES = 1, 0.7, 0.5, 0.35, 0.25  # of the usual tile's side


def tiles_of(model: Model, view: NetworkView, room: float) -> list[Box]:
    """Of about equal size, and smaller than usual if one would take more than `room` bytes."""
    size, usual = np.array(view.grid.shape), view.inner(_TILE[view.plan.is_planar])
    for share in _SHARES:
        sides = np.ceil(size / np.ceil(size / np.ceil(share * usual))).astype(int)
        inmost = clipped_box((size - sides) // 2, (size + sides) // 2, whole(view.grid.shape))
        if tile_bytes(model, view, with_margin(view, model, inmost)) <= room:
            break
    return list(tiles(whole(view.grid.shape), tuple(sides.tolist())))


def with_margin(view: NetworkView, model: Model, tile: Box) -> Box:
    """An instance belongs to the tile that holds its middle, which must see all of it."""
    plan = view.plan
    margin = np.array(_MARGIN[plan.is_planar])
    if plan.kind != CLASSES:
        margin = np.maximum(margin, 0.6 * model._summary.reach / np.array(plan.cell) + 2)
    return view.padded(tile, margin)


def tile_bytes(model: Model, view: NetworkView, cells: Box) -> float:
    plan, outputs = model._plan, len(model._summary.structures) + 1
    at_once = box_shape(cells)[view.order[0]] if plan.is_planar else 1
    maps = 4 * (3 * plan.channels + (len(model._networks) + 1) * outputs)
    running = _NETWORK_CELL[plan.is_planar] + 8 * (plan.inputs + outputs)
    return float(
        box_size(cells) * (maps + max(len(model._networks) * running / at_once, _DECODING_CELL))
    )


def probabilities(model: Model, view: NetworkView, cells: Box, pause: Callable[[], None]) -> Array:
    """As (output, z, y, x) in the scene's axes: the mean over the networks and some mirrors."""
    plan, values = view.plan, view.read(cells)
    shape, multiple = np.array(values.shape[1:]), np.r_[1, np.prod(plan.strides, axis=0)][-3:]
    # Strided layers see a shifted image differently, so all tiles start in step with the image.
    border, start = np.array(_BORDER[plan.is_planar]), view.first_cell(cells) + view.size / 2
    before = border + np.rint(start).astype(int) % multiple
    after = border + -(before + shape + border) % multiple
    sliced = np.array([plan.neighbours, 0, 0])
    values = np.pad(values, [(0, 0), *zip(before + sliced, after + sliced, strict=True)])
    first, ways = view.first_cell(cells) - before - sliced, _mirrorings(plan)
    outputs = len(model._summary.structures) + 1
    total = np.zeros((len(model._networks), outputs, *shape), np.float32)
    inside = (slice(None), *map(slice, before, before + shape))

    def add(session: Any, sums: Array, rows: slice, axes: tuple[int, ...]) -> None:
        part = values[:, rows.start : rows.stop + 2 * plan.neighbours]
        low, flips = first + (rows.start, 0, 0), tuple(axis + 1 for axis in axes)
        low[list(axes)] = -(low + part.shape[1:])[list(axes)]
        batch = np.ascontiguousarray(network_input(plan, np.flip(part, flips), low, view.size))
        (logits,) = session.run(None, {session.get_inputs()[0].name: batch})
        logits = logits.swapaxes(0, 1) if plan.is_planar else logits[0]
        found = np.flip(_softmax(logits) if plan.kind == CLASSES else expit(logits), flips)
        if plan.is_planar:
            sums[:, rows] += found[(slice(None), slice(None), *inside[2:])]
        else:
            sums += found[inside]

    steps = [slice(0, values.shape[1])]
    if plan.is_planar:
        steps = [slice(z, z + 1) for z in range(shape[0])]
    for rows, axes in product(steps, ways):
        pause()
        run(add, list(zip(model._sessions, total, strict=True)), rows, axes)
    return view.from_network(total.sum(axis=0) / np.float32(len(ways) * len(total)))


def _mirrorings(plan: Plan) -> list[tuple[int, ...]]:
    """A picture is quick enough for all of them."""
    ways = [(), plan.mirrors, *((axis,) for axis in plan.mirrors if plan.ndim == 2)]
    return list(dict.fromkeys(ways))


def _softmax(logits: Array) -> Array:
    logits -= logits.max(axis=0)
    np.exp(logits, out=logits)
    logits /= logits.sum(axis=0)
    return logits
