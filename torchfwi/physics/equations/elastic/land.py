"""Elastic waves under a free surface of rock."""

from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.signal.separable import apply_along_axes, averaging
from torchfwi.physics.equations.elastic.points import CHANNELS, STRESSES, points_on_sides
from torchfwi.physics.equations.elastic.solver import ElasticSolver
from torchfwi.physics.equations.ground import GroundSolver
from torchfwi.physics.equations.staggered import Place
from torchfwi.physics.numerics.points import Points


class LandSolver(GroundSolver, ElasticSolver):
    """The model is interpolated to half the mesh's spacing, and averaged over each cell.

    A sinc would ring at the water table, and the inversion would learn that mesh's own ringing.
    """

    @cached_property
    def _source_grid(self) -> Grid:
        mesh, step = self.mesh.grid, self.scheme.spacing
        return Grid([2 * n + 1 for n in mesh.shape], step / 2, [o - step / 4 for o in mesh.origin])

    @cached_property
    def _refinement(self) -> list[Tensor]:
        return averaging(self.mesh.model, self._source_grid)

    def _mean(self, values: Tensor, place: Place) -> Tensor:
        down, along = (round(2 * by) for by in place)
        return F.avg_pool2d(values[None, down:, along:], 2)[0]

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        fine = {
            name: apply_along_axes(self._refinement, self.mesh.filled(values))
            for name, values in {"velocity": velocity, **others}.items()
        }
        return super().medium(**fine)

    @cached_property
    def _surface(self) -> Tensor:
        stresses, velocities = slice(STRESSES), slice(STRESSES, None)
        return torch.cat([self._faded_stiffness(stresses), self._faded_buoyancy(velocities)])

    def _one_sided(
        self, cells: Tensor, codes: Tensor, allowed: Tensor, wavenumber: float, like: Tensor
    ) -> Points:
        sides = [
            (codes == code, allowed[channel], None, wavenumber)
            for code, channel in enumerate(CHANNELS)
        ]
        return points_on_sides(cells, codes, sides, like, not self.plan.numerics.exact)
