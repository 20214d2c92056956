"""Stochastic gradient descent with Nesterov's momentum, for small batches of shots."""

import math
from typing import Any

from torch import Tensor

from torchfwi.core.errors import InputError, non_negative, positive

# The rate falls evenly within a stage, to this share of itself, which averages the batches' noise.
FINAL_RATE = 0.25
# Gradients are measured against the running mean of their size, over about this many iterations.
MEMORY = 10
# Where a gradient is over this many times its RMS, it is softly clipped.
CLIP = 4.0
# No gradient's own step may promise to remove more than this share of the cost (Polyak's rule).
PROMISE = 0.5


class Momentum:
    """Takes one gradient an iteration, and makes no line search.

    Args:
        rate: The relative RMS change of the model in an iteration, if all gradients agree.
        momentum: The share of each step that carries over to the next.
    """

    _velocity: Tensor | float

    def __init__(self, rate: float = 0.025, momentum: float = 0.85) -> None:
        self.rate, self.momentum = positive("rate", rate), non_negative("momentum", momentum)
        if self.rate > 0.2 or self.momentum >= 1:
            raise InputError(
                f"rate is at most 0.2, and momentum lies below 1, not {rate} and {momentum}."
            )
        self.load_state_dict({})

    def change(self, gradient: Tensor, slope: Tensor, nodes: int, left: int) -> Tensor:
        """The relative change to make.

        Args:
            gradient: Preconditioned, as a relative change too.
            slope: The gradient of the cost's logarithm, with respect to that change.
            nodes: How many of the model's nodes are free.
            left: The stage's iterations, with this one.
        """
        size = float(gradient.double().norm()) / math.sqrt(nodes)
        self._size += (size - self._size) / min(self._done + 1, MEMORY)
        unit = gradient / (self._size or 1.0)
        unit = unit * (1 + (unit / CLIP) ** 2).rsqrt()
        promise = self.rate * (1 - self.momentum) * float((slope * unit).double().sum())
        unit = unit / max(1.0, promise / PROMISE)
        self._velocity = self.momentum * self._velocity + unit
        rate = self.rate * (1 - (1 - FINAL_RATE) * self._done / (self._done + left))
        self._done += 1
        return -rate * (1 - self.momentum) * (self.momentum * self._velocity + unit)

    def state_dict(self) -> dict[str, Any]:
        return {"size": self._size, "velocity": self._velocity, "done": self._done}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._size, self._done = state.get("size", 0.0), state.get("done", 0)
        self._velocity = state.get("velocity", 0.0)
