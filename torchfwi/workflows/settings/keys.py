"""Which keys there are, and refusing those that nothing would read."""

import difflib
import re
from collections.abc import Iterable, Iterator
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.workflows.settings.defaults import (
    Tree,
    default_choices,
    default_keys,
    option_keys,
    options,
)

# The keys that hold nothing but paths. The sea floor and the other fields may be files too.
PATH_KEYS = (
    "data.path",
    "data.geometry",
    "data.sources",
    "data.receivers",
    "wavelet.path",
    "start.path",
    "truth.path",
    "task.runs",
)


def known_keys() -> Tree:
    """Those of ``config.yaml`` and the config groups, as nested dictionaries."""
    return default_keys() | dict.fromkeys(default_choices())


def dotted(keys: Tree, prefix: str = "") -> Iterator[str]:
    for key, value in keys.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")


def unknown_key(key: str, candidates: Iterable[str]) -> str:
    """The message for a misspelt key."""
    close = difflib.get_close_matches(key, list(candidates), n=1, cutoff=0.7)
    hint = f"Did you mean '{close[0]}'?" if close else "'torchfwi --help' lists the keys."
    return f"there is no config key '{key}'. {hint}"


def check_keys(tree: Tree, added: Tree | None = None) -> None:
    """A key may also be one of those ``added``, or one that another key refers to."""
    if "experiment" in tree:
        raise InputError("an experiment's keys are top-level. Set its package to _global_.")
    known, text = known_keys(), repr(tree)
    for section, keys in (added or {}).items():
        known[section] |= keys
    for task in (option_keys("task", name)["task"] for name in options("task")):
        if isinstance(tree.get("task"), dict) and tree["task"].get("_target_") == task["_target_"]:
            known["task"] = task

    def check(given: Any, allowed: Tree, prefix: str) -> None:
        if not isinstance(given, dict):
            raise InputError(
                f"{prefix[:-1]} is a section, not a value. "
                f"Set its keys, such as {prefix}{next(iter(allowed))}."
            )
        for key, value in given.items():
            if key not in allowed and f"${{{prefix}{key}" not in text:
                raise InputError(unknown_key(f"{prefix}{key}", dotted(known)))
            if isinstance(allowed.get(key), dict):
                check(value, allowed[key], f"{prefix}{key}.")

    check(tree, known, "")


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def literal(text: object) -> str:
    """As a config value in which nothing is interpolated."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", str(text))
