"""Where the sea floor lies in a model."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid

# Water's velocity lies between these, in m/s, and differs by less than the share from the
# surface's all the way down.
WATER, SPREAD = (1400.0, 1560.0), 0.01
WATER_DENSITY, WATER_Q = 1000.0, 1e4


def water_nodes(velocity: Tensor, fixed: Tensor) -> Tensor:
    """The fixed nodes that are water, from the top down.

    Where the model's own water plainly goes deeper than they do, so does this.
    """
    wet = (fixed & (velocity >= WATER[0]) & (velocity <= WATER[1])).cumprod(0).bool()
    alike = (wet | ((velocity / velocity[:1] - 1).abs() < 1e-3)).cumprod(0).bool() & wet[:1]
    return torch.where((alike.sum(0) > wet.sum(0) + 1) & ~alike[-1], alike, wet)


def from_below(values: Tensor, rock: Tensor) -> Tensor:
    """Each node that is not ``rock`` takes the value of the first one below it that is."""
    rows = torch.arange(len(values), device=values.device).reshape(-1, *[1] * (values.ndim - 1))
    below = torch.where(rock, rows, len(values) - 1).flip(0).cummin(0).values.flip(0)
    filled = values.gather(0, below)
    return torch.where(rock.gather(0, below), filled, values.detach().max())


def detected_sea_floor(velocity: Tensor, grid: Grid) -> Tensor:
    """The depth, at each surface position, of the first node that is not water."""
    surface = float(velocity[0].median())
    if not WATER[0] <= surface <= WATER[1]:
        raise InputError(
            f"there is no water to detect: the model's top is at {surface:.0f} m/s. "
            "Give start.sea_floor a file of picks, or set start.fixed_depth."
        )
    water = ((velocity / surface - 1).abs() <= SPREAD).cumprod(0).sum(0)
    return grid.origin[0] + grid.spacing[0] * water.double()


def picked_sea_floor(picks: NDArray[np.float64], grid: Grid) -> Tensor:
    """The depth at each surface position, from rows of ``(x, depth)`` or ``(x, y, depth)``.

    Beyond the picks it is that of the nearest one.
    """
    if picks[:, -1].max() <= grid.origin[0]:
        raise InputError("the sea-floor picks lie above the model. Give depths, positive down.")
    if picks[:, 0].max() < grid.origin[-1] or picks[:, 0].min() > grid.end[-1]:
        raise InputError(
            f"the sea-floor picks miss the model's x, {grid.origin[-1]:g}..{grid.end[-1]:g} m. "
            "Give them in the model's coordinates."
        )
    if grid.ndim == 2:
        along = picks[picks[:, 0].argsort()]
        return torch.from_numpy(np.interp(grid.coordinates(1).numpy(), *along.T))
    from scipy.interpolate import griddata  # It is slow to import, and only 3D needs it.

    nodes = tuple(np.meshgrid(grid.coordinates(2).numpy(), grid.coordinates(1).numpy()))
    depths = griddata(picks[:, :2], picks[:, 2], nodes, "nearest")
    if np.linalg.matrix_rank(picks[:, :2] - picks[0, :2]) == 2:
        between = griddata(picks[:, :2], picks[:, 2], nodes)
        depths = np.where(np.isnan(between), depths, between)
    return torch.from_numpy(depths)
