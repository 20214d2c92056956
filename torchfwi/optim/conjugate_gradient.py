"""Preconditioned nonlinear conjugate gradients."""

from torch import Tensor

from torchfwi.optim.base import Optimiser, dot


class ConjugateGradient(Optimiser):
    """Searches along ``-P g + beta d``, with Polak and Ribiere's ``beta`` kept non-negative."""

    curvature = 0.4

    def direction(self, position: Tensor, gradient: Tensor, preconditioned: Tensor) -> Tensor:
        direction = -preconditioned
        if self.memory:
            last = self.memory["gradients"][0]
            size = dot(last, self.memory["preconditioned"][0])
            beta = dot(gradient - last, preconditioned) / size if size > 0 else 0.0
            direction = direction + max(beta, 0.0) * self.memory["directions"][0]
        self.memory = {
            "gradients": [gradient],
            "preconditioned": [preconditioned],
            "directions": [direction],
        }
        return direction
