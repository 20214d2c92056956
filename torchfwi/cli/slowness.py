"""``task=slowness``."""

from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli.job import job_of
from torchfwi.workflows.slowness import run_slowness


def slowness(config: DictConfig, folder: Path, **keys: object) -> None:
    run_slowness(job_of(config, folder))
