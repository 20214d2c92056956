"""The ``torchfwi`` command."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from torchfwi.cli import yaml_source
from torchfwi.cli.arguments import prepared
from torchfwi.cli.config import CONFIG_FOLDER, build, check_keys, fill_in
from torchfwi.cli.lifetime import HELD
from torchfwi.cli.messages import short_errors
from torchfwi.cli.trust import code_folders, make_importable


def run_job(config: DictConfig) -> Any:
    """Run the configured task, and return what it does."""
    # Here, so that --help does not wait for PyTorch.
    from torchfwi.cli.paths import anchor, is_there
    from torchfwi.cli.sweeps import sweep_job

    run = HydraConfig.get()
    folder, home = Path(run.runtime.output_dir), Path(run.runtime.cwd)

    def prepare() -> None:
        check_keys(config)
        fill_in(config)
        make_importable(code_folders(run, CONFIG_FOLDER), CONFIG_FOLDER)
        if Path.cwd() != home:  # hydra.job.chdir has moved it.
            anchor(config, home, lambda path: is_there(home / path) or not is_there(path))

    def work() -> Any:
        return build(config, "task", partial=True, config=config, folder=folder)(config, folder)

    if run.mode == RunMode.MULTIRUN:
        return sweep_job(config, folder, prepare, work)
    with short_errors(folder):  # Leaving from here spares the user Hydra's own report.
        prepare()
        return work()


def main() -> None:
    """Run the command. Bad input ends it with a short message; HYDRA_FULL_ERROR=1 shows more."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves the reporting to us.
    yaml_source.install()
    sys.argv[1:] = prepared(sys.argv[1:])
    with HELD, short_errors(), _terminating_as_interrupt():
        hydra.main(str(CONFIG_FOLDER), "config", version_base="1.3")(run_job)()


@contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    """A batch system's SIGTERM ends the run as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, frame: object) -> None:
        raise KeyboardInterrupt(number)

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
