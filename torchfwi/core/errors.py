"""The error that bad input raises, and checks that many classes share."""

import math
from numbers import Integral, Real


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


def finite(name: str, value: object) -> float:
    """``value`` as a float, if it is a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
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


def count(name: str, value: object, least: int = 1) -> int:
    """``value`` as an int, if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
