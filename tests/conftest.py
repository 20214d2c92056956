import os
from pathlib import Path

import deepwave
import pytest
import torch
from command import run
from hypothesis import HealthCheck, settings

if "PYTEST_XDIST_WORKER" in os.environ:  # Workers, and the programs they start, take a core each.
    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no worker ends long after the other."""
    slow = ("test_wheel", "test_docs", "test_gpu", "test_public_files", "test_marine", "test_salt")
    items.sort(key=lambda item: item.path.stem not in slow)


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("TORCHFWI_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set TORCHFWI_TEST_DATA to the folder of public data sets")
    return Path(folder)


@pytest.fixture
def no_waves(monkeypatch):
    """Fails the test if a wave is propagated. Returns the class of that failure."""
    for name in ("scalar", "acoustic", "acoustic_vti", "viscoacoustic", "elastic"):
        monkeypatch.setattr(deepwave, name, lambda *_, **__: pytest.fail("a wave was propagated"))
    return pytest.fail.Exception


@pytest.fixture
def refused(tmp_path, no_waves):
    """The message of a run that must stop before any wave is propagated."""

    def message(*arguments):
        with pytest.raises(SystemExit) as stop:
            run(tmp_path / "run", *arguments)
        assert stop.value.code.startswith("error: ") and len(stop.value.code) < 600
        return stop.value.code

    return message
