"""A job among others: its share of the machine, and a failure that stays its own."""

import logging
import math
import os
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import cycle
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from torchfwi.cli.job import job_of, prepare, run_task
from torchfwi.cli.lifetime import RESUMED
from torchfwi.cli.messages import explain
from torchfwi.core.errors import InputError
from torchfwi.io.runs.ranking import FAILURE, find_runs, ranking_table
from torchfwi.runtime.locks import held
from torchfwi.runtime.resources import choose_device, default_budget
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
        prepare(config, folder)
        with _sharing(config), alone_in(folder):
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


@contextmanager
def _sharing(config: DictConfig) -> Iterator[None]:
    """Keep jobs that run side by side to their share of the cores and the memory."""
    run, threads = HydraConfig.get(), torch.get_num_threads()
    launcher, cores = run.launcher, _cores()
    together, queued = 1, launcher._target_.endswith(".LocalLauncher")
    if launcher._target_.endswith(".JoblibLauncher"):
        together = launcher.n_jobs if launcher.n_jobs > 0 else max(1, cores + 1 + launcher.n_jobs)
    elif queued:  # Submitit starts every job at once.
        together = max(1, cores // (launcher.cpus_per_task or 1))
    slots, sweep = min(together, cores), Path(run.runtime.cwd, run.sweep.dir)
    torch.set_num_threads(min(threads, max(1, cores // together)))
    try:
        with _slot(sweep, slots if queued or together > 1 else 0) as slot:
            if together > 1:
                _take_share(config, slot, slots)
            log.info("job %s has %d of %d cores", run.job.num, torch.get_num_threads(), cores)
            yield
    finally:
        torch.set_num_threads(threads)


def _take_share(config: DictConfig, slot: int, slots: int) -> None:
    """The GPUs are dealt out in turn, and the jobs on one device divide its memory."""
    place = choose_device(config.device)
    if place.type == "cuda":
        torch.cuda.set_device(slot % (gpus := torch.cuda.device_count()))
        slots = math.ceil(slots / gpus)
    if config.memory_gb is None and math.isfinite(budget := default_budget(place)):
        config.memory_gb = budget / 2**30 / slots


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _slot(folder: Path, slots: int) -> Iterator[int]:
    """Wait for one of so many locks, and say which it is. With none, go ahead."""
    for index in cycle(range(slots)):
        with held(folder / f".slot{index}") as ours:
            if ours:
                yield index
                return
        if index == slots - 1:
            time.sleep(0.5)
    yield 0
