"""``task=invert``."""

from pathlib import Path

from omegaconf import DictConfig
from tqdm.contrib.logging import logging_redirect_tqdm

from torchfwi.cli.job import job_of
from torchfwi.workflows.invert import run_inversion


def invert(config: DictConfig, folder: Path, **keys: object) -> float:
    """Returns the result's score, for a sweep."""
    with logging_redirect_tqdm():
        return run_inversion(job_of(config, folder)).score
