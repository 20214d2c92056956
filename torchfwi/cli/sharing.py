"""A job's share of the machine, among the jobs of a sweep that run side by side."""

import json
import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig

from torchfwi.runtime.locks import held
from torchfwi.runtime.resources import choose_device, default_budget

log = logging.getLogger(__name__)

# In the sweep's folder: what only the launching process knows.
LAUNCH = ".launch.json"
GPUS = "CUDA_VISIBLE_DEVICES"


def note_launch(config: DictConfig, folder: Path) -> None:
    """Launchers set their workers' threads and GPUs as if each slot had a job."""
    facts = {"jobs": _jobs_at_once(config.hydra), "threads": torch.get_num_threads()}
    (folder / LAUNCH).write_text(json.dumps(facts | {"gpus": os.environ.get(GPUS)}))


def _jobs_at_once(hydra: DictConfig) -> int | None:
    """The most that the sweeper hands over together, if it is one that we know."""
    sweeper = hydra.sweeper
    if "n_trials" in sweeper and "n_jobs" in sweeper:
        return min(sweeper.n_trials, sweeper.n_jobs) if sweeper.n_jobs > 0 else sweeper.n_trials
    if not sweeper._target_.endswith(".BasicSweeper"):
        return None
    stated = [f"{key}={values}" for key, values in (sweeper.params or {}).items()]
    overrides = OverridesParser.create().parse_overrides([*stated, *hydra.overrides.task])
    last = {override.get_key_element(): override for override in overrides}.values()
    try:
        sizes = [len(list(own.sweep_iterator())) for own in last if own.is_sweep_override()]
    except HydraException:  # A glob needs Hydra's own loader, and an interval is refused later.
        return None
    return min(math.prod(sizes), sweeper.max_batch_size or math.prod(sizes))


def _sweep_folder() -> Path:
    run = HydraConfig.get()
    return Path(run.runtime.cwd, run.sweep.dir)


def _launch() -> dict[str, Any]:
    try:
        return json.loads((_sweep_folder() / LAUNCH).read_text())
    except (OSError, ValueError):
        return {}


def _launcher_is(name: str) -> bool:
    return HydraConfig.get().launcher._target_.endswith(f".{name}")


def restore_gpus() -> None:
    """Submitit's local launcher hides them or renumbers them. Call it before CUDA is touched."""
    if _launcher_is("LocalLauncher") and (launch := _launch()):
        os.environ.pop(GPUS, None)
        os.environ.update({} if launch["gpus"] is None else {GPUS: launch["gpus"]})


@contextmanager
def sharing(config: DictConfig) -> Iterator[None]:
    """Keep a job to its share of the cores, the GPUs and the memory."""
    run, threads, launch = HydraConfig.get(), torch.get_num_threads(), _launch()
    launcher, cores, together, most = run.launcher, _cores(), 1, threads
    if _launcher_is("JoblibLauncher"):
        together = launcher.n_jobs if launcher.n_jobs > 0 else max(1, cores + 1 + launcher.n_jobs)
        most = launch.get("threads", threads)
    elif _launcher_is("LocalLauncher"):  # Submitit starts every job at once.
        together = max(1, cores // (launcher.cpus_per_task or 1))
    waits = together > 1 or _launcher_is("LocalLauncher")
    slots = min(together, cores, launch.get("jobs") or together)
    torch.set_num_threads(min(most, max(1, cores // slots)))
    try:
        with _slot(_sweep_folder(), slots if waits else 0) as slot:
            if slots > 1:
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
