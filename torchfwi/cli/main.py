"""The ``torchfwi`` command."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from torchfwi.cli.config import CONFIG_FOLDER, build, check_keys
from torchfwi.cli.messages import explain

VERBOSE = os.environ.get("HYDRA_FULL_ERROR") == "1"


@hydra.main(config_path=str(CONFIG_FOLDER), config_name="config", version_base="1.3")
def job(config: DictConfig) -> Any:
    """Run the configured task, and return what it does."""
    run = HydraConfig.get()
    # Leaving from here spares a single run Hydra's own report. A sweep carries on.
    with _short_errors() if run.mode == RunMode.RUN else nullcontext():
        check_keys(config)
        return build(config, "task", partial=True)(config, Path(run.runtime.output_dir))


def main() -> None:
    """Run the command. Bad input ends it with a short message; HYDRA_FULL_ERROR=1 shows more."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves the reporting to us.
    with _short_errors():
        job()


@contextmanager
def _short_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        message = explain(error)
        if VERBOSE or message is None:
            raise
        sys.exit(f"error: {message}")
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)
