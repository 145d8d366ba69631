"""Share out the objects or the tiles of one image on a Dask cluster."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any, TypeVar

from ..core.memory import memory_limit
from ..model.scene import Scene
from .budget import Budget
from .inputs.chunked import ChunkedArray, keeping_within
from .progress import Progress

_T = TypeVar("_T")
_POLL_SECONDS = 0.05


def slot_count(client: Any, max_memory: float | None) -> int:
    """How many tasks share a budget: the user's is the cluster's, and the default a machine's."""
    if not hasattr(client, "nthreads"):
        raise ValueError(f"client is {client!r}. Pass a dask.distributed.Client.")
    by_machine = Counter[str]()
    for address, threads in client.nthreads().items():
        by_machine[address.rpartition(":")[0]] += threads
    if not by_machine:
        raise ValueError("The cluster has no workers. Start some, and try again.")
    return max(by_machine.values()) if max_memory is None else by_machine.total()


def share_of_memory(max_memory: float | None, slots: int) -> float:
    """One task's budget. Call it on the worker, whose own memory sets the default."""
    from distributed import get_worker

    share, worker = memory_limit(max_memory) / slots, get_worker()
    if (own := worker.memory_manager.memory_limit) and max_memory is None:
        return min(share, 0.6 * own / worker.state.nthreads)  # Dask pauses a worker at 80 %
    return share


def run_on_cluster(
    work: Callable[..., _T],
    scene: Scene,
    jobs: Collection[tuple[Any, ...]],
    done: str,
    client: Any,
    max_memory: float | None,
    progress: Progress,
) -> Iterator[_T]:
    """Yield each `work(scene, budget, progress, *job)` as it finishes. `done` names them."""
    task = partial(_task, work, max_memory, min(slot_count(client, max_memory), len(jobs)))
    if isinstance(scene.image, ChunkedArray):  # each task reads its own box
        task, shared = partial(task, scene), []
    else:
        shared = client.scatter([scene], broadcast=True, hash=False)
    waiting = [client.submit(task, *shared, *job, pure=False) for job in jobs]
    try:
        while waiting:
            progress.begin(f"{len(jobs) - len(waiting)} of {len(jobs)} {done}")
            time.sleep(_POLL_SECONDS)
            for future in [future for future in waiting if future.done()]:
                waiting.remove(future)
                yield future.result()
    finally:
        client.cancel(waiting)


def _task(
    work: Callable[..., _T], max_memory: float | None, slots: int, scene: Scene, *job: Any
) -> _T:
    limit = share_of_memory(max_memory, slots)
    scene = keeping_within(scene, limit)
    return work(scene, Budget.of(limit, scene), Progress(None), *job)
