"""From Hydra's config to a workflow's job."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from torchfwi.cli.lifetime import RESUMED
from torchfwi.workflows.config.composition import Composition
from torchfwi.workflows.config.explain import announce, tracing_presets
from torchfwi.workflows.config.objects import Objects, Target
from torchfwi.workflows.config.paths import anchored, is_there
from torchfwi.workflows.config.resolve import completed, resolve
from torchfwi.workflows.config.shipped import CONFIG_FOLDER
from torchfwi.workflows.job import Job
from torchfwi.workflows.runs.folder import sparing_inputs


def composition_of(config: DictConfig, run: Any) -> Composition:
    """``run`` is Hydra's own part of the config."""
    tree: Any = OmegaConf.to_container(config)
    tree.pop("hydra", None)
    return Composition(
        tree,
        tuple(run.overrides.task),
        dict(run.runtime.choices),
        dict(run.runtime.sources),
        tuple(run.runtime.notes),
        Path(run.runtime.cwd),
    )


def update(config: DictConfig, composition: Composition) -> None:
    """Give the config this composition's values."""
    before: Any = OmegaConf.to_container(config)
    with read_write(config), open_dict(config):
        for name, section in composition.tree.items():
            if name not in before or before[name] != section:
                config[name] = section


def code_folders(run: Any) -> list[Path]:
    """The working folder, and the user's config folders."""
    sources = (source.path for source in run.runtime.config_sources if source.schema == "file")
    return [folder for folder in map(Path, (run.runtime.cwd, *sources)) if folder != CONFIG_FOLDER]


def prepare(config: DictConfig, folder: Path) -> None:
    """Check the config's keys, fill in the rest, and let its paths and targets be found."""
    run, objects = HydraConfig.get(), _objects(folder)
    for place in code_folders(run):
        allowed = objects.policy is None or objects.policy.may_import_from(place)
        if allowed and str(place) not in sys.path:
            sys.path.append(str(place))
    composition = completed(composition_of(config, run), objects)
    if Path.cwd() != (home := composition.home):  # hydra.job.chdir has moved it.
        composition = anchored(
            composition, home, lambda path: is_there(home / path) or not is_there(path)
        )
    update(config, composition)


def run_task(config: DictConfig, folder: Path) -> Any:
    """Call what ``task`` names, which may be a user's own function."""
    task = Target("task", composition_of(config, HydraConfig.get())["task"] or {})
    return _objects(folder).factory(task, "config", "folder")(config, folder)


def job_of(config: DictConfig, folder: Path) -> Job:
    composition, stored = composition_of(config, HydraConfig.get()), RESUMED.get(folder.resolve())
    with tracing_presets(composition):
        resolved = resolve(composition, _objects(folder))
    checkpoint = stored.checkpoint if stored else None
    return Job(resolved.config, resolved.objects, folder, distributed=True, checkpoint=checkpoint)


@contextmanager
def running(config: DictConfig, folder: Path) -> Iterator[Job]:
    job = job_of(config, folder)
    announce(job.config)
    with tracing_presets(job.config.composition), sparing_inputs(folder, job.config.composition):
        yield job


def _objects(folder: Path) -> Objects:
    stored = RESUMED.get(folder.resolve())
    return stored.objects if stored else Objects()
