"""``task=compare``."""

from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli.job import job_of
from torchfwi.workflows.compare import run_comparison


def compare(config: DictConfig, folder: Path, **keys: object) -> None:
    run_comparison(job_of(config, folder))
