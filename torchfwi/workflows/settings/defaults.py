"""The files in ``conf/``, which are the one home of every default."""

import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from torchfwi.core.errors import one_of

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel holds the configs inside the package. A checkout holds them beside it.
CONFIG_FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

Tree = dict[str, Any]


@cache
def _file(name: str) -> tuple[Tree, list[Any], bool]:
    """Its keys, its defaults list, and whether its keys are top-level."""
    text = (CONFIG_FOLDER / f"{name}.yaml").read_text(encoding="utf-8")
    keys = yaml.safe_load(text) or {}
    keys.pop("hydra", None)
    return keys, keys.pop("defaults", []), bool(re.match("# @package _global_", text))


def default_keys() -> Tree:
    """The keys of ``config.yaml`` and their values, without the config groups."""
    return deepcopy(_file("config")[0])


def default_choices() -> dict[str, str]:
    """Each config group's default option, in the order in which the groups are merged."""
    return {g: name for own in _file("config")[1] if own != "_self_" for g, name in own.items()}


def implies_quick(given: Mapping[str, object]) -> bool:
    """Whether these keys and choices leave a user's survey to ``recipe=quick``.

    That recipe suits the default method, so any other choice of method does without it.
    """
    usual = default_choices() | {"physics": default_keys()["physics"]}
    methods = ("environment", "physics", "schedule", "objective", "optimiser", "model")
    return (
        given.get("experiment") == "survey"
        and given.get("task", "invert") in ("invert", "inspect")
        and not given.keys() & {"recipe", "resume", *(f"{key}._target_" for key in methods)}
        and all(given.get(key, usual[key]) == usual[key] for key in methods)
    )


def options(group: str) -> list[str]:
    return sorted(file.stem for file in (CONFIG_FOLDER / group).glob("*.yaml"))


def _files(group: str, option: object) -> Iterator[tuple[Tree, list[Any], bool]]:
    """An option's file, after those that it builds on."""
    file = _file(f"{group}/{one_of(group, option, options(group))}")
    for entry in file[1]:
        yield from _files(group, entry) if isinstance(entry, str) else ()
    yield file


def option_keys(group: str, option: object) -> Tree:
    """The top-level keys that ``group=option`` sets."""
    tree: Tree = {}
    for keys, _, top_level in _files(group, option):
        tree = merged(tree, deepcopy(keys if top_level else {group: keys}))
    return tree


def composed(chosen: Mapping[str, str]) -> tuple[Tree, dict[str, str]]:
    """All keys and every group's option, as Hydra composes them for ``group=option`` arguments."""
    groups, choices, tree = default_choices(), dict(chosen), default_keys()
    for group in reversed(groups):  # An option may choose for the groups before its own.
        for _, entries, _ in reversed(
            list(_files(group, choices.setdefault(group, groups[group])))
        ):
            for entry in (entry for entry in entries if isinstance(entry, dict)):
                ((other, option),) = entry.items()
                choices.setdefault(other.removeprefix("override /"), option)
    for group in groups:
        tree = merged(tree, option_keys(group, choices[group]))
    return tree, choices


def merged(under: Any, over: Any) -> Any:
    """Nested dictionaries, in which the values of ``over`` win."""
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {key: merged(under.get(key), value) for key, value in over.items()}
