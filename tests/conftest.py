import gc
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

# Seeded, so that a run can be repeated. EXAMPLES=5000 searches further, and at random.
EXAMPLES = os.environ.get("EXAMPLES")
settings.register_profile(
    "ccmf", max_examples=int(EXAMPLES or 60), derandomize=not EXAMPLES, deadline=None,
    database=None, suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("ccmf")


def pytest_itemcollected(item):
    if "qtbot" in item.fixturenames:
        item.add_marker("window")


def pytest_collection_modifyitems(items):
    """Long tests go first, so that no process is left with one at the end."""
    items.sort(key=lambda item: item.path.stem not in ("test_soak", "test_real_scans"))


@pytest.fixture(scope="session", autouse=True)
def _quick_collections():
    """napari collects garbage several times a test, and would walk every imported module."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_autosave_folder(tmp_path_factory, monkeypatch):
    state = tmp_path_factory.mktemp("state")
    monkeypatch.setattr("platformdirs.user_state_path", lambda *_, **__: state)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def ball():
    """Make a small noisy image of a bright ball, its seeds (ball: 2) and the ball's mask."""

    def make(ndim=3):
        shape, centre = (20, 28, 32)[-ndim:], (9, 12, 18)[-ndim:]
        offsets = np.moveaxis(np.indices(shape), 0, -1) - centre
        distance = np.linalg.norm(offsets, axis=-1)
        inside = distance < 6.5
        image = inside + np.random.default_rng(0).normal(0, 0.05, shape)
        seeds = np.zeros(shape, np.uint8)
        seeds[distance < 2.5] = 2
        seeds[(distance > 10) & (distance < 11.5)] = 1
        return image.astype(np.float32), seeds, inside

    return make


@pytest.fixture
def dice():
    return lambda a, b: 2 * np.sum(a & b) / (np.sum(a) + np.sum(b))
