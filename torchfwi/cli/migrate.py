"""``task=migrate``."""

from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli.job import job_of
from torchfwi.workflows.migrate import run_migration


def migrate(config: DictConfig, folder: Path, **keys: object) -> float:
    """Returns 1 - flatness, for a sweep."""
    return 1 - run_migration(job_of(config, folder)).flatness
