import os
from pathlib import Path

import pytest
import torch
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("TORCHFWI_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set TORCHFWI_TEST_DATA to the folder of public data sets")
    return Path(folder)
