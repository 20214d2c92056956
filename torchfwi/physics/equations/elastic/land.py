"""Elastic waves under a free surface of rock, which may have any shape.

A staircase of vacuum cells needs dozens of nodes for each wavelength of a Rayleigh wave. Here the
stiffness and the density fade out over a few cells instead, by weights that depend on the distance
from the ground. ``benchmarks/ground_weights.py`` fits them to Lamb's analytic solution.
"""

from functools import cached_property
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.signal.separable import apply_along_axes, averaging
from torchfwi.physics.equations.elastic.points import CHANNELS, PLACES, points_on_sides
from torchfwi.physics.equations.elastic.solver import ElasticSolver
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


class LandSolver(ElasticSolver):
    """The model is interpolated to half the mesh's spacing, and averaged over each cell.

    A sinc would ring at the water table, and the inversion would learn that mesh's own ringing.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._points: dict[tuple[Any, ...], Points] = {}

    @cached_property
    def _source_grid(self) -> Grid:
        mesh, step = self.mesh.grid, self.scheme.spacing
        return Grid([2 * n + 1 for n in mesh.shape], step / 2, [o - step / 4 for o in mesh.origin])

    @cached_property
    def _refinement(self) -> list[Tensor]:
        return averaging(self.mesh.model, self._source_grid)

    def _mean(self, values: Tensor, place: tuple[float, float]) -> Tensor:
        down, along = (round(2 * by) for by in place)
        return F.avg_pool2d(values[None, down:, along:], 2)[0]

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        fine = {
            name: apply_along_axes(self._refinement, self.mesh.filled(values))
            for name, values in {"velocity": velocity, **others}.items()
        }
        return super().medium(**fine)

    @cached_property
    def _depths(self) -> Tensor:
        """``[place, z, x]``: cells from the ground, along its normal and positive down."""
        assert self.mesh.ground is not None
        grids, step = (self._grids[place] for place in PLACES), self.scheme.spacing
        return torch.stack([self.mesh.ground.distances(grid) / step for grid in grids])

    @cached_property
    def _surface(self) -> Tensor:
        stiffness = torch.from_numpy(np.interp(self._depths[:3].numpy(), KNOTS, STIFFNESS))
        density = torch.from_numpy(np.interp(self._depths[3:].numpy(), KNOTS, DENSITY))
        # A node that only just has any mass would carry the error of its neighbours' stiffness.
        return torch.cat([stiffness, torch.where(density > 1e-6, 1 / density, 0)])

    def _locate(self, positions: Tensor, codes: Tensor, medium: Tensor) -> Points:
        like = medium.new_empty(0)
        key = positions.numpy().tobytes(), codes.numpy().tobytes(), self.grid, like.type()
        if (points := self._points.get(key)) is None:
            assert self.mesh.ground is not None
            cells = in_cells(self.mesh.ground.placed(positions), self.grid)
            allowed, wavenumber = self.take(self._depths) > -REACH, max(self._wavenumber(), 0.5)
            sides = [
                (codes == code, allowed[channel], None, 1.5 * wavenumber)
                for code, channel in enumerate(CHANNELS)
            ]
            points = points_on_sides(cells, codes, sides, like, not self.plan.numerics.exact)
            if len(self._points) < KEPT_POINTS:
                self._points[key] = points
        return points
