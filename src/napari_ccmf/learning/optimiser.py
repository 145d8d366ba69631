"""Muon (Jordan et al., 2024), which needs far fewer samples than Adam on networks this small.

PyTorch's own takes only matrices, and works in bfloat16, which most CPUs emulate slowly.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _DECAY = 0.93, 0.03
_QUINTIC = 3.4445, -4.7750, 2.0315


class Muon(torch.optim.Optimizer):
    """Momentum, with the singular values of each layer's step brought close to 1."""

    def __init__(self, weights: Iterable[Tensor], lr: float) -> None:
        super().__init__(weights, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                # The order of the columns plays no part, and this one needs no copy.
                rows = weight.movedim(1, -1)
                gradient = weight.grad.movedim(1, -1).flatten(1)
                mean = self.state[weight].setdefault("mean", torch.zeros_like(gradient))
                mean.lerp_(gradient, 1 - _MOMENTUM)
                step = _orthogonal(gradient.lerp(mean, _MOMENTUM))
                rows.mul_(1 - group["lr"] * _DECAY)
                rows.sub_(step.reshape(rows.shape), alpha=group["lr"])


def _orthogonal(matrix: Tensor) -> Tensor:
    """Newton-Schulz steps, taken on the Gram matrix because the weights are far wider than tall."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    a, b, c = _QUINTIC
    gram = matrix @ matrix.T
    square = gram.trace() + 1e-24
    gram /= square
    product = torch.eye(len(matrix), device=matrix.device) / square.sqrt()
    for remaining in reversed(range(5)):
        factor = torch.addmm(gram, gram, gram, beta=b, alpha=c)
        factor.diagonal().add_(a)
        product = factor @ product
        if remaining:
            gram = factor @ gram @ factor
    return product @ matrix
