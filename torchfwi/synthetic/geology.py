"""Random layered models, to try a recipe on something it was not made for."""

import math

import torch
from torch import Tensor

from torchfwi.core.errors import count, non_negative, positive
from torchfwi.core.grid import Grid
from torchfwi.synthetic.models import gradient

BEDS, FOLDS, FAULTS = 22, 3, 2


def faulted_folds(
    grid: Grid, surface: float, slope: float, seed: int, contrast: float = 0.1, relief: float = 0.22
) -> Tensor:
    """A `gradient` of beds, folded and then faulted. In 3D it does not vary along y.

    Args:
        grid: The grid to fill.
        surface: As in `gradient`.
        slope: How fast the velocity rises with depth, in m/s for each metre.
        seed: Chooses the beds, folds and faults.
        contrast: The standard deviation of the beds' relative departure from the trend.
        relief: The folds' amplitude, as a share of the model's depth.
    """
    generator = torch.Generator().manual_seed(count("seed", seed, 0))

    def uniform(low: float, high: float, size: int) -> Tensor:
        return low + (high - low) * torch.rand(size, generator=generator, dtype=torch.float64)

    down = (grid.depths() - grid.origin[0]) / grid.extent[0]
    across = (grid.coordinates(-1) - grid.origin[-1]) / grid.extent[-1]
    waves = torch.arange(1, FOLDS + 1) * uniform(0.7, 1.1, FOLDS)
    folds = torch.sin(2 * math.pi * (across[:, None] * waves + uniform(0, 1, FOLDS))) / waves**1.5
    shift = non_negative("relief", relief) * folds.sum(1) / folds.sum(1).abs().max()
    for place, lean, throw in zip(
        uniform(0.25, 0.75, FAULTS),
        uniform(-0.2, 0.2, FAULTS),
        uniform(-0.1, 0.1, FAULTS),
        strict=True,
    ):
        shift = shift + throw * ((across > place + lean * down).double() - 0.5)
    # The depth at which each node's bed was laid down. Structure dies out towards the surface.
    burial = (down + shift * (down / 0.3).clamp(max=1)).clamp(min=0).expand(grid.shape)
    tops = uniform(0.5, 1.5, BEDS).cumsum(0) * (1.4 / BEDS)
    departures = torch.randn(BEDS + 1, generator=generator, dtype=torch.float64).clamp(-2, 2)
    beds = departures[torch.bucketize(burial.contiguous(), tops)] * (burial / 0.3).clamp(max=1)
    trend = gradient(grid, surface, slope) + slope * grid.extent[0] * (burial - down)
    return (trend * (1 + non_negative("contrast", contrast) * beds)).float()


def salt_body(
    grid: Grid,
    surface: float,
    slope: float,
    seed: int,
    velocity: float = 4500.0,
    width: float = 0.55,
) -> Tensor:
    """Gentle `faulted_folds` that hold a lens of salt, with a rugged top and a dipping base.

    Args:
        grid: The grid to fill.
        surface: As in `gradient`.
        slope: How fast the sediments' velocity rises with depth, in m/s for each metre.
        seed: Chooses the beds and the salt's shape.
        velocity: The salt's, in m/s.
        width: The share of the model's width that the salt spans.
    """
    generator = torch.Generator().manual_seed(count("seed", seed, 0))
    centre, dip, *phases = (torch.rand(5, generator=generator) - 0.5).tolist()
    down = (grid.depths() - grid.origin[0]) / grid.extent[0]
    across = (grid.coordinates(-1) - grid.origin[-1]) / grid.extent[-1]
    along = 2 * (across - 0.5 - 0.2 * centre) / positive("width", width)
    lens = (1 - along**2).clamp(min=0) ** 0.7
    bumps = sum(torch.sin(n * 2.5 * along + 2 * math.pi * p) / n for n, p in enumerate(phases, 1))
    middle = 0.45 + 0.2 * dip * along
    inside = (down > middle - lens * (0.2 + 0.04 * bumps)) & (down < middle + 0.12 * lens)
    sediments = faulted_folds(grid, surface, slope, seed, contrast=0.05, relief=0.1)
    return sediments.masked_fill(inside, positive("velocity", velocity))
