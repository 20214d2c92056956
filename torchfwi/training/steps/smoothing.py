"""Smoothings of an update. Each is symmetric and positive semi-definite, so it still descends."""

import math

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.signal.separable import apply_along_axes, gaussian_weights
from torchfwi.core.surface import Surface

# Down, `DepthSmoothing` reaches this share of its horizontal length.
DOWN = 0.13
# It counts depth from this many rows above the ground, so that the top row is smoothed too.
ROWS_ABOVE = 2


def horizontal_smoothing(grid: Grid, length: float, like: Tensor) -> list[Tensor]:
    """A matrix for each horizontal axis."""
    return [_gaussian(grid, axis, length, like) for axis in range(1, grid.ndim)]


class DepthSmoothing:
    """Smooths along the horizontal over ``factor`` times each node's depth below the ground.

    A surface wave that reaches a depth is a few times as long, and resolves nothing much shorter.
    Each octave of depth has a Gaussian of its own, and neighbouring ones are blended.
    """

    def __init__(self, surface: Surface, free: Tensor, factor: float, like: Tensor) -> None:
        grid = surface.grid
        top = grid.origin[0] if surface.ground is None else surface.ground
        octaves = (((grid.depths() - top) / grid.spacing[0]).clamp(min=0) + ROWS_ABOVE).log2()
        self._parts = []
        for octave in range(math.floor(octaves.min()), 1 + math.ceil(octaves.max())):
            weight = (1 - (octaves - octave).abs()).clamp(min=0).sqrt().to(like) * free
            length = factor * grid.spacing[0] * 2**octave
            down = _gaussian(grid, 0, DOWN * length, like)
            self._parts.append((weight, [down, *horizontal_smoothing(grid, length, like)]))

    def __call__(self, values: Tensor) -> Tensor:
        parts = [own * apply_along_axes(matrices, own * values) for own, matrices in self._parts]
        return torch.stack(parts).sum(0)


def _gaussian(grid: Grid, axis: int, length: float, like: Tensor) -> Tensor:
    weights = gaussian_weights(grid.shape[axis], grid.spacing[axis], length, like)
    roots = weights.sum(1).rsqrt()
    return roots[:, None] * weights * roots
