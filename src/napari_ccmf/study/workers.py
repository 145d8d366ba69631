"""A Dask client: of the user's cluster, or of processes that live as long as it does."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from distributed import Client, LocalCluster
from distributed.comm import resolve_address

from ..core.kernels import thread_count
from ..segmentation.warm_up import warm_up

_IGNORE_INTERRUPTS = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
_PATIENCE_SECONDS = 15
_THREADS_PER_WORKER = 2  # reading, writing and much of a small case use only one


@contextmanager
def client_of(scheduler: str | None, workers: int | None = None) -> Iterator[Client]:
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            if scheduler:  # a client that fails on a misspelt address hangs as it is collected
                resolve_address(scheduler)
            client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
            stack.enter_context(closing(client))
            client.wait_for_workers(1, timeout=4 * _PATIENCE_SECONDS)
        except (OSError, ValueError) as error:
            raise OSError(
                f"No scheduler with a worker answers at {address}. Check the address, such as "
                "tcp://host:8786, and start a worker."
            ) from error
        yield client


def _local_cluster(workers: int | None) -> LocalCluster:
    if workers is not None and workers < 1:
        raise ValueError(f"--workers is {workers}. Give 1 or more.")
    count = workers or max(thread_count() // _THREADS_PER_WORKER, min(thread_count(), 2))
    warm_up(None)  # after installing, or every worker would compile the kernels for itself
    # Ctrl-C reaches the whole process group. The workers inherit this, and leave it to us.
    # On Windows they inherit nothing, so each also says so itself.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        return LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # each case keeps to its share, and Dask would pause it needlessly
            silence_logs=logging.CRITICAL,
            preload=[_IGNORE_INTERRUPTS],
            env={"NUMBA_NUM_THREADS": str(max(thread_count() // count, 1))},
        )
    finally:
        signal.signal(signal.SIGINT, handler)
