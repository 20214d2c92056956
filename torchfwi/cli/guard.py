"""What is checked before Hydra writes anything into a folder."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, open_dict, read_write

from torchfwi.cli import ranks
from torchfwi.cli.arguments import literal
from torchfwi.cli.folder import check_unused, claimed
from torchfwi.cli.lifetime import HELD
from torchfwi.cli.messages import short_errors
from torchfwi.cli.sweeps import report_sweep
from torchfwi.cli.take_up import take_up
from torchfwi.core.errors import InputError
from torchfwi.runtime.ranks import Team


@contextmanager
def _fatal() -> Iterator[None]:
    """Hydra would turn any exception of a callback into a warning, and go on."""
    try:
        with short_errors():
            yield
    except Exception:
        traceback.print_exc()
        sys.exit(1)


class FolderGuard(Callback):
    """Hydra's callback at the start of a run, and at both ends of a sweep."""

    @_fatal()
    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        resumed, fault = config.get("resume") is not None, None
        try:  # A stored run says which device it wants, and the group depends on that.
            if resumed:
                take_up(config, Path(str(config.resume)).expanduser())
        except Exception as error:
            fault = error
        HELD.enter_context(ranks.joined(config.get("device")))
        team = Team.joined()
        folder = team.agree(Path(str(config.hydra.run.dir)).expanduser())

        def claim() -> None:
            if fault:
                raise fault
            if team.size > 1 and not str(config.task._target_).endswith(".invert"):
                raise InputError("only task=invert is shared among ranks. Leave torchrun out.")
            if team.leads:
                HELD.enter_context(claimed(folder))
                if not resumed:
                    check_unused(config, folder)

        team.gather(claim)
        with read_write(config.hydra), open_dict(config.hydra):
            if team.size > 1 or str(config.hydra.run.dir).startswith("~"):
                config.hydra.run.dir = literal(folder)
            if not team.leads:
                config.hydra.output_subdir = None
                config.hydra.job_logging = {"version": 1, "root": {"level": "ERROR"}}

    @_fatal()
    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        if ranks.launched():
            raise InputError("a sweep is not shared among ranks. Use a Hydra launcher for it.")
        if config.get("resume") or any(
            o.startswith("resume=") for o in config.hydra.overrides.task
        ):
            raise InputError("resume= takes one run. Give a job's folder, without -m.")
        if str(config.hydra.sweep.dir).startswith("~"):
            raise InputError("Hydra does not expand ~ in hydra.sweep.dir. Write $HOME instead.")
        HELD.enter_context(claimed(folder := Path(str(config.hydra.sweep.dir)), ".sweep.lock"))
        check_unused(config, folder)

    @_fatal()
    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        report_sweep(Path(str(config.hydra.sweep.dir)))
