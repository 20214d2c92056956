"""``resume=``: a stored run's own settings, in place of those that Hydra composed."""

from pathlib import Path

from omegaconf import DictConfig, read_write

from torchfwi.cli.job import code_folders, settings_of, update
from torchfwi.cli.lifetime import HELD, RESUMED
from torchfwi.workflows.runs.stored import open_run
from torchfwi.workflows.settings.keys import literal


def restore_config(config: DictConfig, folder: Path) -> None:
    run = open_run(folder, settings_of(config, config.hydra), code_folders(config.hydra))
    RESUMED[folder.resolve()] = run
    HELD.callback(RESUMED.clear)
    update(config, run.settings)
    with read_write(config.hydra):
        config.hydra.run.dir = literal(folder)
        config.hydra.output_subdir = None
        config.hydra.overrides.task = run.settings.overrides
        config.hydra.runtime.choices = run.settings.choices
