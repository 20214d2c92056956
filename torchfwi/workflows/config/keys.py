"""Which keys there are, and refusing those that nothing would read."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.workflows.config.shipped import (
    OBJECT,
    Tree,
    default_choices,
    default_keys,
    option_keys,
    options,
)

# The keys that hold nothing but paths. The sea floor and the other fields may be files too.
PATH_KEYS = (
    "data.path",
    "data.picks",
    "task.run",
    "report.boreholes",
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


def leaves(node: Any, prefix: str = "", in_lists: bool = False) -> Iterator[tuple[str, Any]]:
    """Each value that is no section, with its dotted key."""
    if isinstance(node, dict) or (in_lists and isinstance(node, list)):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(value, f"{prefix}{key}.", in_lists)
    else:
        yield prefix[:-1], node


def map_leaves(node: Any, change: Callable[[str, Any], Any], key: str = "") -> Any:
    """A copy of nested sections and lists, with each other value changed by its key."""
    if isinstance(node, dict):
        return {name: map_leaves(value, change, f"{key}.{name}") for name, value in node.items()}
    if isinstance(node, list):
        return [map_leaves(value, change, f"{key}.{index}") for index, value in enumerate(node)]
    return change(key, node)


def names_target(section: object) -> bool:
    return isinstance(section, dict) and "_target_" in section


def within(key: str, section: str) -> bool:
    """Whether it is that section, or lies in it."""
    return f"{key}.".startswith(f"{section}.")


def unknown_key(key: str, candidates: Iterable[str]) -> str:
    """The message for a misspelt key."""
    close = difflib.get_close_matches(key, list(candidates), n=1, cutoff=0.7)
    hint = f"Did you mean '{close[0]}'?" if close else "'torchfwi --help' lists the keys."
    return f"there is no config key '{key}'. {hint}"


def not_set(key: str) -> InputError:
    return InputError(f"{key} is not set. Add {key}=... to the command.")


def check_keys(tree: Tree, defaults: Tree) -> None:
    """A key is one of the ``defaults``, a config group, or one that another key refers to."""
    if "experiment" in tree:
        raise InputError("an experiment's keys are top-level. Set its package to _global_.")
    known, text = known_keys() | defaults, repr(tree)
    for task in (option_keys("task", name)["task"] for name in options("task")):
        if isinstance(tree.get("task"), dict) and tree["task"].get("_target_") == task["_target_"]:
            known["task"] = task

    def check(given: Any, allowed: Tree, prefix: str) -> None:
        if prefix == "regularisation." and (given == OBJECT or names_target(given)):
            return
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
