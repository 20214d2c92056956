"""The error that bad input raises, and checks that many classes share."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, TypeVar

T = TypeVar("T")
LARGEST: Any = sys.float_info.max


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


@contextmanager
def concerning(subject: object) -> Iterator[None]:
    """Put a file's or a key's name in front of the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def finite(name: str, value: object) -> float:
    """``value`` as a float, if it is a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) <= LARGEST:
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    """``value`` as a float, if it is a finite number above zero."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above zero, not {value!r}.")
    return number


def non_negative(name: str, value: object) -> float:
    """``value`` as a float, if it is a finite number that is zero or more."""
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must be zero or more, not {value!r}.")
    return number


def count(name: str, value: object, least: int = 1, most: int = 2**63 - 1) -> int:
    """``value`` as an int, if it is a whole number from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most}, not {value!r}.")
    return int(value)


def one_of(name: str, value: T, choices: Iterable[object]) -> T:
    """``value``, if it is among ``choices``."""
    listed = list(choices)
    is_array = getattr(value, "ndim", 0) > 0
    if isinstance(value, bool) or is_array or value not in listed:
        raise InputError(f"{name} is one of {', '.join(map(str, listed))}, not {value!r}.")
    return value


def flag(name: str, value: object) -> bool:
    """``value``, if it is true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} is true or false, not {value!r}.")
    return value
