"""Preconditioned limited-memory BFGS."""

from itertools import pairwise

from torch import Tensor

from torchfwi.core.errors import count
from torchfwi.optim.base import Optimiser, dot


class LBFGS(Optimiser):
    """L-BFGS whose initial inverse Hessian is a multiple of the preconditioner ``P``.

    ``P`` is linear, so the two-loop recursion can assemble ``P q`` from the ``P g`` of earlier
    iterations. The filter then runs once an iteration.

    Args:
        history: How many steps it remembers.
    """

    curvature = 0.9

    def __init__(self, history: int = 10) -> None:
        super().__init__()
        self.history = count("history", history)
        self._knows_length = False

    @property
    def knows_length(self) -> bool:
        return self._knows_length

    def direction(self, position: Tensor, gradient: Tensor, preconditioned: Tensor) -> Tensor:
        new = {"positions": position, "gradients": gradient, "preconditioned": preconditioned}
        self.memory = {
            name: [*self.memory.get(name, [])[-self.history :], value]
            for name, value in new.items()
        }
        changes = ([b - a for a, b in pairwise(self.memory[name])] for name in new)
        pairs = [
            (step, change, filtered, curvature)
            for step, change, filtered in zip(*changes, strict=True)
            if (curvature := dot(step, change)) > 0 and dot(change, filtered) > 0
        ]
        self._knows_length = bool(pairs)
        if not pairs:
            return -preconditioned

        remainder, result, shares = gradient, preconditioned, []
        for step, change, filtered, curvature in reversed(pairs):
            shares.append(dot(step, remainder) / curvature)
            remainder, result = remainder - shares[-1] * change, result - shares[-1] * filtered
        _, change, filtered, curvature = pairs[-1]
        result = result * (curvature / dot(change, filtered))
        for (step, change, _, curvature), share in zip(pairs, reversed(shares), strict=True):
            result = result + (share - dot(change, result) / curvature) * step
        return -result

    def shift(self, gradient: Tensor, preconditioned: Tensor) -> None:
        # Each difference of two gradients then stays that of one batch, as curvature must.
        for name, offset in (("gradients", gradient), ("preconditioned", preconditioned)):
            if self.memory:
                self.memory[name] = [earlier + offset for earlier in self.memory[name]]
