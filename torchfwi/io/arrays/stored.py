"""An array as a file holds it, and what the file says about its axes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.io.projection import Frame
from torchfwi.io.units import LENGTHS, TIMES

Array = NDArray[Any]

# What each axis may be called, in small letters alone.
LABELS = {
    "t": r"t|time|twt|twtt|tau|twoway(travel)?time",
    "z": r"i?z|depth|vertical|tvd(ss)?|zcoord(inate)?|zx|depth(x|distance)",
    "-z": r"elev(ation)?|height|altitude",
    "y": r"i?y|north(ing)?|ycoord(inate)?",
    "x": r"i?x|dist(ance)?|lateral|horizontal|position|offset|midpoint|east(ing)?|xcoord(inate)?",
}


class Axis(NamedTuple):
    """``z``, ``y``, ``x`` or ``t`` for time, with its step and start in metres, or NaN."""

    name: str | None = None
    step: float = math.nan
    start: float = math.nan
    reverse: bool = False
    in_feet: bool = False


@dataclass(frozen=True)
class Stored:
    """What a reader found.

    Attributes:
        axes: In the file's order. They are empty if it says nothing of them.
        guessed: Their order is only the usual one.
        unit: Of the values.
        frame: Where on the map the axes lie, if they are not the map's own.
    """

    values: Array
    axes: tuple[Axis, ...] = ()
    guessed: bool = False
    unit: str | None = None
    frame: Frame | None = None


def axis_named(label: str) -> str | None:
    letters = re.sub("[^a-z]", "", label.lower())
    return next((name for name, known in LABELS.items() if re.fullmatch(known, letters)), None)


def axis_of(label: str, unit: str | None, step: float, start: float) -> Axis:
    """Its lengths count only if their unit is clear: a bare step below 1 may be in kilometres."""
    name, unit = axis_named(label), (unit or "").lower()
    if name == "t" or unit in TIMES:
        # A depth axis that came through SEG-Y often keeps the label of time.
        if 0 < abs(step) * TIMES.get(unit, 1.0) < 0.1 or not unit:
            return Axis("t")
        name, unit = None if name == "t" else name, ""
    if name == "-z":
        name, step, start = "z", -step, -start
    factor = LENGTHS.get(unit, 1.0 if not unit and abs(step) >= 1 else math.nan)
    if not 0 < abs(step) * factor < 1e6 or not math.isfinite(start):
        return Axis(name, reverse=step < 0)
    return Axis(name, step * factor, start * factor, step < 0, factor == LENGTHS["ft"])


def axis_through(label: str, unit: str | None, places: Array) -> Axis:
    """From each node's position. Counts from 0 or 1 are no lengths."""
    if not np.isfinite(places).all():
        raise InputError("one of its positions is not a number. Correct it.")
    even, step = np.linspace(places[0], places[-1], len(places), retstep=True)
    if not np.abs(places - even).max() < 0.25 * abs(step):
        raise InputError(
            f"its {label or 'axis'} runs unevenly from {places[0]:g} to {places[-1]:g}. "
            "Look for missing nodes, or resample it to a regular grid."
        )
    if places.max() <= 0 and axis_named(label) == "z":  # They are elevations.
        label = "elevation"
    axis = axis_of(label, unit, float(f"{step:.9g}"), float(places[0]))
    counted = not unit and abs(step) == 1 and places.min() in (0, 1)
    return Axis(axis.name, reverse=axis.reverse) if counted else axis


def arranged(values: Array, axes: Sequence[Axis], usual: str, unit: str | None = None) -> Stored:
    """With every axis rising, and a name for each: its own, or else its place's in ``usual``."""
    named = ["z" if axis.name == "t" else axis.name for axis in axes]
    if len(axes) == 2:
        named = ["x" if name == "y" and "z" in named else name for name in named]
        named = ["z" if name == "y" and "x" in named else name for name in named]
    stated = [name for name in named if name]
    if len(set(stated)) < len(stated) or not set(stated) <= set(usual):
        named = ["z" if name == "z" and stated.count("z") == 1 else None for name in named]
    free, whole = [name for name in usual if name not in named], []
    for index, (name, axis) in enumerate(zip(named, axes, strict=True)):
        if axis.reverse:
            end = axis.start + axis.step * (values.shape[index] - 1)
            values, axis = (
                np.flip(values, index),
                Axis(axis.name, -axis.step, end, in_feet=axis.in_feet),
            )
        name = name or free.pop(0)
        whole.append(axis if axis.name == "t" else axis._replace(name=name))
    return Stored(values, tuple(whole), not any(named), unit)
