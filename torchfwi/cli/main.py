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
from filelock import FileLock, Timeout
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from torchfwi.cli import ranks, yaml_source
from torchfwi.cli.config import CONFIG_FOLDER, build, check_keys, fill_in
from torchfwi.cli.messages import short_errors
from torchfwi.cli.targets import make_importable
from torchfwi.core.errors import InputError


def run_job(config: DictConfig) -> Any:
    """Run the configured task, and return what it does."""
    run = HydraConfig.get()
    folder = Path(run.runtime.output_dir)

    def work() -> Any:
        with _alone_in(folder):
            check_keys(config)
            fill_in(config)
            make_importable(run)
            return build(config, "task", partial=True, config=config, folder=folder)(config, folder)

    if run.mode == RunMode.MULTIRUN:
        from torchfwi.cli.sweeps import sweep_job  # Here, so that --help does not wait for PyTorch.

        return sweep_job(config, folder, work)
    with short_errors(folder):  # Leaving from here spares the user Hydra's own report.
        return work()


def main() -> None:
    """Run the command. Bad input ends it with a short message; HYDRA_FULL_ERROR=1 shows more."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves the reporting to us.
    yaml_source.install()
    if implied := _implied(sys.argv[1:]):  # Hydra wants its overrides side by side.
        place = next(
            i for i, word in enumerate(sys.argv) if word.partition("=")[0].endswith(".path")
        )
        sys.argv[place:place] = implied
    with short_errors(), _terminating_as_interrupt(), ranks.joined():
        hydra.main(str(CONFIG_FOLDER), "config", version_base="1.3")(run_job)()


def _implied(arguments: list[str]) -> list[str]:
    """A user's own files bring no built-in model or settings with them."""
    keys = {argument.partition("=")[0] for argument in arguments}
    inspected = "task=inspect" in arguments and keys & {"start.path", "truth.path"}
    chosen = keys & {"experiment", "resume", "--config-name", "-cn"}
    return ["experiment=survey"] if ("data.path" in keys or inspected) and not chosen else []


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    if ranks.rank():
        yield
        return
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another torchfwi is running in {folder}. Stop it first.") from None
    except (NotImplementedError, OSError):  # Some network file systems cannot lock.
        pass
    try:
        yield
    finally:
        lock.release()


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
