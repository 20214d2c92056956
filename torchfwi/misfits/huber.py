"""Least squares that gives way to outliers."""

from torch import Tensor, nn

from torchfwi.core.errors import positive


class Huber(nn.Module):
    """Squared differences, which grow only linearly beyond a threshold.

    Args:
        threshold: As a multiple of the gather's observed RMS amplitude.
    """

    def __init__(self, threshold: float = 1.0) -> None:
        super().__init__()
        self.threshold = positive("threshold", threshold)

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        size = (modelled - observed).abs()
        capped = size.minimum(self.threshold * observed.square().mean().sqrt())
        return (capped * (2 * size - capped)).sum(-1)
