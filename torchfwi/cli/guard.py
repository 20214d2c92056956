"""What is checked before Hydra writes anything into a folder."""

import shlex
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, open_dict, read_write

from torchfwi.cli import torchrun
from torchfwi.cli.lifetime import HELD
from torchfwi.cli.messages import Refusal, short_errors
from torchfwi.cli.resume import restore_config
from torchfwi.cli.sharing import LAUNCH, note_launch
from torchfwi.cli.sweeps import report_sweep
from torchfwi.core.errors import InputError
from torchfwi.runtime.ranks import Ranks
from torchfwi.workflows.config.keys import literal
from torchfwi.workflows.runs.folder import check_unused, claimed


@contextmanager
def _fatal() -> Iterator[None]:
    """Hydra would turn any exception of a callback into a warning, and go on."""
    try:
        with short_errors():
            yield
    except Exception:
        traceback.print_exc()
        sys.exit(1)


def _check_unused(config: DictConfig, folder: Path) -> None:
    remedy = (
        f"Continue that run with {shlex.quote(f'resume={folder}')}, choose another hydra.run.dir, "
        "or add overwrite=true."
    )
    check_unused(folder, config.get("overwrite", False), remedy)


class FolderGuard(Callback):
    """Hydra's callback at the start of a run, and at both ends of a sweep."""

    @_fatal()
    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        resumed, fault = config.get("resume") is not None, None
        try:  # A stored run says which device it wants, and the group depends on that.
            if resumed:
                restore_config(config, Path(str(config.resume)).expanduser())
        except Exception as error:
            fault = error
        HELD.enter_context(torchrun.joined(config.get("device")))
        ranks = Ranks.joined()
        folder = ranks.broadcast(Path(str(config.hydra.run.dir)).expanduser())

        def claim() -> None:
            if fault:
                raise fault
            if ranks.size > 1 and not str(config.task._target_).endswith((".invert", ".appraise")):
                raise InputError(
                    "only task=invert and task=appraise run on several ranks. Leave torchrun out."
                )
            if ranks.is_main:
                HELD.enter_context(claimed(folder, Refusal))
                if not resumed:
                    _check_unused(config, folder)

        ranks.all_gather(claim)
        with read_write(config.hydra), open_dict(config.hydra):
            if ranks.size > 1 or str(config.hydra.run.dir).startswith("~"):
                config.hydra.run.dir = literal(folder)
            if not ranks.is_main:
                config.hydra.output_subdir = None
                config.hydra.job_logging = {"version": 1, "root": {"level": "ERROR"}}

    @_fatal()
    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        if torchrun.launched():
            raise InputError("a sweep cannot run under torchrun. Use a Hydra launcher for it.")
        if config.get("resume") or any(
            o.startswith("resume=") for o in config.hydra.overrides.task
        ):
            raise InputError("resume= takes one run. Give a job's folder, without -m.")
        if str(config.hydra.sweep.dir).startswith("~"):
            raise InputError("Hydra does not expand ~ in hydra.sweep.dir. Write $HOME instead.")
        HELD.enter_context(
            claimed(folder := Path(str(config.hydra.sweep.dir)), Refusal, ".sweep.lock")
        )
        _check_unused(config, folder)
        note_launch(config, folder)
        HELD.callback((folder / LAUNCH).unlink, missing_ok=True)

    @_fatal()
    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        report_sweep(Path(str(config.hydra.sweep.dir)))
