"""What every angle filter shares."""

import copy
import math
from collections.abc import Callable
from enum import Enum
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from torchfwi.core.angles import AngleBand
from torchfwi.core.autograd.links import has_tangent, linked, refusal
from torchfwi.core.autograd.transforms import is_differentiating, transformable
from torchfwi.core.errors import InputError, positive
from torchfwi.core.grid import PerAxis, spacings
from torchfwi.core.parameters.fields import check_velocity

FIXED_VELOCITY = "a filter cannot be differentiated in its velocity. Give it velocity.detach()."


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

    Call one as ``filter(gradient, velocity, frequency=..., band=...)``. To write your own, subclass
    this and define `filter_one`. A filter that `needs` wavefields takes the two of them in place
    of the gradient.

    Axes before the model's are a batch. Three axes are one 3D model, unless the spacing or the
    velocity has two, so a 2D batch is ``[batch, 1, z, x]`` or needs ``spacing=(dz, dx)``.

    Args:
        spacing: Metres between the gradient's nodes: one number, or one per axis.
    """

    needs: ClassVar[Needs] = Needs.GRADIENT
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    # With all angles open, it removes only what no wave scatters. Layering may then skip it.
    passes_open_band: ClassVar[bool] = False

    def __init__(self, spacing: PerAxis) -> None:
        super().__init__()
        self.spacing = spacing

    def respaced(self, spacing: PerAxis) -> Self:
        """The same filter for another grid."""
        other = copy.copy(self)
        other.spacing = spacing
        return other

    @transformable
    def forward(
        self, gradient: Tensor, velocity: Tensor | float, frequency: float, band: AngleBand
    ) -> Tensor:
        """The filtered gradient, in the shape that it came in.

        Args:
            gradient: ``[*batch, z, x]`` or ``[*batch, z, y, x]``.
            velocity: The velocity in m/s, as one number or on the gradient's grid. A batch may
                share one.
            frequency: The frequency in Hz at which angles are turned into wavenumbers.
            band: The scattering angles to keep.
        """
        positive("frequency", frequency)
        return self._over_batch(
            lambda at, speed, spacing: self.filter_one(
                gradient[at], speed, spacing, frequency, band
            ),
            gradient,
            velocity,
        )

    def filter_one(
        self,
        gradient: Tensor,
        velocity: Tensor,
        spacing: tuple[float, ...],
        frequency: float,
        band: AngleBand,
    ) -> Tensor:
        """Filter one model's gradient. A subclass defines this.

        Args:
            gradient: ``[z, x]`` or ``[z, y, x]``.
            velocity: The velocity at each of its nodes, in m/s.
            spacing: Metres between the nodes along each axis.
            frequency: The frequency in Hz at which angles are turned into wavenumbers.
            band: The scattering angles to keep.
        """
        raise NotImplementedError(f"{type(self).__name__} must define filter_one.")

    def _over_batch(
        self,
        work: Callable[[Any, Tensor, tuple[float, ...]], Tensor],
        like: Tensor,
        velocity: Tensor | float,
    ) -> Tensor:
        """``work(index, velocity, spacing)`` for each model of a batch that is shaped ``like``."""
        if like.ndim < 2 or not like.is_floating_point() or not like.numel():
            raise InputError(
                "a gradient is a real [z, x] or [z, y, x] tensor, "
                f"not {like.dtype} of shape {tuple(like.shape)}."
            )
        stated, velocity = velocity, torch.as_tensor(velocity).detach().to(like)
        if np.ndim(self.spacing):
            ndim = min(np.size(self.spacing), like.ndim)
        else:
            ndim = 2 if like.ndim == 2 or velocity.ndim == 2 or like.shape[-3] == 1 else 3
        spacing, batch = spacings(self.spacing, ndim), like.shape[:-ndim]
        check_filter(self, ndim)
        if velocity.ndim and velocity.shape not in (like.shape, like.shape[-ndim:]):
            raise InputError(
                f"the velocity has shape {tuple(velocity.shape)} and the gradient "
                f"{tuple(like.shape)}. Give both on one grid, or one constant velocity."
            )
        check_velocity(velocity := velocity.expand_as(like))
        results = [work(index, velocity[index], spacing) for index in np.ndindex(*batch)]
        result = torch.stack(results).reshape(like.shape)
        # A parameter is often passed as the reference of its own gradient, outside any graph.
        if isinstance(stated, Tensor) and (
            like.requires_grad or has_tangent(stated) or is_differentiating()
        ):
            result = result + linked([result.new_zeros(())], refusal([stated], FIXED_VELOCITY))[0]
        return result

    def extra_repr(self) -> str:
        return f"spacing={self.spacing}"


def needs(angle_filter: object) -> Needs:
    """Any function with a filter's call will do as one, and is given the stacked gradient."""
    return getattr(angle_filter, "needs", Needs.GRADIENT)


def check_filter(angle_filter: object, ndim: int) -> None:
    """Refuse a filter that cannot work on such a model."""
    name = type(angle_filter).__name__
    if angle_filter is not None and not callable(angle_filter):
        raise InputError(f"a filter is a module such as GaussianFilter, not {angle_filter!r}.")
    if ndim not in getattr(angle_filter, "dimensions", AngleFilter.dimensions):
        raise InputError(f"{name} does not work in {ndim}D. Use the velocity extension.")
