"""One network's step: the loss, the optimisers, and the running mean of weights that ships."""

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from napari_ccmf.core.arrays import Array
from napari_ccmf.learning.optimiser import Muon

from .network import UNet, channels_last
from .samples import TrainingSample, mirrored_cells, packed, unpacked

_MUON_RATE, _ADAM_RATE = 0.005, 0.0007
_AVERAGING = 0.01
_MISS = 1.25  # a missed cell's weight, since networks stop short on unfamiliar images
_STEADINESS = 1.0  # the weight of a disagreement between twins
_HAS_BFLOAT = bool(torch.cpu.get_capabilities().get("avx512_bf16"))  # others emulate it, slowly


class Twin(NamedTuple):
    """A sample with its click moved and some axes mirrored, which should get the same answer."""

    of: int
    sample: TrainingSample
    axes: list[int]


class Learner:
    def __init__(self, network: UNet) -> None:
        self.network = network.to(memory_format=channels_last(network.ndim))  # type: ignore[call-overload]
        self.mean = deepcopy(self.network)
        hidden: list[Tensor] = []
        others: list[Tensor] = []
        for name, weight in self.network.named_parameters():
            is_hidden = weight.ndim > 1 and not name.startswith(("head", "judge.2"))
            (hidden if is_hidden else others).append(weight)
        self._optimisers = Muon(hidden, _MUON_RATE), torch.optim.Adam(others, _ADAM_RATE)
        self.parts = [self.network, self.mean, *self._optimisers]

    def outputs(self, looks: Sequence[Tensor]) -> list[Tensor]:
        """With the channels last, as in the looks."""
        batch = torch.stack(list(looks)).movedim(-1, 1)
        with torch.autocast("cpu", enabled=_HAS_BFLOAT):
            first, *others = self.network(batch if _HAS_BFLOAT else batch.float())
        return [out.float() for out in (first.movedim(1, -1), *others)]

    def descend(self, loss: Tensor, pace: float) -> None:
        self.network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 2.0, error_if_nonfinite=True)
        for optimiser, rate in zip(self._optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
        with torch.no_grad():
            for mean, weight in zip(self.mean.parameters(), self.network.parameters(), strict=True):
                mean.lerp_(weight, _AVERAGING)

    def answer(self, channels: Array) -> list[Array]:
        with torch.no_grad():
            return [unpacked(self.outputs([packed(channels)])[0][0])[0]]

    def learn(
        self, samples: list[TrainingSample], pace: float, twins: Sequence[Twin] = ()
    ) -> tuple[Tensor, Array]:
        """One step towards the samples' objects. Returns the logits and their Dice."""
        samples = samples + [twin.sample.mirrored(twin.axes) for twin in twins]
        looks, truths, counts, missed, signs = zip(*samples, strict=True)
        truth, counted = (torch.stack(parts).flatten(1).float() for parts in (truths, counts))
        logit, *judged = self.outputs(looks)
        sign = torch.tensor(signs)[:, None]
        flat = logit.flatten(1) * sign
        loss = mask_loss(flat, truth, counted, 1 + (_MISS - 1) * (sign > 0))
        beyond = torch.tensor(missed, dtype=torch.float32)
        dice = _dice((flat > 0).float(), (truth > 0.5).float(), counted, beyond)
        for guess in judged:
            loss = loss + 0.3 * functional.binary_cross_entropy_with_logits(
                guess, dice, reduction="none"
            )
        total = loss.sum()
        for place, twin in enumerate(twins, start=len(samples) - len(twins)):
            total = total + _STEADINESS * _disagreement(logit[twin.of], logit[place], twin.axes)
        self.descend(total / len(samples), pace)
        return flat.detach().view_as(logit), dice.numpy()


def mask_loss(logit: Tensor, truth: Tensor, counted: Tensor, miss: Tensor | None = None) -> Tensor:
    """Cross-entropy plus soft Dice, for each row."""
    entropy = functional.binary_cross_entropy_with_logits(
        logit, truth, counted, reduction="none", pos_weight=miss
    )
    # Over the object's size and not the window's, or small objects would count for nothing.
    size = (truth * counted).sum(1) + 0.05 * counted.sum(1)
    return 0.4 * entropy.sum(1) / size + 1 - _dice(logit.sigmoid(), truth, counted)


def _dice(found: Tensor, truth: Tensor, counted: Tensor, missed: Tensor | float = 0.0) -> Tensor:
    both, total = ((values * counted).sum(1) for values in (found * truth, found + truth))
    return (2 * both + 1) / (total + missed + 1)


def _disagreement(logit: Tensor, mirrored: Tensor, axes: list[int]) -> Tensor:
    """1 − Dice between two answers."""
    cells = torch.arange(logit.shape[-1]) ^ mirrored_cells(axes, logit.ndim - 1)
    one, other = logit.sigmoid(), mirrored.flip(axes)[..., cells].sigmoid()
    return (one - other).square().sum() / (one.square().sum() + other.square().sum() + 1)
