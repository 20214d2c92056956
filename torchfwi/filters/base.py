"""What every angle filter shares."""

import copy
import math
from enum import Enum
from typing import ClassVar, Self

import torch
from torch import Tensor, nn

from torchfwi.core.errors import InputError, positive
from torchfwi.core.grid import PerAxis, spacings
from torchfwi.core.model import check_velocity


class Needs(Enum):
    """What an objective must gather for a filter."""

    GRADIENT = "the gradient, stacked over shots and frequencies"
    FREQUENCIES = "one gradient for each frequency"
    WAVEFIELDS = "the spectra of each shot's two wavefields"


def angular(frequency: float) -> float:
    """Radians per second, from a frequency in Hz that must be positive."""
    return 2 * math.pi * positive("frequency", frequency)


class AngleFilter(nn.Module):
    """Keeps the part of a gradient that was scattered through a band of angles.

    Call one as ``filter(gradient, velocity, frequency=..., band=...)``. A filter that
    `needs` wavefields takes the two of them in place of the gradient.

    Args:
        spacing: Metres between the gradient's nodes: one number, or one per axis.
    """

    needs: ClassVar[Needs] = Needs.GRADIENT
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)

    def __init__(self, spacing: PerAxis) -> None:
        super().__init__()
        self.spacing = spacing

    def respaced(self, spacing: PerAxis) -> Self:
        """The same filter for another grid."""
        other = copy.copy(self)
        other.spacing = spacing
        return other

    def check_dimensions(self, ndim: int) -> None:
        if ndim not in self.dimensions:
            raise InputError(
                f"{type(self).__name__} does not work in {ndim}D. Use the velocity extension."
            )

    def resolve(
        self, gradient: Tensor, velocity: Tensor | float
    ) -> tuple[Tensor, tuple[float, ...]]:
        """The velocity at every node of ``gradient``, and the spacing along each of its axes."""
        if gradient.ndim not in (2, 3) or not gradient.is_floating_point():
            raise InputError(
                "a gradient is a real [z, x] or [z, y, x] tensor, "
                f"not {gradient.dtype} of shape {tuple(gradient.shape)}."
            )
        self.check_dimensions(gradient.ndim)
        velocity = torch.as_tensor(velocity).detach().to(gradient)
        if velocity.ndim and velocity.shape != gradient.shape:
            raise InputError(
                f"the velocity has shape {tuple(velocity.shape)} and the gradient "
                f"{tuple(gradient.shape)}. Give both on one grid, or one constant velocity."
            )
        check_velocity(velocity.expand_as(gradient))
        return velocity.expand_as(gradient), spacings(self.spacing, gradient.ndim)

    def extra_repr(self) -> str:
        return f"spacing={self.spacing}"
