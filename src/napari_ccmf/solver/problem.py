"""The transport graph.

    minimise, over 0 ≤ ν ≤ 1 and λ ≥ 0:   λ·g² + ¼ Σ_e (Aν)_e² / (Bλ)_e + Σ_free (uν − min(u, 0))

Here (Aν)_e = a_e (ν_tail − ν_head) and (Bλ)_e = λ_tail + λ_head. The dual is the maximum flow F
under the node capacities BᵀF² ≤ g².
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.kernels import Span, kernel, run_waves, split, split_apart

FREE, SINK, SOURCE = -1, 0, 1  # a seed's role is also its ν


@dataclass(frozen=True)
class Problem:
    """Edges are sorted by tail and have tail < head; none joins two infinite capacities."""

    tail: Array  # uint32
    head: Array  # uint32
    weight: Array  # a
    capacity: Array  # g
    unary: Array  # u, which is 0 on seeds
    role: Array  # int8: FREE, SINK or SOURCE
    offset: float = 0.0  # energy that no choice of ν changes

    @property
    def size(self) -> int:
        return len(self.role)

    @cached_property
    def largest_weight(self) -> float:
        return float(self.weight.max()) if len(self.weight) else 1.0

    @cached_property
    def node_spans(self) -> list[Span]:
        return split(self.size)

    @cached_property
    def edge_spans(self) -> list[Span]:
        return split(len(self.tail))

    @cached_property
    def node_waves(self) -> list[list[Span]]:
        """No edge joins two spans of one wave, so threads may relax them in place."""
        return split_apart(self.size, int((self.head - self.tail).max(initial=0)))

    @cached_property
    def edge_waves(self) -> list[list[Span]]:
        """No two spans of one wave share a node, so threads may add to both ends of an edge."""
        return [
            [tuple(np.searchsorted(self.tail, span).astype(np.uint32)) for span in wave]
            for wave in self.node_waves
        ]

    def balance(self, flow: Array) -> tuple[Array, Array]:
        """Each node's net outflow AᵀF and load BᵀF²."""
        outflow, load = np.zeros(self.size), np.zeros(self.size)
        run_waves(_balance, self.edge_waves, self.tail, self.head, self.weight, flow, outflow, load)
        return outflow, load


@kernel
def _balance(
    first: int, last: int, tail: Array, head: Array, a: Array, flow: Array,
    outflow: Array, load: Array,
) -> None:  # fmt: skip
    for e in range(first, last):
        i, j, f = tail[e], head[e], flow[e]
        outflow[i] += a[e] * f
        outflow[j] -= a[e] * f
        load[i] += f * f
        load[j] += f * f
