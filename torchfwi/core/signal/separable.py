"""Linear maps between grids that act on one axis at a time."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.core.grid import Grid


def apply_along_axes(matrices: Sequence[Tensor], values: Tensor) -> Tensor:
    """Multiply each of the last axes of ``values`` by its ``[new, old]`` matrix."""
    for back, matrix in enumerate(reversed(matrices), start=1):
        matrix = matrix.to(values)
        if back == 1:
            values = values @ matrix.T
        else:
            product = matrix @ values.flatten(1 - back)
            values = product.unflatten(-1, values.shape[1 - back :])
    return values


def windowed_sinc(distance: Tensor, halfwidth: int, shape: float) -> Tensor:
    """A sinc in a Kaiser window, ``halfwidth`` samples each way (Hicks, 2002)."""
    inside = (1 - (distance / halfwidth) ** 2).clamp(min=0)
    window = torch.i0(shape * inside.sqrt()) / torch.i0(distance.new_tensor(shape))
    return torch.sinc(distance) * window * (inside > 0)


def resampling(old: Grid, new: Grid, halfwidth: int = 4) -> list[Tensor]:
    """Matrices that carry a field to another grid, without what either cannot hold.

    The field continues beyond its grid with its edge values.
    """
    matrices = []
    for axis in range(old.ndim):
        width = max(1.0, new.spacing[axis] / old.spacing[axis])
        centres = (new.coordinates(axis) - old.origin[axis]) / old.spacing[axis]
        reach = math.ceil(halfwidth * width)
        nodes = centres.floor()[:, None] + torch.arange(-reach, reach + 1)
        weights = windowed_sinc((nodes - centres[:, None]) / width, halfwidth, shape=halfwidth)
        matrix = weights.new_zeros(new.shape[axis], old.shape[axis])
        columns = nodes.long().clamp(0, old.shape[axis] - 1)
        matrices.append(matrix.scatter_add_(1, columns, weights / weights.sum(1, keepdim=True)))
    return matrices


def linear_interpolation(old: Grid, new: Grid) -> list[Tensor]:
    """Matrices that read a field at another grid's nodes, without overshoot."""
    matrices = []
    for axis in range(old.ndim):
        at = new.coordinates(axis).clamp(old.origin[axis], old.end[axis])
        distance = (at[:, None] - old.coordinates(axis)).abs() / old.spacing[axis]
        matrices.append((1 - distance).clamp(min=0))
    return matrices


def averaging(old: Grid, new: Grid) -> list[Tensor]:
    """As `resampling`, but with weights that are never negative, and so less sharp."""
    matrices = []
    for axis in range(old.ndim):
        at = new.coordinates(axis).clamp(old.origin[axis], old.end[axis])
        width = max(old.spacing[axis], new.spacing[axis])
        weights = (1 - (at[:, None] - old.coordinates(axis)).abs() / width).clamp(min=0)
        matrices.append(weights / weights.sum(1, keepdim=True))
    return matrices


def gaussian_smoothing(values: Tensor, spacing: Sequence[float], deviation: float) -> Tensor:
    """A Gaussian average of ``deviation`` metres, whose weights add up to one at the edges too."""
    matrices = []
    for nodes, step in zip(values.shape[-len(spacing) :], spacing, strict=True):
        weights = gaussian_weights(nodes, step, deviation, values)
        matrices.append(weights / weights.sum(1, keepdim=True))
    return apply_along_axes(matrices, values)


def gaussian_weights(nodes: int, step: float, deviation: float, like: Tensor) -> Tensor:
    """``[node, node]``: a Gaussian of the distance between them, with a peak of 1."""
    lags = torch.arange(1 - nodes, nodes).to(like) * (step / deviation)
    kernel = torch.exp(-0.5 * lags.square().clamp(max=80))  # Subnormal numbers are slow.
    return kernel.unfold(0, nodes, 1).flip(0)
