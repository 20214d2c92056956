"""Attenuation: the quality factor Q, and Kjartansson's law for a Q that is constant in frequency.

A wave at frequency ``f`` loses ``exp(-pi f t / Q)`` in ``t`` seconds, and travels at
``v (f / q_frequency)^(1 / (pi Q))``.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchfwi.core.parameters.fields import FIELDS, Fault, Field, Fields, Physics
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, power_of

WATER_Q = 1e4
# Below this the law's first order in 1 / Q no longer holds.
LEAST_Q = 5.0
# The operator on the traces lifts no sample by more than e to this power.
MOST_GAIN = 6.0


def _too_low(name: str, values: Tensor) -> Fault:
    remedy = "Give Q itself, such as 80, and not 1 / Q. Lossless rock may have 10000."
    return Fault(values < LEAST_Q, values, f"a Q below {LEAST_Q:g}", remedy)


FIELDS.add(q=Field(names=("q", "qp", "quality"), inverted_as=None, faults=_too_low))
PARAMETERISATIONS.add(q=power_of("q", ""))


class Lossy(Physics):
    """For an equation that may have a Q. Water does not attenuate."""

    @classmethod
    def flooded(cls, fields: Fields, water: Tensor) -> Fields:
        return fields | ({"q": fields["q"].masked_fill(water, WATER_Q)} if "q" in fields else {})


class Loss(NamedTuple):
    """A uniform attenuation, as an operator on lossless traces.

    Attributes:
        inverse_q: 0 is none.
        frequency: At which the traces have the right travel times already.
        applied: The frequency whose loss the traces have had already.
    """

    inverse_q: float = 0.0
    frequency: float = 1.0
    applied: float = 0.0

    def factors(self, travelled: Tensor, frequencies: Tensor) -> Tensor:
        """``[time, frequency]``, on the spectrum of what has travelled for these seconds."""
        weight = self.inverse_q * travelled[:, None]
        gain = (-math.pi * weight * (frequencies - self.applied)).clamp(max=MOST_GAIN)
        advance = 2 * torch.xlogy(frequencies, frequencies / self.frequency)
        return torch.polar(gain.exp(), weight * advance)


LOSSLESS = Loss()


def mean_loss(q: Tensor | None, like: Tensor) -> Tensor:
    """The mean of ``1 / Q``, as a constant on the mesh."""
    return torch.zeros_like(like) if q is None else (1 / q.detach()).mean().expand_as(like)


def dispersed(q: Tensor, frequency: float, q_frequency: float) -> Tensor:
    """The speed at ``frequency`` over that at ``q_frequency``."""
    return (frequency / q_frequency) ** (1 / (math.pi * q))
