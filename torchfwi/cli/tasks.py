"""What the options of ``task`` call. Each takes its own keys from the config."""

from pathlib import Path

from omegaconf import DictConfig
from tqdm.contrib.logging import logging_redirect_tqdm

from torchfwi.cli.job import running
from torchfwi.workflows.appraise import run_appraisal
from torchfwi.workflows.compare import run_comparison
from torchfwi.workflows.inspect import run_inspection
from torchfwi.workflows.invert import run_inversion
from torchfwi.workflows.kernel import run_kernel
from torchfwi.workflows.migrate import run_migration
from torchfwi.workflows.simulate import run_simulation
from torchfwi.workflows.slowness import run_slowness
from torchfwi.workflows.tomography import run_tomography


def invert(config: DictConfig, folder: Path, **keys: object) -> float:
    """Returns the result's score, for a sweep."""
    with running(config, folder) as job, logging_redirect_tqdm():
        return run_inversion(job).score


def appraise(config: DictConfig, folder: Path, **keys: object) -> None:
    with running(config, folder) as job, logging_redirect_tqdm():
        run_appraisal(job)


def migrate(config: DictConfig, folder: Path, **keys: object) -> float:
    """Returns 1 - flatness, for a sweep."""
    with running(config, folder) as job:
        return 1 - run_migration(job).flatness


def compare(config: DictConfig, folder: Path, **keys: object) -> None:
    with running(config, folder) as job:
        run_comparison(job)


def inspect(config: DictConfig, folder: Path, **keys: object) -> None:
    with running(config, folder) as job:
        run_inspection(job)


def kernel(config: DictConfig, folder: Path, **keys: object) -> None:
    with running(config, folder) as job:
        run_kernel(job)


def simulate(config: DictConfig, folder: Path, **keys: object) -> None:
    with running(config, folder) as job:
        run_simulation(job)


def slowness(config: DictConfig, folder: Path, **keys: object) -> None:
    with running(config, folder) as job:
        run_slowness(job)


def tomography(config: DictConfig, folder: Path, **keys: object) -> float:
    """Returns the RMS miss of the picks, for a sweep."""
    with running(config, folder) as job:
        return run_tomography(job).rms
