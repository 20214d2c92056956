"""The ``torchfwi`` command."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from torchfwi.cli import loader, yaml_source
from torchfwi.cli.arguments import prepared
from torchfwi.cli.lifetime import HELD
from torchfwi.cli.messages import short_errors
from torchfwi.runtime.interrupts import interrupting
from torchfwi.workflows.config.shipped import CONFIG_FOLDER


def run_job(config: DictConfig) -> Any:
    """Run the configured task, and return what it does."""
    # Here, so that --help does not wait for PyTorch.
    from torchfwi.cli.job import prepare, run_task
    from torchfwi.cli.sweeps import sweep_job

    run = HydraConfig.get()
    folder = Path(run.runtime.output_dir)

    if run.mode == RunMode.MULTIRUN:
        return sweep_job(config, folder)
    with short_errors(folder):  # Leaving from here spares the user Hydra's own report.
        prepare(config, folder)
        return run_task(config, folder)


def main() -> None:
    """Run the command. Bad input ends it with a short message; HYDRA_FULL_ERROR=1 shows more."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves the reporting to us.
    yaml_source.install()
    with short_errors():
        sys.argv[1:], implied = prepared(sys.argv[1:])
    with (
        HELD,
        short_errors(),
        interrupting(signal.SIGINT, signal.SIGTERM),
        _collecting_seldom(),
        loader.installed(implied),
    ):
        hydra.main(str(CONFIG_FOLDER), "config", version_base="1.3")(run_job)()


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Python would spend seconds looking for garbage among the objects that PyTorch imports."""
    before = gc.get_threshold()
    gc.set_threshold(50_000, 5, 5)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)
