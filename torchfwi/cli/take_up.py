"""``resume=``: a stored run's own settings, in place of those that Hydra composed."""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from torchfwi.cli.arguments import literal
from torchfwi.cli.config import CONFIG_FOLDER, default_config, override_key
from torchfwi.cli.lifetime import HELD
from torchfwi.cli.paths import PATHS, anchor, is_there
from torchfwi.cli.trust import code_folders, judging
from torchfwi.core.errors import InputError
from torchfwi.training.checkpoint import CHECKPOINT, load_checkpoint

# What may differ when a run is resumed. The files' content may not.
CHANGEABLE = (*PATHS, "iterations.", "bands", "tensorboard.", "score.", "device", "memory_gb")
# So may how the records are read, since what was read is checked.
CHANGEABLE += tuple(
    f"data.{key}"
    for key in ("headers", "source_depth", "receiver_depth", "elevations", "unit", "sample_format")
)
SETTINGS = {"config": dict, "overrides": list, "choices": dict, "folder": str}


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


def _stored(folder: Path) -> tuple[Any, dict[str, Any]]:
    """The run's config, and all of its settings."""
    try:
        settings = _settings(folder)
        whole = all(isinstance(settings[key], kind) for key, kind in SETTINGS.items())
    except (KeyError, TypeError):
        whole = False
    if not whole:
        raise InputError(f"resume: the settings in {folder} are damaged. Restore the folder.")
    config = {key: value for key, value in settings["config"].items() if key != "hydra"}
    return OmegaConf.merge(default_config(), {"environment": None}, config), settings


def take_up(config: DictConfig, folder: Path) -> None:
    stored, settings = _stored(folder)
    stored.resume, home = literal(folder), Path(settings["folder"])
    anchor(stored, home, lambda path: is_there(home / path))
    overrides = list(settings["overrides"])
    for override in config.hydra.overrides.task:
        key = override_key(override)
        if key in ("resume", "overwrite") or override in overrides:
            continue
        if key.startswith(CHANGEABLE):
            value = OmegaConf.select(config, key)
            OmegaConf.update(stored, key, literal(value) if isinstance(value, str) else value)
        elif key == "experiment" or OmegaConf.select(stored, key) != OmegaConf.select(config, key):
            raise InputError(
                f"resume: {key} cannot change within a run. Leave it out, or start a new run "
                f"with start.path={folder / 'model.npy'}."
            )
        overrides.append(override)
    sections: Any = OmegaConf.to_container(stored)
    own: Any = OmegaConf.to_container(config)
    del own["hydra"]
    HELD.enter_context(judging(folder, own, code_folders(config.hydra, CONFIG_FOLDER)))
    with read_write(config), open_dict(config):
        for name, section in sections.items():
            config[name] = section
    with read_write(config.hydra):
        config.hydra.run.dir = literal(folder)
        config.hydra.output_subdir = None
        config.hydra.overrides.task = overrides
        config.hydra.runtime.choices = settings["choices"]
