"""Built-in velocity models. Each is a function of the grid it is to fill."""

from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.core.errors import finite, positive
from torchfwi.core.grid import Grid, per_axis


def gradient(grid: Grid, surface: float, slope: float) -> Tensor:
    """``surface`` m/s at depth zero, and ``slope`` m/s more for each metre down."""
    profile = positive("surface", surface) + finite("slope", slope) * grid.depths()
    return profile.expand(grid.shape).float().clone()


def inclusion(
    grid: Grid,
    surface: float,
    slope: float,
    velocity: float,
    centre: Sequence[float],
    semi_axes: Sequence[float],
) -> Tensor:
    """A `gradient` that holds an ellipse of one velocity. Both lists have depth first."""
    inside = radius(grid, centre, semi_axes) <= 1
    return gradient(grid, surface, slope).masked_fill(inside, positive("velocity", velocity))


def radius(grid: Grid, centre: Sequence[float], semi_axes: Sequence[float]) -> Tensor:
    """Each node's distance from ``centre``, in units of the semi-axes."""
    middle, sizes = (
        per_axis("centre", centre, grid.ndim),
        per_axis("semi_axes", semi_axes, grid.ndim),
    )
    axes = [(grid.coordinates(i) - middle[i]) / sizes[i] for i in range(grid.ndim)]
    return torch.stack(torch.meshgrid(axes, indexing="ij")).norm(dim=0)
