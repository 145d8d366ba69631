import subprocess
import sys

import pytest
from distributed import Client, LocalCluster


class Cluster:
    """A scheduler on loopback, and workers in processes of their own, which nothing restarts."""

    def __init__(self, address):
        self.address, self.workers = address, []
        self.client = Client(address, set_as_default=False)

    def fill(self):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        while len(self.workers) < 2:
            self.workers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self.client.wait_for_workers(2, timeout=120)


@pytest.fixture(scope="session")
def _cluster():
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        cluster = Cluster(local.scheduler_address)
        yield cluster
        cluster.client.close()
        for worker in cluster.workers:
            worker.kill()
            worker.wait()


@pytest.fixture
def cluster(_cluster):
    _cluster.fill()
    return _cluster
