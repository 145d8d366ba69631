"""The paper's rivals, as small baselines for 2D problems of hard seeds and a metric g.

The iterative ones are compiled, use one thread, and visit only free pixels and their neighbours.
Each is a generator: send it a number of iterations, and it yields its potential after them.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy import ndimage

from ..peers import min_cut


class Pixels(NamedTuple):
    """The pixels that matter, in a row. `after[i, axis]` is i itself where there is no next one."""

    where: np.ndarray
    after: np.ndarray
    g: np.ndarray
    free: np.ndarray
    start: np.ndarray

    @classmethod
    def of(cls, problem):
        free = ~(problem.source | problem.sink)
        where = ndimage.binary_dilation(free, np.ones((3, 3)))
        own = np.arange(where.sum())
        index = np.full(np.add(where.shape, 1), -1)
        index[:-1, :-1][where] = own
        after = np.c_[index[1:, :-1][where], index[:-1, 1:][where]]
        after = np.where(after < 0, own[:, None], after).astype(np.uint32)
        start = np.where(free, 0.5, problem.source)[where].astype("f4")
        return cls(where, after, problem.capacity[where].astype("f4"), free[where], start)

    def edges(self):
        tail, axis = np.nonzero(self.after != np.arange(len(self.g))[:, None])
        return np.c_[tail, self.after[tail, axis]]


def graph_cuts(problem):
    """The labels and the cut's cost, 4-connected, each edge costing the mean g of its ends."""
    unary, spacing = np.zeros(problem.sink.shape), np.ones(problem.sink.ndim)
    inside, cost = min_cut(problem.capacity, unary, problem.source, problem.sink, spacing)
    return inside, np.sqrt(2) * cost


def appleton_talbot(p):
    """∂P/∂t = −div F and ∂F/∂t = −∇P, with ‖F‖ ≤ g (IEEE TPAMI 28, 2006)."""
    potential, flow = p.start.copy(), np.zeros(p.after.shape, "f4")
    while True:
        _appleton_talbot((yield potential), p.after, p.g, p.free, potential, flow)


def chambolle_pock(p):
    """min Σ g‖∇u‖ over u in [0, 1], by their Algorithm 1 (JMIV 40, 2011)."""
    u, ahead, dual = p.start.copy(), p.start.copy(), np.zeros(p.after.shape, "f4")
    while True:
        _chambolle_pock((yield u), p.after, p.g, p.free, u, ahead, dual)


def split_bregman(p):
    """The same energy, by Goldstein and Osher's splitting with one relaxation of u a step."""
    u, (d, b) = p.start.copy(), np.zeros((2, *p.after.shape), "f4")
    own = np.arange(len(u), dtype=np.uint32)
    before = np.c_[own, own]
    for axis, after in enumerate(p.after.T):
        before[after[after != own], axis] = own[after != own]
    while True:
        _split_bregman((yield u), before, p.after, p.g, p.free, u, d, b)


compiled = numba.njit(fastmath=True, error_model="numpy")
# Each method has one ratio between the steps of flow and potential. Of 0.001, 0.003 … 0.3, these
# took the fewest iterations on every tenth photograph.
_AT, _CP, _SB = np.float32([0.1, 0.1, 0.03])
_STEP = np.float32(8**-0.5)  # ‖∇‖² ≤ 8
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-20)


@compiled
def _appleton_talbot(count, after, g, free, potential, flow):
    outflow, outward = np.zeros_like(potential), np.zeros_like(flow)
    step = np.float32(0.7)  # just under the limit of 1/√2
    for _ in range(count):
        outflow[:], outward[:] = 0, 0
        for i in range(len(g)):
            for k in range(2):
                j = after[i, k]
                flow[i, k] += step * _AT * (potential[i] - potential[j])
                outward[i, k] = max(outward[i, k], flow[i, k])
                outward[j, k] = max(outward[j, k], -flow[i, k])
        for i in range(len(g)):  # the limit falls on the largest outward flow along each axis
            speed = np.sqrt(outward[i, 0] ** 2 + outward[i, 1] ** 2)
            for k in range(2):
                outward[i, k] *= min(g[i] / (speed + _TINY), _ONE)
        for i in range(len(g)):
            for k in range(2):
                j = after[i, k]
                flow[i, k] = min(max(flow[i, k], -outward[j, k]), outward[i, k])
                outflow[i] += flow[i, k]
                outflow[j] -= flow[i, k]
        for i in range(len(g)):
            potential[i] -= free[i] * step / _AT * outflow[i]


@compiled
def _chambolle_pock(count, after, g, free, u, ahead, dual):
    outflow = np.zeros_like(u)
    for _ in range(count):
        for i in range(len(g)):
            down, right = after[i, 0], after[i, 1]
            y = dual[i, 0] + _STEP * _CP * (ahead[i] - ahead[down])
            x = dual[i, 1] + _STEP * _CP * (ahead[i] - ahead[right])
            share = min(g[i] / (np.sqrt(y * y + x * x) + _TINY), _ONE)
            dual[i, 0], dual[i, 1] = share * y, share * x
            outflow[i] += share * (y + x)
            outflow[down] -= share * y
            outflow[right] -= share * x
        for i in range(len(g)):
            new = min(max(u[i] - free[i] * _STEP / _CP * outflow[i], _ZERO), _ONE)
            ahead[i], u[i], outflow[i] = new + new - u[i], new, _ZERO


@compiled
def _split_bregman(count, before, after, g, free, u, d, b):
    for _ in range(count):
        for i in range(len(g)):
            if free[i]:
                total, degree = _ZERO, _ZERO
                for k in range(2):
                    h, j = before[i, k], after[i, k]
                    if h != i:
                        total, degree = total + u[h] + d[h, k] - b[h, k], degree + _ONE
                    if j != i:
                        total, degree = total + u[j] - d[i, k] + b[i, k], degree + _ONE
                u[i] = min(max(total / degree, _ZERO), _ONE)
        for i in range(len(g)):
            y, x = u[after[i, 0]] - u[i] + b[i, 0], u[after[i, 1]] - u[i] + b[i, 1]
            kept = max(_ONE - g[i] / _SB / (np.sqrt(y * y + x * x) + _TINY), _ZERO)
            d[i, 0], d[i, 1] = kept * y, kept * x
            b[i, 0], b[i, 1] = y - kept * y, x - kept * x
