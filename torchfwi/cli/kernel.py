"""``task=kernel``."""

from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli.job import job_of
from torchfwi.workflows.kernel import run_kernel


def kernel(config: DictConfig, folder: Path, **keys: object) -> None:
    run_kernel(job_of(config, folder))
