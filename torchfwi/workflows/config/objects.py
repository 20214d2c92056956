"""What a config names and cannot hold: objects from Python, and what a ``_target_`` builds."""

import inspect
import pkgutil
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from torchfwi.core.errors import InputError
from torchfwi.workflows.config.code_policy import CodePolicy
from torchfwi.workflows.config.keys import leaves, literal, map_leaves, not_set, unknown_key
from torchfwi.workflows.config.shipped import MISSING, Tree, option_keys

_SPECIAL = ("_target_", "_args_", "_partial_", "_recursive_", "_convert_")


@dataclass(frozen=True)
class Placeholder:
    """Stands in a `Config` for the array or the object that `Objects` holds under this key."""

    key: str

    def __repr__(self) -> str:
        return "an array or an object"


@dataclass(frozen=True)
class Target:
    """A section that names a class or a function by ``_target_``, and holds its arguments.

    Attributes:
        references: For each argument that only refers to another key, that key.
    """

    key: str
    _node: Tree = field(repr=False)
    references: Mapping[str, str] = field(default_factory=dict)

    def __getitem__(self, argument: str) -> Any:
        """Its value, or None if the section lacks it."""
        if self._node.get(argument) == MISSING:
            raise not_set(f"{self.key}.{argument}")
        return deepcopy(self._node.get(argument))


Component = Target | Placeholder | None


class Objects:
    """A job's arrays and objects by their keys. A stored run has a ``policy`` on what it calls."""

    def __init__(self, held: Mapping[str, Any] = {}, policy: CodePolicy | None = None) -> None:
        self.held, self.policy = dict(held), policy

    def get(self, value: Any) -> Any:
        """The object that a placeholder stands for. Any other value is itself."""
        return self.held[value.key] if isinstance(value, Placeholder) else value

    def locate(self, name: str, key: str) -> Any:
        """The object at a dotted path."""
        if self.policy:
            self.policy.check_name(name, key)
        return _located(name, key)

    def build(self, component: Component, /, **offered: Any) -> Any:
        """What it names. Each of ``offered`` is passed on if the target has such a parameter.

        In Python a component may also be a class or a `functools.partial`, or the object itself.
        """
        make = self.factory(component, *offered) if component else None
        if component is None or not isinstance(make, type | partial):
            return make
        parameters = inspect.signature(make).parameters
        with _naming_keys(component):
            return make(**{name: value for name, value in offered.items() if name in parameters})

    def function(self, component: object) -> Any:
        """What is to be called with the fields. A target either is that, or builds it."""
        if not isinstance(component, Target):
            return self.get(component)
        make = self.factory(component, "fields")
        parameters = inspect.signature(make).parameters.values()
        unbound = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
        return make if unbound or component["_partial_"] else self.build(component)

    def factory(self, component: Target | Placeholder, *offered: str) -> Callable[..., Any]:
        """The target with its section's arguments, for a caller that adds those ``offered``."""
        if isinstance(component, Placeholder):
            return self.get(component)
        key, node = component.key, component._node
        for place, value in leaves(node, f"{key}.", in_lists=True):
            if value == MISSING:
                raise not_set(place)
        if "_target_" not in node:
            raise InputError(f"{key} needs a _target_ that names a class, not {node!r}.")
        if self.policy:
            self.policy.check(node, key)
        target = _located(self.get(node["_target_"]), f"{key}._target_")
        _check_arguments(target, node, key, offered)
        with _naming_keys(component):
            argument = partial(self._argument, recursive=node.get("_recursive_", True))
            keywords = {name: argument(node[name]) for name in node if name not in _SPECIAL}
            return partial(target, *argument(node.get("_args_", [])), **keywords)

    def _argument(self, value: Any, recursive: bool) -> Any:
        nested = any(key.endswith("_target_") for key, _ in leaves(value, in_lists=True))
        value = map_leaves(value, lambda _, leaf: self.get(leaf))
        if not (nested and recursive):
            return value
        escaped = map_leaves(value, lambda _, leaf: literal(leaf) if type(leaf) is str else leaf)
        try:
            return instantiate(escaped, _convert_="all")
        except InstantiationException as error:
            cause = error.__cause__
            raise InputError(str(cause if isinstance(cause, InputError) else error)) from None


def option(group: str, name: object, **offered: Any) -> Any:
    """What ``group=name`` would build."""
    node = option_keys(group, name)[group]
    return Objects().build(node and Target(group, node), **offered)


def _located(name: Any, key: str) -> Any:
    try:
        return pkgutil.resolve_name(name) if isinstance(name, str) else name
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{key}: cannot import {name!r} ({error}). Check its module.") from None


def _check_arguments(target: Any, node: Tree, key: str, offered: tuple[str, ...]) -> None:
    try:
        parameters = inspect.signature(target).parameters
    except (ValueError, TypeError) as error:
        raise InputError(f"{key}._target_: {error}") from None
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in map(str, node):
            if name not in _SPECIAL and name not in parameters:
                raise InputError(unknown_key(f"{key}.{name}", [f"{key}.{p}" for p in parameters]))
    # A function's first parameter takes the fields, whatever it is called.
    bound = len(node.get("_args_", ())) + ("fields" in offered and inspect.isroutine(target))
    for name, parameter in list(parameters.items())[bound:]:
        variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if parameter.default is parameter.empty and not (variadic or name in (*node, *offered)):
            raise not_set(f"{key}.{name}")


@contextmanager
def _naming_keys(component: Target | Placeholder) -> Iterator[None]:
    """An error then names the section, and the key behind each argument that refers to one."""
    try:
        yield
    except InputError as error:
        references = component.references if isinstance(component, Target) else {}
        message = re.sub(r"\w+", lambda word: references.get(word[0], word[0]), str(error))
        raise InputError(f"{component.key}: {message}") from None
