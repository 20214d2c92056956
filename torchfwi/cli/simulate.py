"""``task=simulate``."""

from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli.job import job_of
from torchfwi.workflows.simulate import run_simulation


def simulate(config: DictConfig, folder: Path, **keys: object) -> None:
    run_simulation(job_of(config, folder))
