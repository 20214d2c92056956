"""``resume=``: a stored run's own config, in place of the one that Hydra composed."""

from pathlib import Path

from omegaconf import DictConfig, open_dict, read_write

from torchfwi.cli.job import code_folders, composition_of, update
from torchfwi.cli.lifetime import HELD, RESUMED
from torchfwi.workflows.config.keys import literal
from torchfwi.workflows.config.objects import Objects
from torchfwi.workflows.runs.stored import open_run


def restore_config(config: DictConfig, folder: Path) -> None:
    given = composition_of(config, config.hydra)
    run = RESUMED[folder.resolve()] = open_run(folder, given, Objects(), code_folders(config.hydra))
    HELD.callback(RESUMED.clear)
    update(config, run.composition)
    with read_write(config.hydra), open_dict(config.hydra.runtime):
        config.hydra.run.dir = literal(folder)
        config.hydra.output_subdir = None
        config.hydra.overrides.task = list(run.composition.overrides)
        config.hydra.runtime.choices = run.composition.choices
        config.hydra.runtime.sources = {k: literal(v) for k, v in run.composition.sources.items()}
        config.hydra.runtime.notes = []
