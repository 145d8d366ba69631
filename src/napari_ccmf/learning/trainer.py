"""One network's steps: the loss, and the optimisers."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..model.trained.plan import CLASSES, Plan
from .network import StudyNet
from .optimiser import Muon
from .patches import PatchSource
from .store import DEEPEST, UNKNOWN, StoredTile

_MUON_RATE, _ADAM_RATE = 0.012, 0.03
_BALANCE = 0.6
_WARM_UP, _COOL_DOWN = 0.02, 0.7  # shares of the steps, in which the rates rise and fall
_DEPTH_WEIGHT = 8.0


class Trainer:
    def __init__(self, plan: Plan, network: StudyNet, steps: int, seed: int) -> None:
        self._device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self._format = torch.channels_last if plan.is_planar else torch.channels_last_3d
        self.network = network.to(self._device, memory_format=self._format)  # type: ignore[call-overload]
        self._loss = _class_loss if plan.kind == CLASSES else _instance_loss
        self._patches, self.steps, self.done = PatchSource(plan, seed), steps, 0
        for layer in network.modules():  # the last thirtieth of the steps sets the statistics
            if isinstance(layer, nn.BatchNorm2d | nn.BatchNorm3d):
                layer.momentum = min(30 / steps, 0.5)
        hidden, others = list[Tensor](), list[Tensor]()
        for name, weight in network.named_parameters():
            (hidden if weight.ndim > 1 and not name.startswith("head") else others).append(weight)
        self._optimisers = (
            Muon(hidden, _MUON_RATE),
            torch.optim.Adam(others, _ADAM_RATE, fused=True),
        )

    def step(self, tiles: Sequence[StoredTile]) -> None:
        inputs, target = (torch.from_numpy(a).to(self._device) for a in self._patches.batch(tiles))
        logits = self.network(inputs.contiguous(memory_format=self._format)).contiguous()
        self.network.zero_grad()
        self.done += 1
        share = (self.done - 0.5) / self.steps
        balance = _BALANCE * max(1 - 2 * share, 0)
        self._loss(logits.flatten(2), target.flatten(1), balance).backward()
        pace = min(share / _WARM_UP, 1, (1 - share) / _COOL_DOWN)
        for optimiser, rate in zip(self._optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()


def _class_loss(logits: Tensor, target: Tensor, balance: float) -> Tensor:
    """Cross-entropy, and Dice, under which a small structure counts as much as a large one.

    At first, rare classes also weigh more, by the power `balance`, or some are never found.
    """
    known = (target != UNKNOWN)[:, None].float()
    truth = torch.zeros_like(logits).scatter_(1, target.clip(0)[:, None], known)
    logs = logits.log_softmax(1)
    counts = truth.sum((0, 2))
    weights = (counts + 50) ** -balance
    entropy = -((logs * truth).sum((0, 2)) @ weights) / (counts @ weights).clip(1e-6)
    return entropy + _dice_loss(logs[:, 1:].exp() * known, truth[:, 1:])


def _instance_loss(logits: Tensor, target: Tensor, _: float) -> Tensor:
    known, inside = (target != UNKNOWN).float(), (target > 0).float()
    entropy = functional.binary_cross_entropy_with_logits
    outline = entropy(logits[:, 0], inside, known, reduction="sum") / known.sum().clip(1)
    outline += _dice_loss((logits[:, 0].sigmoid() * known)[:, None], inside[:, None])
    weight = inside + 0.1 * known
    depth = entropy(logits[:, 1], target.clip(0) / DEEPEST, weight, reduction="sum")
    return outline + _DEPTH_WEIGHT * depth / weight.sum().clip(1)


def _dice_loss(found: Tensor, truth: Tensor) -> Tensor:
    shared, total = (found * truth).sum((0, 2)), found.sum((0, 2)) + truth.sum((0, 2))
    return 1 - ((2 * shared + 1) / (total + 1)).mean()
