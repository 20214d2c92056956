"""Preconditioned steepest descent."""

from torch import Tensor

from torchfwi.optim.base import Optimiser


class SteepestDescent(Optimiser):
    """Searches along ``-P g``."""

    curvature = 0.6

    def direction(self, position: Tensor, gradient: Tensor, preconditioned: Tensor) -> Tensor:
        return -preconditioned
