"""From plain values to the types that a dataclass's annotations name."""

import dataclasses
import re
from collections.abc import Mapping
from types import MappingProxyType, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from torchfwi.core.errors import InputError, one_of
from torchfwi.workflows.config.composition import Composition
from torchfwi.workflows.config.keys import not_set
from torchfwi.workflows.config.objects import Placeholder, Target
from torchfwi.workflows.config.shipped import MISSING

_WORDS = {
    str: "a name or a path",
    bool: "true, false",
    int: "a whole number",
    float: "a number",
    tuple: "a list",
    Target: "a section with a _target_",
}


def parse(kind: Any, value: Any, key: str, composition: Composition) -> Any:
    """``value`` as a ``kind``. An error names the ``key``."""
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(value, str) and value == MISSING:
        raise not_set(key)
    if origin in (Union, UnionType):
        return parse(_member(arguments, value, key), value, key, composition)
    if origin is Annotated:
        return arguments[1](key, value)
    if origin is Literal:
        return one_of(key, value, arguments)
    if not _fits(kind, value):
        raise _wrong_type([kind], value, key)
    if origin is tuple:
        return tuple(parse(arguments[0], item, key, composition) for item in value)
    if origin is Mapping:
        entries = {n: parse(arguments[1], value[n], f"{key}.{n}", composition) for n in value}
        return MappingProxyType(entries)
    if kind is Target:
        return Target(key, value, _references(composition.raw(key)))
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        return parse_section(kind, value, f"{key}.", composition)
    return value


def parse_section(
    kind: Any, values: Mapping[str, Any], prefix: str, composition: Composition, /, **ready: Any
) -> Any:
    """The dataclass ``kind``. Its fields that are not ``ready`` are parsed from the values."""
    for field in dataclasses.fields(kind):
        name, required = field.name, field.default is dataclasses.MISSING
        if name not in ready and (name in values or required):
            ready[name] = parse(field.type, values.get(name), prefix + name, composition)
    return kind(**ready)


def _member(members: tuple[Any, ...], value: Any, key: str) -> Any:
    """Of a union, the first that the value fits, or else one whose own check will say why not."""
    for member in members:
        if _fits(member, value):
            return member
    for member in members:
        if get_origin(member) in (Annotated, Literal):
            return member
    raise _wrong_type(members, value, key)


def _fits(kind: Any, value: Any) -> bool:
    origin = get_origin(kind)
    if origin is Annotated:
        return _fits(get_args(kind)[0], value)
    if origin is Literal:
        return value in get_args(kind)
    if origin is tuple:
        return isinstance(value, list)
    if origin is Mapping or (dataclasses.is_dataclass(kind) and kind is not Placeholder):
        return isinstance(value, dict)
    return isinstance(value, int | float if kind is float else kind)


def _wrong_type(members: Any, value: Any, key: str) -> InputError:
    kinds = [get_origin(kind) or kind for kind in members if kind not in (NoneType, Placeholder)]
    words = " or ".join(_WORDS.get(kind, "a section") for kind in kinds)
    return InputError(f"{key} is {words}, not {value!r}.")


def _references(node: Any) -> dict[str, str]:
    arguments = node.items() if isinstance(node, dict) else ()
    matches = {name: re.fullmatch(r"\$\{([\w.]+)\}", str(value)) for name, value in arguments}
    return {name: match[1] for name, match in matches.items() if match}
