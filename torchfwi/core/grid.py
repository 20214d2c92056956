"""Where a model's nodes lie."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, count, finite, positive
from torchfwi.core.public import public

PerAxis = float | Sequence[float]

# The lengths that a grid may have, in metres.
SHORTEST, LONGEST = 1e-9, 1e9


def per_axis(name: str, value: PerAxis, ndim: int) -> tuple[float, ...]:
    """One finite number for each axis, from one number or one per axis."""
    if isinstance(value, Tensor):
        value = value.tolist()
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value] * ndim
    values = tuple(finite(name, item) for item in value)
    if any(abs(item) > LONGEST for item in values):
        raise InputError(f"{name} must be within {LONGEST:g} m, not {max(values, key=abs):g}.")
    if len(values) != ndim:
        raise InputError(
            f"{name} has {len(values)} values for a model with {ndim} axes. "
            "Give one number, or one for each axis with depth first."
        )
    return values


def spacings(value: PerAxis, ndim: int) -> tuple[float, ...]:
    """A positive node spacing for each axis."""
    steps = tuple(positive("spacing", step) for step in per_axis("spacing", value, ndim))
    if min(steps) < SHORTEST:
        raise InputError(f"spacing must be at least {SHORTEST:g} m, not {min(steps):g}.")
    return steps


@public
@dataclass(frozen=True, init=False)
class Grid:
    """A regular grid in metres, with axes ``[z, x]`` or ``[z, y, x]`` and depth down.

    Args:
        shape: The number of nodes along each axis, ``(z, x)`` or ``(z, y, x)``.
        spacing: Metres between nodes: one number, or one per axis.
        origin: The position of the first node in metres: one number, or one per axis.

    >>> Grid((91, 421), spacing=20.0).end
    (1800.0, 8400.0)
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    def __init__(self, shape: Sequence[int], spacing: PerAxis, origin: PerAxis = 0.0) -> None:
        if len(shape) not in (2, 3):
            raise InputError(f"a model is [z, x] or [z, y, x], not of shape {tuple(shape)}.")
        nodes = tuple(count("the number of nodes along an axis", n, 2) for n in shape)
        object.__setattr__(self, "shape", nodes)
        object.__setattr__(self, "spacing", spacings(spacing, len(shape)))
        object.__setattr__(self, "origin", per_axis("origin", origin, len(shape)))

    def __str__(self) -> str:
        sizes, steps = " x ".join(map(str, self.shape)), " x ".join(f"{h:g}" for h in self.spacing)
        start = ", ".join(
            f"{axis} = {at:.10g}" for axis, at in zip(self.axes, self.origin, strict=True)
        )
        return f"{sizes} nodes at {steps} m from {start}"

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def axes(self) -> str:
        """The axis names, in order."""
        return "zx" if self.ndim == 2 else "zyx"

    @property
    def extent(self) -> tuple[float, ...]:
        """Metres from the first node to the last."""
        return tuple((n - 1) * step for n, step in zip(self.shape, self.spacing, strict=True))

    @property
    def end(self) -> tuple[float, ...]:
        """Position of the last node."""
        return tuple(a + b for a, b in zip(self.origin, self.extent, strict=True))

    def coordinates(self, axis: int) -> Tensor:
        """The positions of the nodes along one axis, in metres and in float64.

        Args:
            axis: 0 is depth, and the last is x.
        """
        nodes = torch.arange(self.shape[axis], dtype=torch.float64)
        return self.origin[axis] + self.spacing[axis] * nodes

    def depths(self) -> Tensor:
        """Node depths, shaped to broadcast against a model."""
        return self.coordinates(0).reshape(-1, *[1] * (self.ndim - 1))


def rounded_length(length: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(length))
    rounded = (factor * power for factor in (1, 2, 2.5, 5, 10))
    return min(rounded, key=lambda value: abs(math.log(value / length)))
