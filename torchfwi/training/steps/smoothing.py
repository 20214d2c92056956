"""Smoothings of an update. Each is symmetric and positive semi-definite, so it still descends."""

import math

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.signal.separable import apply_along_axes, gaussian_weights
from torchfwi.models.base import Model

# Down, `DepthSmoothing` reaches this share of its horizontal length.
DOWN = 0.13
# It counts depth from this many wavelengths above the ground, so that the top is smoothed too.
ABOVE = 0.4


def horizontal_smoothing(grid: Grid, length: float, like: Tensor) -> list[Tensor]:
    """A matrix for each horizontal axis."""
    return [_gaussian(grid, axis, length, like) for axis in range(1, grid.ndim)]


class DepthSmoothing:
    """Smooths along the horizontal over ``factor`` times each node's depth below the ground.

    A surface wave that reaches a depth is a few times as long, and resolves nothing much shorter.
    Each octave of depth has a Gaussian of its own, and neighbouring ones are blended.
    ``wavelengths`` are the band's shortest at each node.
    """

    def __init__(self, model: Model, wavelengths: Tensor, factor: float) -> None:
        grid, ground, like, free = model.grid, model.surface.ground, wavelengths, model.free
        wavelength = float(wavelengths[free].kthvalue(1 + int(free.sum()) // 10).values)
        top = grid.origin[0] if ground is None else ground
        octaves = ((grid.depths() - top).clamp(min=0) / (ABOVE * wavelength) + 1).log2()
        self._parts = []
        for octave in range(1 + math.ceil(octaves.max())):
            weight = (1 - (octaves - octave).abs()).clamp(min=0).sqrt().to(like) * free
            length = factor * ABOVE * wavelength * 2**octave
            down = _gaussian(grid, 0, DOWN * length, like)
            self._parts.append((weight, [down, *horizontal_smoothing(grid, length, like)]))

    def __call__(self, values: Tensor) -> Tensor:
        parts = [own * apply_along_axes(matrices, own * values) for own, matrices in self._parts]
        return torch.stack(parts).sum(0)

    def mean(self, weights: Tensor) -> Tensor:
        """The geometric mean of those about each node. Zeros stay."""
        given = weights > 0
        logs = self(weights.where(given, 1).log()) / self(given.to(weights))
        return logs.exp().where(given, 0)


def _gaussian(grid: Grid, axis: int, length: float, like: Tensor) -> Tensor:
    weights = gaussian_weights(grid.shape[axis], grid.spacing[axis], length, like)
    roots = weights.sum(1).rsqrt()
    return roots[:, None] * weights * roots
