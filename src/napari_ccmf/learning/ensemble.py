"""A model's networks, trained side by side on a core each.

That uses the cores far better than sharing each small step among them, and the networks' mean is
better than either. It also makes a result independent of the number of cores.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

import torch

from ..model.trained.model import Model
from ..model.trained.plan import Plan
from ..segmentation.progress import Progress
from .export import to_onnx, weights_in
from .network import StudyNet
from .store import StoredTile
from .trainer import Trainer

_POLL_SECONDS = 0.1


class Ensemble:
    def __init__(
        self, plan: Plan, ids: list[int], count: int, steps: int, seed: int, earlier: Model | None
    ) -> None:
        self._trainers = []
        for number in range(count):
            with torch.random.fork_rng(devices=[]):  # the caller's random numbers stay as they are
                network = StudyNet(plan, len(ids) + 1)
            network.randomise(torch.Generator().manual_seed(seed * count + number))
            if earlier is not None:
                _take_over(network, ids, earlier, number)
            self._trainers.append(Trainer(plan, network, steps, seed * count + number))

    def train(self, tiles: Sequence[Sequence[StoredTile]], until: int, progress: Progress) -> None:
        """Each network on its own tiles. Only the caller's thread reports, and hears Ctrl-C."""
        stopped, threads, trainers = Event(), torch.get_num_threads(), self._trainers

        def work(trainer: Trainer, own: Sequence[StoredTile]) -> None:
            torch.set_num_threads(1)
            while trainer.done < until and not stopped.is_set():
                trainer.step(own)

        with ThreadPoolExecutor(len(trainers), "ccmf-learning") as pool:
            try:
                running = set(map(pool.submit, [work] * len(trainers), trainers, tiles))
                while running:
                    done, running = wait(running, _POLL_SECONDS)
                    for future in done:
                        future.result()
                    progress.count("Learning", min(t.done for t in trainers), trainers[0].steps)
            finally:
                stopped.set()
                pool.shutdown()
                torch.set_num_threads(threads)

    def to_onnx(self) -> tuple[bytes, ...]:
        return tuple(to_onnx(trainer.network) for trainer in self._trainers)


def _take_over(network: StudyNet, ids: list[int], earlier: Model, number: int) -> None:
    """An earlier network's weights. A new class starts from nothing."""
    weights = weights_in(earlier._networks[number % len(earlier._networks)])
    places = [0, *(1 + ids.index(row.label) for row in earlier._summary.structures)]
    state = network.state_dict()
    try:
        state["head.weight"][:, places] = weights.pop("head.weight")
        state["head.bias"][places] = weights.pop("head.bias")
        network.load_state_dict(state | weights)
    except (KeyError, RuntimeError) as error:
        raise ValueError(
            "The model to go on from has other networks than this release trains. Leave it out, "
            "and learn from all its cases again."
        ) from error
