"""Kazei & Tessmer's non-stationary Gaussian."""

import math

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import count, positive
from torchfwi.core.grid import PerAxis
from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.filters.base import AngleFilter, angular
from torchfwi.filters.partition import split_by_velocity


class GaussianFilter(AngleFilter):
    """Smooths each node over a length tied to its wavelength at the frequency ``f sin(a / 2)``.

    A cut-off deflection ``a`` has the wavenumber ``kappa = (2 omega / v) sin(a / 2)``, and the
    filter's gain is ``exp(-(width K / kappa)^2)``: by default 0.37 at the cut-off and 0.02 at
    twice that. A constant passes unchanged, up to the edges. A band that reaches 180 degrees
    is not smoothed at all, and one that starts above zero has that lower smoothing subtracted.

    Each node blends the stationary Gaussians of its two nearest reference velocities. Those
    are dense matrices along each axis, so the cost does not depend on the length.

    Args:
        spacing: Metres between nodes: one number, or one per axis.
        velocities: How many reference velocities span the model.
        width: A factor on the length. 1 is the paper's ``sigma = kappa / sqrt(2)``, and
            ``sqrt(2)`` matches the second moment of the sharp mask in 2D.

    >>> smooth = GaussianFilter(spacing=20.0)
    >>> ones = smooth(torch.ones(30, 40), 2000.0, frequency=5.0, band=AngleBand.deflection(0, 9))
    >>> torch.allclose(ones, torch.tensor(1.0))
    True
    """

    def __init__(self, spacing: PerAxis, *, velocities: int = 5, width: float = 1.0) -> None:
        super().__init__(spacing)
        self.velocities = count("velocities", velocities)
        self.width = positive("width", width)

    def filter_one(
        self,
        gradient: Tensor,
        velocity: Tensor,
        spacing: tuple[float, ...],
        frequency: float,
        band: AngleBand,
    ) -> Tensor:
        references, roots = split_by_velocity(velocity, self.velocities)
        omega = angular(frequency)

        def smoothed(kappa: float) -> Tensor:
            return gaussian_smoothing(gradient, spacing, math.sqrt(2) * self.width / kappa)

        result = torch.zeros_like(gradient)
        for reference, root in zip(references, roots, strict=True):
            low, high = band.wavenumbers(2 * omega / reference)
            part = smoothed(high) if band.max_deflection < 180 else gradient
            result = result + root**2 * (part - smoothed(low) if low else part)
        return result
