"""Regular surveys laid over a model."""

import torch
from torch import Tensor

from torchfwi.core.errors import count, finite, positive
from torchfwi.core.grid import Grid
from torchfwi.core.survey import Survey


def fixed_spread(
    grid: Grid, shots: int, receiver_spacing: float, source_depth: float, receiver_depth: float
) -> Survey:
    """Evenly spread shots, all recorded by receivers that cover the whole model.

    Depths count from the model's top. In 3D there are ``shots`` along each horizontal axis.
    """
    step = positive("receiver_spacing", receiver_spacing)
    sources = _plane(grid, source_depth, [count("shots", shots)] * (grid.ndim - 1))
    counts = [max(1, round(length / step)) for length in grid.extent[1:]]
    return Survey(sources, [_plane(grid, receiver_depth, counts)] * len(sources))


def _plane(grid: Grid, depth: float, counts: list[int]) -> Tensor:
    """Points at one depth, each in the middle of an equal share of the model."""
    axes = [torch.tensor([grid.origin[0] + finite("a depth", depth)], dtype=torch.float64)]
    for first, length, n in zip(grid.origin[1:], grid.extent[1:], counts, strict=True):
        axes.append(first + length * (torch.arange(n, dtype=torch.float64) + 0.5) / n)
    return torch.cartesian_prod(*axes)
