"""A job among others, whose failure stays its own."""

import logging
import math
import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from torchfwi.cli.job import job_of, prepare, run_task
from torchfwi.cli.lifetime import RESUMED
from torchfwi.cli.messages import explain
from torchfwi.cli.sharing import restore_gpus, sharing
from torchfwi.core.errors import InputError
from torchfwi.io.runs.ranking import FAILURE, find_runs, ranking_table
from torchfwi.training.checkpoint import CHECKPOINT, load_checkpoint
from torchfwi.workflows.config.objects import Objects
from torchfwi.workflows.config.resolve import with_defaults
from torchfwi.workflows.runs.arrays import load_arrays
from torchfwi.workflows.runs.folder import INPUTS, alone_in, outputs
from torchfwi.workflows.runs.stored import StoredRun

log = logging.getLogger(__name__)


def sweep_job(config: DictConfig, folder: Path) -> Any:
    """What the task returns. If it fails that is infinity, so that a search goes on."""
    (folder / FAILURE).unlink(missing_ok=True)
    try:
        restore_gpus()
        prepare(config, folder)
        with sharing(config), alone_in(folder):
            _resume_if_requeued(config, folder)
            return run_task(config, folder)
    except Exception as error:
        message = explain(error)
        log.error("error: %s", message or repr(error), exc_info=message is None)
        with suppress(OSError):
            (folder / FAILURE).write_text(f"{message or repr(error)}\n", encoding="utf-8")
        return math.inf
    finally:
        RESUMED.clear()


def report_sweep(folder: Path) -> None:
    """Rank the jobs, and end with an error if any failed."""
    runs = find_runs([folder])
    if any(run.score is not None for run in runs):
        command = f"torchfwi task=compare {shlex.quote(f'task.runs={folder}')}"
        print(f"\n{ranking_table(runs)}\n\nDraw them with: {command}")
    if failed := [run for run in runs if run.failure]:
        causes = "".join(f"\n{run.folder}: {run.failure}" for run in failed)
        sys.exit(f"error: {len(failed)} of {len(runs)} jobs failed.{causes}")


def _resume_if_requeued(config: DictConfig, folder: Path) -> None:
    """A batch system starts a job again in the folder that it had."""
    found = {file.name for file in outputs(folder)}
    if config.overwrite or not found & {CHECKPOINT, "summary.json"}:
        return
    checkpoint = load_checkpoint(folder / CHECKPOINT) if CHECKPOINT in found else None
    ours, aside = job_of(config, folder).config.composition, {"resume": None, "memory_gb": None}
    theirs = with_defaults(checkpoint["settings"]["config"]) if checkpoint else {}
    if theirs | aside != ours.tree | aside:
        raise InputError(f"{folder} holds another run. Give each job its own hydra.sweep.subdir.")
    RESUMED[folder.resolve()] = StoredRun(ours, Objects(load_arrays(folder / INPUTS)), checkpoint)
    config.resume = "."
