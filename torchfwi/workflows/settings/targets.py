"""Building the objects that ``_target_`` keys name, by Hydra's rules."""

import inspect
import pkgutil
from collections.abc import Callable
from functools import partial
from typing import Any

from torchfwi.core.errors import InputError, concerning
from torchfwi.workflows.settings.defaults import option_keys
from torchfwi.workflows.settings.keys import unknown_key

_SPECIAL = ("_target_", "_args_", "_partial_", "_recursive_", "_convert_")


def locate(name: Any, key: str = "_target_") -> Any:
    """The object at a dotted path."""
    try:
        return pkgutil.resolve_name(name) if isinstance(name, str) else name
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{key}: cannot import {name!r} ({error}). Check its module.") from None


def factory(node: Any, key: str, offered: Any = ()) -> Callable[..., Any]:
    """The target with its section's arguments. The caller will add those that are ``offered``."""
    if not isinstance(node, dict) or "_target_" not in node:
        raise InputError(f"{key} needs a _target_ that names a class, not {node!r}.")
    target = locate(node["_target_"], f"{key}._target_")
    try:
        parameters = inspect.signature(target).parameters
    except (ValueError, TypeError) as error:
        raise InputError(f"{key}._target_: {error}") from None
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in map(str, node):
            if name not in _SPECIAL and name not in parameters:
                raise InputError(unknown_key(f"{key}.{name}", [f"{key}.{p}" for p in parameters]))
    for name, parameter in list(parameters.items())[len(node.get("_args_", ())) :]:
        variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if parameter.default is parameter.empty and not (variadic or name in (*node, *offered)):
            raise InputError(f"{key}.{name} is not set. Add {key}.{name}=... to the command.")
    with concerning(key):
        return _instantiated(node | {"_partial_": True})


def build(node: Any, key: str, **extra: Any) -> Any:
    """What a section names. Each of ``extra`` is passed on if the target has such a parameter.

    In Python the value may also be a class or a `functools.partial`, or the object itself.
    """
    if isinstance(node, dict | str | int | float | list):
        node = factory(node, key, extra)
    if not isinstance(node, type | partial):
        return node
    parameters = inspect.signature(node).parameters
    with concerning(key):
        return node(**{name: value for name, value in extra.items() if name in parameters})


def option(group: str, name: object, **extra: Any) -> Any:
    """What ``group=name`` would build."""
    return build(option_keys(group, name)[group], group, **extra)


def _instantiated(node: Any) -> Any:
    if isinstance(node, list):
        return list(map(_instantiated, node))
    if not isinstance(node, dict):
        return node
    inner = _instantiated if node.get("_recursive_", True) else lambda value: value
    keywords = {name: inner(value) for name, value in node.items() if name not in _SPECIAL}
    if "_target_" not in node:
        return keywords
    if not callable(target := locate(node["_target_"])):
        raise InputError(
            f"{node['_target_']} is not a class or a function. Name one as the _target_."
        )
    make = partial(target, *inner(node.get("_args_", [])), **keywords)
    try:
        return make if node.get("_partial_") else make()
    except (TypeError, ValueError) as error:
        raise InputError(f"{node['_target_']}: {error}") from error
