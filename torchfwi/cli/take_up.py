"""``resume=``: a stored run's own settings, in place of those that Hydra composed."""

import glob
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf, open_dict, read_write

from torchfwi.cli.config import default_config, override_key
from torchfwi.cli.folder import PATHS, literal
from torchfwi.cli.targets import check_trusted
from torchfwi.core.errors import InputError
from torchfwi.training.checkpoint import CHECKPOINT, load_checkpoint

# What may differ when a run is resumed. The files' content may not.
CHANGEABLE = (*PATHS, "iterations.", "bands", "tensorboard.", "score.", "device", "memory_gb")


def _settings(folder: Path) -> dict[str, Any]:
    if (folder / CHECKPOINT).is_file():
        return load_checkpoint(folder / CHECKPOINT)["settings"]
    # It was stopped before its first iteration ended, so it starts again.
    files = [folder / ".hydra" / f"{name}.yaml" for name in ("config", "overrides", "hydra")]
    if not all(file.is_file() and file.stat().st_size for file in files):
        raise InputError(f"resume: {folder} holds no run. Give the folder with {CHECKPOINT} in it.")
    contents: list[Any] = [OmegaConf.to_container(OmegaConf.load(file)) for file in files]
    config, overrides, runtime = *contents[:2], contents[2]["hydra"]["runtime"]
    place = {"choices": runtime["choices"], "folder": runtime["cwd"]}
    return {"config": config, "overrides": overrides, **place}


def _moved(folder: str, path: Any) -> Any:
    """A path as seen from the folder that the run was started in, if anything is there."""
    moved = Path(folder, path) if isinstance(path, str) else None
    found = moved and (moved.exists() or glob.glob(str(moved)))  # noqa: PTH207
    return literal(moved) if moved and found else path


def take_up(config: DictConfig, folder: Path) -> None:
    settings = _settings(folder)
    stored: Any = OmegaConf.merge(
        default_config(), {"environment": None}, settings["config"], {"resume": config.resume}
    )
    for key in PATHS:
        path = OmegaConf.select(stored, key)
        if isinstance(path, ListConfig):
            OmegaConf.update(stored, key, [_moved(settings["folder"], own) for own in path])
        elif (moved := _moved(settings["folder"], path)) != path:
            OmegaConf.update(stored, key, moved)
    overrides = list(settings["overrides"])
    for override in config.hydra.overrides.task:
        key = override_key(override)
        if key in ("resume", "overwrite") or override in overrides:
            continue
        if key.startswith(CHANGEABLE):
            OmegaConf.update(stored, key, OmegaConf.select(config, key))
        elif key == "experiment" or OmegaConf.select(stored, key) != OmegaConf.select(config, key):
            raise InputError(
                f"resume: {key} cannot change within a run. Leave it out, or start a new run "
                f"with start.path={folder / 'model.npy'}."
            )
        overrides.append(override)
    sections: Any = OmegaConf.to_container(stored)
    sections.pop("hydra", None)
    check_trusted(stored, config)
    with read_write(config), open_dict(config):
        for name, section in sections.items():
            config[name] = section
    with read_write(config.hydra):
        config.hydra.run.dir = literal(folder)
        config.hydra.output_subdir = None
        config.hydra.overrides.task = overrides
        config.hydra.runtime.choices = settings["choices"]
