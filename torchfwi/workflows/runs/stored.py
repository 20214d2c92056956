"""Opening a stored run, to go on with it."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from torchfwi.core.errors import InputError
from torchfwi.io.text.nesting import load_yaml
from torchfwi.training.checkpoint import CHECKPOINT, load_checkpoint
from torchfwi.workflows.config.code_policy import CodePolicy
from torchfwi.workflows.config.composition import GIVEN, Composition
from torchfwi.workflows.config.keys import literal, override_key, within
from torchfwi.workflows.config.objects import Objects
from torchfwi.workflows.config.paths import anchored, file_keys, is_there
from torchfwi.workflows.config.resolve import with_defaults
from torchfwi.workflows.config.shipped import OBJECT, merged
from torchfwi.workflows.runs.arrays import load_arrays
from torchfwi.workflows.runs.folder import HYDRAS, INPUTS

# What may differ when a run is resumed, beside the files' paths. Their content may not.
CHANGEABLE = ("iterations.", "bands", "tensorboard.", "score.", "report.", "device", "memory_gb")
# So may how the records are read, since what was read is checked.
READING = ("headers", "source_depth", "receiver_depth", "elevations", "unit", "sample_format")
# A run from before these keys goes on as it began. A screen of null leaves only turn_down.
FORMER = {"data": {"stack": False}, "conditioning": {"screen": None, "turn_down": False}}
KINDS = {"config": dict, "overrides": list, "choices": dict, "sources": dict, "folder": str}


@dataclass(frozen=True)
class StoredRun:
    """A run's config and objects, and its checkpoint if its first iteration had ended."""

    composition: Composition
    objects: Objects
    checkpoint: dict[str, Any] | None


def script_folders() -> list[Path]:
    """Where a call from Python may have the user's own code."""
    script = vars(sys.modules["__main__"]).get("__file__")
    return [Path.cwd(), *([Path(script).parent] if script else [])]


def open_run(
    folder: Path, given: Composition, given_objects: Objects, code_folders: list[Path]
) -> StoredRun:
    """With those changes in ``given`` that a run can bear. Any other change is refused."""
    checkpoint = load_checkpoint(folder / CHECKPOINT) if (folder / CHECKPOINT).is_file() else None
    stored = _composition(folder, checkpoint)
    run = anchored(stored, stored.home, lambda path: is_there(stored.home / path))
    run = replace(run, home=given.home).with_values({"resume": literal(folder)}, GIVEN)
    for override in given.overrides:
        run = _changed(run, given, override, folder)
    held = load_arrays(folder / INPUTS) | given_objects.held
    if lacking := [key for key in run.object_keys() if key not in held]:
        name = "records" if lacking[0] == "data.path" else lacking[0].partition(".")[0]
        raise InputError(
            f"resume: this run's {lacking[0]} was an object in Python, which a folder cannot hold. "
            f"Give it again, as in torchfwi.resume({str(folder)!r}, {name}=...)."
        )
    policy = CodePolicy.of(folder, given.tree, code_folders)
    return StoredRun(run, Objects(held, policy), checkpoint)


def _changed(run: Composition, given: Composition, override: str, folder: Path) -> Composition:
    key, files = override_key(override), (*file_keys(), *(f"data.{name}" for name in READING))
    if any(within(place, key) for place in run.object_keys()):
        return run.with_values({key: given.raw(key)})
    if key in ("resume", "overwrite") or (override in run.overrides and given[key] != OBJECT):
        return run
    if key.startswith((*CHANGEABLE, *files)):
        value = given[key]
        run = run.with_values({key: literal(value) if isinstance(value, str) else value}, GIVEN)
    elif _differs(run, given, key):
        raise InputError(
            f"resume: {key} cannot change within a run. Leave it out, or start a new run "
            f"with start.path={folder / 'model.npy'}."
        )
    return replace(run, overrides=(*run.overrides, override))


def _differs(run: Composition, given: Composition, key: str) -> bool:
    if key in ("experiment", "recipe", "environment"):
        return run.choices.get(key, "none") != given.choices.get(key)
    return run[key] != given[key] or given[key] == OBJECT


def _composition(folder: Path, checkpoint: dict[str, Any] | None) -> Composition:
    try:
        stored = checkpoint["settings"] if checkpoint else _as_launched(folder)
        # Earlier releases did not store where each value came from.
        typed = {override_key(str(override)) for override in stored["overrides"]}
        stored = {"sources": dict.fromkeys(typed - set(stored["choices"]), GIVEN)} | stored
        whole = all(isinstance(stored[key], kind) for key, kind in KINDS.items())
    except (KeyError, TypeError, yaml.YAMLError, UnicodeError):
        whole = False
    if not whole:
        raise InputError(f"resume: the settings in {folder} are damaged. Restore the folder.")
    tree = {key: value for key, value in stored["config"].items() if key != "hydra"}
    return Composition(
        with_defaults(merged(FORMER, tree)),
        tuple(map(str, stored["overrides"])),
        stored["choices"],
        {str(key): str(source) for key, source in stored["sources"].items()},
        home=Path(stored["folder"]),
    )


def _as_launched(folder: Path) -> dict[str, Any]:
    """The run was stopped before its first iteration ended, so it starts again."""
    files = [folder / name for name in HYDRAS[:3]]
    if not all(file.is_file() and file.stat().st_size for file in files):
        raise InputError(f"resume: {folder} holds no run. Give the folder with {CHECKPOINT} in it.")
    config, hydra, overrides = (load_yaml(file.read_bytes()) for file in files)
    runtime = hydra["hydra"]["runtime"]
    stored = {"config": config, "overrides": overrides, "folder": runtime["cwd"]}
    return stored | {key: runtime[key] for key in ("choices", "sources") if key in runtime}
