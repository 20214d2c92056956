"""Picking the top and the base of a fast body from a velocity update, in 2D."""

import math

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.signal.separable import apply_along_axes, averaging, gaussian_smoothing

# A horizon dips by at most this many cells in each column, and pays for the square of its dip.
STEEPEST, DIP_COST = 2, 0.03
# A top ends where its reflection falls below this share of the strongest.
FAINT = 0.15
# A base lies at least this many cells below its top.
THINNEST = 2


def pick_top(update: Tensor, grid: Grid, cell: float) -> Tensor:
    """The depth, in each column, of the strongest continuous rise in velocity. NaN beyond its ends.

    Args:
        update: The relative change that reflections made to a smooth model.
        grid: Where its nodes lie.
        cell: The metres that are resolved: about a quarter of a wavelength.
    """
    rise, coarse = _rise(update, grid, cell)
    columns, rows = _best_path(rise - FAINT)
    strength = gaussian_smoothing(rise[rows, columns], [1.0], 3.0)
    return _depths(columns, rows, strength > FAINT, coarse, grid)


def pick_base(update: Tensor, top: Tensor, grid: Grid, cell: float) -> Tensor:
    """The depth of the strongest continuous fall in velocity, wherever there is a ``top``."""
    below = grid.depths() > top + THINNEST * cell
    fall, coarse = _rise(-update, grid, cell, below)
    columns, rows = _best_path(fall + 2)  # Every column then gains, so the path spans them all.
    base = _depths(columns, rows, torch.ones_like(columns, dtype=torch.bool), coarse, grid)
    return torch.maximum(base, top)


def share_below(depths: Tensor, grid: Grid) -> Tensor:
    """How much of each node's cell lies below a horizon, differentiably. 0 where that is NaN."""
    known = depths.isfinite()
    cells = (grid.depths() - torch.where(known, depths, 0)) / grid.spacing[0]
    return (cells + 0.5).clamp(0, 1) * known


def _rise(
    update: Tensor, grid: Grid, cell: float, where: Tensor | bool = True
) -> tuple[Tensor, Grid]:
    """The vertical derivative on square cells, with a peak of 1."""
    coarse = Grid([max(2, round(side / cell) + 1) for side in grid.extent], cell, grid.origin)
    (slope,) = torch.gradient(update.double().cpu(), dim=0)
    slope = apply_along_axes(averaging(grid, coarse), slope * where)
    slope = gaussian_smoothing(slope, [1.0], 1.0)
    return slope / slope.abs().max().clamp(min=1e-30), coarse


def _best_path(gain: Tensor) -> tuple[Tensor, Tensor]:
    """The columns and rows of the path of greatest total gain, by dynamic programming.

    It may begin and end in any column.
    """
    total, shifts = gain.numpy().copy(), np.arange(-STEEPEST, STEEPEST + 1)
    rows, came_from = np.arange(len(total)), np.full(total.shape, -1)
    neighbours = (rows[:, None] + shifts).clip(0, len(total) - 1)
    for column in range(1, total.shape[1]):
        offers = total[neighbours, column - 1] - DIP_COST * shifts**2
        best = offers.max(1)
        came_from[:, column] = np.where(best > 0, neighbours[rows, offers.argmax(1)], -1)
        total[:, column] += best.clip(min=0)
    row, column = map(int, np.unravel_index(total.argmax(), total.shape))
    path = []
    while row >= 0:
        path.append((column, row))
        row, column = came_from[row, column], column - 1
    columns, picked = torch.tensor(path[::-1]).T
    return columns, picked


def _depths(columns: Tensor, rows: Tensor, kept: Tensor, coarse: Grid, grid: Grid) -> Tensor:
    """A path as smooth depths in the columns of ``grid``."""
    depths = gaussian_smoothing(coarse.coordinates(0)[rows], [1.0], 1.5)
    at, known = grid.coordinates(1).numpy(), coarse.coordinates(1)[columns].numpy()
    reached = np.abs(at - at.clip(known[0], known[-1])) <= coarse.spacing[1] / 2
    inside = reached & (np.interp(at, known, kept.numpy()) > 0.5)
    return torch.from_numpy(np.where(inside, np.interp(at, known, depths.numpy()), math.nan))
