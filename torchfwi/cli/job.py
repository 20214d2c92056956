"""From Hydra's config to a workflow's job."""

import sys
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from torchfwi.cli.lifetime import RESUMED
from torchfwi.workflows.inputs.keywords import complete
from torchfwi.workflows.inputs.paths import anchor, is_there
from torchfwi.workflows.job import Job
from torchfwi.workflows.settings.defaults import CONFIG_FOLDER
from torchfwi.workflows.settings.tree import Settings


def settings_of(config: DictConfig, run: Any) -> Settings:
    """``run`` is Hydra's own part of the config."""
    tree: Any = OmegaConf.to_container(config)
    tree.pop("hydra", None)
    overrides, choices = list(run.overrides.task), dict(run.runtime.choices)
    return Settings(tree, overrides, choices, Path(run.runtime.cwd))


def update(config: DictConfig, settings: Settings) -> None:
    """Give the config these settings' values."""
    with read_write(config), open_dict(config):
        for name, section in settings.split()[0].items():
            config[name] = section


def code_folders(run: Any) -> list[Path]:
    """The working folder, and the user's config folders."""
    sources = (source.path for source in run.runtime.config_sources if source.schema == "file")
    return [Path(own) for own in (run.runtime.cwd, *sources) if Path(own) != CONFIG_FOLDER]


def prepare(config: DictConfig, folder: Path) -> None:
    """Check the config's keys, fill in the rest, and let its paths and targets be found."""
    run, settings = HydraConfig.get(), job_of(config, folder).settings
    for place in code_folders(run):
        if str(place) not in sys.path and (
            not settings.trust or settings.trust.may_import_from(place)
        ):
            sys.path.append(str(place))
    complete(settings)
    if Path.cwd() != (home := settings.home):  # hydra.job.chdir has moved it.
        anchor(settings, home, lambda path: is_there(home / path) or not is_there(path))
    update(config, settings)


def job_of(config: DictConfig, folder: Path) -> Job:
    settings = settings_of(config, HydraConfig.get())
    if (stored := RESUMED.get(folder.resolve())) is None:
        return Job(settings, folder, distributed=True)
    settings.trust = stored.settings.trust
    for key, value in stored.settings.split()[1].items():
        settings[key] = value
    return Job(settings, folder, distributed=True, checkpoint=stored.checkpoint)
