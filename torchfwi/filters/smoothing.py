"""Stationary Gaussian smoothing of the gradient, which is the angle filters' rival."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, non_negative, positive
from torchfwi.core.grid import PerAxis
from torchfwi.core.signal.separable import apply_along_axes
from torchfwi.filters.base import AngleFilter, angular


class SmoothingFilter(AngleFilter):
    """Smooths with one Gaussian throughout the model. The schedule's deflection sets its length.

    By default the length is that of `GaussianFilter` at the model's median velocity, so it shrinks
    as the angle opens. The model is mirrored at its edges, so the filter is
    symmetric and positive, and a constant passes unchanged.

    Args:
        spacing: Metres between nodes: one number, or one per axis.
        lengths: The Gaussian's standard deviation in metres, in place of that default. It is one
            number for all stages, or pairs of a deflection in degrees and the length that holds
            there. Between them the length is interpolated, and beyond them it stays as it is.
        width: A factor on the length.

    >>> smooth, band = SmoothingFilter(20.0, lengths=100.0), AngleBand.deflection(0, 180)
    >>> bool(smooth(torch.randn(50, 80), 2000.0, frequency=5.0, band=band).std() < 0.2)
    True
    """

    def __init__(
        self,
        spacing: PerAxis,
        *,
        lengths: float | Sequence[Sequence[float]] | None = None,
        width: float = 1.0,
    ) -> None:
        super().__init__(spacing)
        self.width = positive("width", width)
        table = [(180.0, lengths)] if isinstance(lengths, int | float) else lengths or ()
        if not isinstance(table, Sequence) or not all(
            isinstance(pair, Sequence) and len(pair) == 2 for pair in table
        ):
            raise InputError(
                "lengths is one number of metres, or pairs of a deflection and a length such as "
                f"[[30,200],[180,40]], not {lengths!r}."
            )
        self._table = sorted(
            (positive("a deflection", angle), non_negative("a length", length))
            for angle, length in table
        )

    def _length(self, deflection: float, backscatter: float) -> float:
        if self._table:
            return self.width * float(np.interp(deflection, *np.transpose(self._table)))
        cutoff = backscatter * math.sin(math.radians(deflection) / 2)
        return math.sqrt(2) * self.width / cutoff

    def filter_one(
        self,
        gradient: Tensor,
        velocity: Tensor,
        spacing: tuple[float, ...],
        frequency: float,
        band: AngleBand,
    ) -> Tensor:
        backscatter = 2 * angular(frequency) / float(velocity.median())

        def smoothed(deflection: float) -> Tensor:
            if not (length := self._length(deflection, backscatter)):
                return gradient
            axes = zip(gradient.shape, spacing, strict=True)
            return apply_along_axes([_mirrored(n, length / step) for n, step in axes], gradient)

        result = smoothed(band.max_deflection)
        return result - smoothed(band.min_deflection) if band.min_deflection else result


def _mirrored(nodes: int, length: float) -> Tensor:
    """The matrix of a Gaussian of so many nodes, with a mirror beyond each end."""
    wavenumbers = math.pi / nodes * torch.arange(nodes + 1, dtype=torch.float64)
    kernel = torch.fft.irfft(torch.exp(-0.5 * (wavenumbers * length) ** 2))
    index = torch.arange(nodes)
    return kernel[index[:, None] - index] + kernel[index[:, None] + index + 1]
