"""Kazei & Tessmer's extension in velocity."""

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import count, positive
from torchfwi.core.grid import PerAxis
from torchfwi.filters.base import AngleFilter, angular
from torchfwi.filters.partition import split_by_velocity
from torchfwi.filters.wavenumber import WavenumberFilter


class VelocityExtensionFilter(AngleFilter):
    """Splits a gradient by velocity, and masks each part as if its velocity were constant.

    Scattering through a deflection ``a`` updates ``|K| = (2 omega / v) sin(a / 2)``. With
    weights ``U_i(v)`` that add up to one, and the mask ``W_i`` of velocity ``v_i``:

        published:  sum of W_i U_i g
        symmetric:  sum of sqrt(U_i) W_i sqrt(U_i) g

    The symmetric form is positive semi-definite, so its output is always a descent direction.

    Args:
        spacing: Metres between nodes: one number, or one per axis.
        velocities: How many reference velocities span the model.
        symmetric: Use the symmetric form, not the published one.
        rolloff: A mask is flat across the band, and falls to zero over this share of the
            cut-off wavenumber beyond it.

    >>> smooth = VelocityExtensionFilter(spacing=20.0)
    >>> gradient, velocity = torch.randn(50, 80), torch.full((50, 80), 2000.0)
    >>> smooth(gradient, velocity, frequency=5.0, band=AngleBand.deflection(0, 30)).shape
    torch.Size([50, 80])
    """

    passes_open_band = True

    def __init__(
        self,
        spacing: PerAxis,
        *,
        velocities: int = 5,
        symmetric: bool = True,
        rolloff: float = 0.25,
    ) -> None:
        super().__init__(spacing)
        self.velocities = count("velocities", velocities)
        self.symmetric = symmetric
        self.rolloff = positive("rolloff", rolloff)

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
        edges = [band.wavenumbers(2 * omega / reference) for reference in references]
        mask = WavenumberFilter(
            gradient, spacing, edges[-1][0] or edges[-1][1], edges[0][1], self.rolloff
        )
        result = torch.zeros_like(gradient)
        for root, (low, high) in zip(roots, edges, strict=True):
            if self.symmetric:
                result = result + root * mask(root * gradient, low, high)
            else:
                result = result + mask(root**2 * gradient, low, high)
        return result
