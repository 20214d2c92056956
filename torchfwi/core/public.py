"""What every function and constructor of the Python API does around its own work."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

import numpy as np
from torch import Tensor, nn

from torchfwi.core.autograd.modes import ordinary_modes
from torchfwi.core.errors import InputError

Target = TypeVar("Target", bound=Callable[..., Any])

WORDS: dict[Any, str] = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "a string",
    os.PathLike: "a path",
    np.ndarray: "a NumPy array",
    Tensor: "a tensor",
    Callable: "a function",
}


def public(target: Target) -> Target:
    """Run a function, or a class's constructor, in `ordinary_modes`, and explain a wrong type.

    The annotations are read only after a failure, so whatever can stand in for a class still may.
    """
    if isinstance(target, type):
        target.__init__ = public(target.__init__)  # type: ignore[misc]
        return target

    @wraps(target)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            with ordinary_modes():
                return target(*arguments, **keywords)
        except (AttributeError, TypeError, ValueError, RuntimeError) as error:
            if isinstance(error, InputError) or not (fault := _fault(target, arguments, keywords)):
                raise
            raise InputError(fault) from error

    return cast(Target, call)


def _fault(function: Callable[..., Any], arguments: Any, keywords: Any) -> str | None:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*arguments, **keywords).arguments
    except TypeError:  # Python's own message names the argument.
        return None
    # An array will often do for a tensor or a list, so it is blamed last.
    for name in sorted(given, key=lambda name: isinstance(given[name], np.ndarray)):
        value, parameter = given[name], signature.parameters[name]
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if not is_variadic and not _fits(value, parameter.annotation):
            *others, last = dict.fromkeys(_words(parameter.annotation))
            wanted = f"{', '.join(others)} or {last}" if others else last
            return f"{name} must be {wanted}, not {type(value).__name__} ({value!r:.60})."
    return None


def _fits(value: object, kind: Any) -> bool:
    origin, members = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        return any(_fits(value, member) for member in members)
    if origin in (Literal, Annotated):
        return isinstance(value, str) if origin is Literal else _fits(value, members[0])
    if not isinstance(origin, type) or origin in (Any, inspect.Parameter.empty):
        return True
    if getattr(origin, "_is_protocol", False) and origin is not os.PathLike:
        return hasattr(value, "__len__")
    if origin is float or (issubclass(origin, nn.Module) and not isinstance(value, nn.Module)):
        return isinstance(value, Real) if origin is float else callable(value)
    if _is_list(origin):
        if not isinstance(value, list | tuple):
            return isinstance(value, Iterable) and not isinstance(value, str | np.ndarray)
        return not members or all(_fits(item, members[0]) for item in value)
    return isinstance(value, origin)


def _is_list(kind: type) -> bool:
    return kind in (list, tuple) or kind.__name__ in ("Sequence", "Iterable")


def _words(kind: Any) -> list[str]:
    origin, members = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        return [word for member in members for word in _words(member)]
    if origin is Literal:
        return list(map(repr, members))
    if origin in WORDS or not isinstance(origin, type):
        return [WORDS.get(origin, "a value")]
    if _is_list(origin):
        return [f"a list, each entry {_words(members[0])[0]}" if members else "a list"]
    name = "dictionary" if origin is Mapping else origin.__name__
    return [f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"]
