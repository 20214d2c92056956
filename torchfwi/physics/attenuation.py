"""Attenuation: the quality factor Q, and Kjartansson's law for a Q that is constant in frequency.

A wave at frequency ``f`` loses ``exp(-pi f t / Q)`` in ``t`` seconds, and travels at
``v (f / q_frequency)^(1 / (pi Q))``.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

# The operator on the traces lifts no sample by more than e to this power.
MOST_GAIN = 6.0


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
