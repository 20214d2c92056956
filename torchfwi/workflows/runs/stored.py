"""Opening a stored run, to go on with it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from torchfwi.core.errors import InputError
from torchfwi.training.checkpoint import CHECKPOINT, load_checkpoint
from torchfwi.workflows.inputs.paths import anchor, file_keys, is_there
from torchfwi.workflows.runs.arrays import load_arrays
from torchfwi.workflows.runs.folder import HYDRAS, INPUTS
from torchfwi.workflows.settings.defaults import default_keys, merged
from torchfwi.workflows.settings.keys import literal, override_key
from torchfwi.workflows.settings.tree import OBJECT, Settings
from torchfwi.workflows.settings.trust import Trust

# What may differ when a run is resumed, beside the files' paths. Their content may not.
CHANGEABLE = ("iterations.", "bands", "tensorboard.", "score.", "device", "memory_gb")
# So may how the records are read, since what was read is checked.
READING = ("headers", "source_depth", "receiver_depth", "elevations", "unit", "sample_format")
KINDS = {"config": dict, "overrides": list, "choices": dict, "folder": str}


@dataclass(frozen=True)
class StoredRun:
    """A run's settings, and its checkpoint if its first iteration had ended."""

    settings: Settings
    checkpoint: dict[str, Any] | None


def open_run(folder: Path, given: Settings, code_folders: list[Path]) -> StoredRun:
    """With those changes in ``given`` that a run can bear. Any other change is refused."""
    checkpoint = load_checkpoint(folder / CHECKPOINT) if (folder / CHECKPOINT).is_file() else None
    settings = _settings(folder, checkpoint)
    settings.trust = Trust.of(folder, given.tree, code_folders)
    settings["resume"], home = literal(folder), settings.home
    anchor(settings, home, lambda path: is_there(home / path))
    settings.home = given.home
    objects = list(settings.split()[1])
    for key, value in load_arrays(folder / INPUTS).items():
        if key in objects:
            settings[key] = value
    for override in given.overrides:
        _change(settings, given, override, folder, objects)
    for key, value in settings.split()[1].items():
        if isinstance(value, str):
            name = "records" if key == "data.path" else key.partition(".")[0]
            raise InputError(
                f"resume: this run's {key} was an object in Python, which a folder cannot hold. "
                f"Give it again, as in torchfwi.resume({str(folder)!r}, {name}=...)."
            )
    return StoredRun(settings, checkpoint)


def _change(
    settings: Settings, given: Settings, override: str, folder: Path, objects: list[str]
) -> None:
    key, files = override_key(override), (*file_keys(), *(f"data.{name}" for name in READING))
    if any(f"{own}.".startswith(f"{key}.") for own in objects):
        settings[key] = given.raw(key)
        return
    if key in ("resume", "overwrite") or override in settings.overrides:
        return
    if key.startswith((*CHANGEABLE, *files)):
        value = given[key]
        settings[key] = literal(value) if isinstance(value, str) else value
    elif _differs(settings, given, key):
        raise InputError(
            f"resume: {key} cannot change within a run. Leave it out, or start a new run "
            f"with start.path={folder / 'model.npy'}."
        )
    settings.overrides.append(override)


def _differs(settings: Settings, given: Settings, key: str) -> bool:
    if key in ("experiment", "recipe"):  # They have no section of their own.
        return settings.choices.get(key) != given.choices.get(key)
    ours, theirs = (Settings(own.split()[0])[key] for own in (settings, given))
    return ours != theirs or theirs == OBJECT


def _settings(folder: Path, checkpoint: dict[str, Any] | None) -> Settings:
    try:
        stored = checkpoint["settings"] if checkpoint else _as_launched(folder)
        whole = all(isinstance(stored[key], kind) for key, kind in KINDS.items())
    except (KeyError, TypeError, yaml.YAMLError, UnicodeError):
        whole = False
    if not whole:
        raise InputError(f"resume: the settings in {folder} are damaged. Restore the folder.")
    config = {key: value for key, value in stored["config"].items() if key != "hydra"}
    tree = merged(default_keys() | {"environment": None}, config)
    overrides = list(map(str, stored["overrides"]))
    return Settings(tree, overrides, stored["choices"], Path(stored["folder"]))


def _as_launched(folder: Path) -> dict[str, Any]:
    """The run was stopped before its first iteration ended, so it starts again."""
    files = [folder / name for name in HYDRAS[:3]]
    if not all(file.is_file() and file.stat().st_size for file in files):
        raise InputError(f"resume: {folder} holds no run. Give the folder with {CHECKPOINT} in it.")
    config, hydra, overrides = (yaml.safe_load(file.read_bytes()) for file in files)
    runtime = hydra["hydra"]["runtime"]
    place = {"choices": runtime["choices"], "folder": runtime["cwd"]}
    return {"config": config, "overrides": overrides, **place}
