"""A free surface of rock, which may have any shape.

A staircase of vacuum cells needs dozens of nodes for each wavelength of a Rayleigh wave. Here the
stiffness and the density fade out over a few cells instead, by weights that depend on the distance
from the ground. ``benchmarks/ground_weights.py`` fits them to Lamb's analytic solution.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.physics.equation import Equation, Order
from torchfwi.physics.equations.staggered import StaggeredSolver
from torchfwi.physics.numerics.points import Points, in_cells

# Cells below the ground, and the factors there. They hold for differences of order 4.
KNOTS = np.arange(-2.5, 3.01, 0.5)
STIFFNESS = (0, 0, 0.0009739, 0.004919, 0.03997, 0.3214, 1.003, 1.253, 0.9659, 0.928, 0.9922, 1)
DENSITY = (
    0,
    0.0004292,
    0.003044,
    0.01265,
    0.08328,
    0.2954,
    0.9455,
    1.264,
    1.021,
    0.9368,
    0.9494,
    1,
)
# The mesh begins this many cells above the highest ground. The fraction suits flat ground best.
ROWS_OF_AIR = 2.625
# The weights raise the mesh's highest frequency by up to this factor.
STIFFER = 1.1
# Sources and receivers use the nodes up to this many cells above the ground.
REACH = 0.5
KEPT_POINTS = 256
# A Rayleigh wave has this many nodes a wavelength, and about this share of the S velocity.
RAYLEIGH_NODES, RAYLEIGH_SPEED = 5.0, 0.92


class GroundSolver(StaggeredSolver):
    """Fades its medium out at the ground, if there is one, and keeps its points below that."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._points: dict[tuple[Any, ...], Points] = {}

    @cached_property
    def _depths(self) -> Tensor:
        """``[place, z, x]``: cells from the ground, along its normal and positive down."""
        if self.mesh.ground is None:
            return torch.full((len(self.places), *self.mesh.grid.shape), KNOTS[-1])
        grids, step = (self._grids[place] for place in self.places), self.scheme.spacing
        return torch.stack([self.mesh.ground.distances(grid) / step for grid in grids])

    def _faded_stiffness(self, channels: slice) -> Tensor:
        return torch.from_numpy(np.interp(self._depths[channels].numpy(), KNOTS, STIFFNESS))

    def _faded_buoyancy(self, channels: slice) -> Tensor:
        density = torch.from_numpy(np.interp(self._depths[channels].numpy(), KNOTS, DENSITY))
        # A node that only just has any mass would carry the error of its neighbours' stiffness.
        return torch.where(density > 1e-6, 1 / density, 0)

    def _locate(self, positions: Tensor, codes: Tensor, medium: Tensor) -> Points:
        like, ground = medium.new_empty(0), self.mesh.ground
        key = positions.numpy().tobytes(), codes.numpy().tobytes(), self.grid, like.type()
        if (points := self._points.get(key)) is None:
            cells = in_cells(ground.placed(positions) if ground else positions, self.grid)
            allowed, wavenumber = self.take(self._depths) > -REACH, max(self._wavenumber(), 0.5)
            points = self._one_sided(cells, codes, allowed, 1.5 * wavenumber, like)
            if len(self._points) < KEPT_POINTS:
                self._points[key] = points
        return points

    @abstractmethod
    def _one_sided(
        self, cells: Tensor, codes: Tensor, allowed: Tensor, wavenumber: float, like: Tensor
    ) -> Points:
        """Points that keep to the nodes that ``[place, z, x]`` allows."""


@dataclass(frozen=True, kw_only=True)
class OnLand(Equation):
    """Under a free surface of rock, where the surface waves set the mesh.

    Args:
        shortest: The S velocity that they feel at the band's top.
    """

    shortest: float | None = None

    first_row = -ROWS_OF_AIR
    orders = (4,)
    staircase = False
    # Its records are of surface waves, which hardly feel the P velocity and have no clear onset.
    dominant_speed = "shear_velocity"
    has_onsets = False

    def suited_to(self, fields: Fields, grid: Grid, top: float, rock: Tensor) -> Self:
        """A surface wave feels the rock that an S wave would cross in a quarter of its period."""
        times = grid.spacing[0] / fields["shear_velocity"].clamp(min=1) * rock
        shares = ((0.25 / top - (times.cumsum(0) - times)) / times).nan_to_num(0).clamp(0, 1) * rock
        speeds = grid.spacing[0] * shares.sum(0) / (shares * times).sum(0)
        return replace(self, shortest=float(speeds.quantile(0.1)))

    def widest_spacing(self, slowest: float, top: float) -> float:
        return RAYLEIGH_SPEED * (self.shortest or slowest) / (RAYLEIGH_NODES * top)

    def courant_number(self, order: Order, ndim: int) -> float:
        return super().courant_number(order, ndim) / STIFFER
