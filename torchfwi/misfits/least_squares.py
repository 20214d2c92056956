"""The sum of squared differences."""

from torch import Tensor, nn


class LeastSquares(nn.Module):
    """``sum over time of (modelled - observed)^2`` for each trace."""

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        return (modelled - observed).square().sum(-1)
