"""``task=inspect``."""

from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli.job import job_of
from torchfwi.workflows.inspect import run_inspection


def inspect(config: DictConfig, folder: Path, **keys: object) -> None:
    run_inspection(job_of(config, folder))
