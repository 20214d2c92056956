"""The ground as a mesh can hold it."""

import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.ground import ground_at
from torchfwi.core.signal.separable import averaging

# The steepest slope that a mesh holds. Cliffs are smoothed until they have no more.
STEEPEST = 1.0
# In acoustics, a point on the ground lies this share of the model's row spacing below it.
BURIED = 0.25


class MeshGround:
    """The ground without the detail that is finer than a cell. It is level at the mesh's sides.

    Args:
        model: The model's grid.
        depths: The ground's z at each of its columns.
        mesh: The grid that a band is solved on.
    """

    def __init__(self, model: Grid, depths: Tensor, mesh: Grid) -> None:
        self._model, self._true, self._mesh = model, depths, mesh
        smooth = averaging(model, mesh)[1] @ depths
        smooth[0], smooth[-1] = smooth[1], smooth[-2]
        while smooth.diff().abs().max() > STEEPEST * mesh.spacing[1] * (1 + 1e-6):
            steep = smooth.diff().abs() > STEEPEST * mesh.spacing[1]
            smooth = smooth + F.pad(smooth.diff() * steep, (1, 1)).diff() / 3
        self._depths = smooth

    def at(self, x: Tensor) -> Tensor:
        return ground_at(self._mesh, self._depths, x)

    def distances(self, grid: Grid) -> Tensor:
        """Metres from the ground to each node, along the ground's normal and positive down."""
        x, step = grid.coordinates(1), self._mesh.spacing[1]
        slope = (self.at(x + step) - self.at(x - step)) / (2 * step)
        return (grid.depths() - self.at(x)) / (1 + slope**2).sqrt()

    def burial(self, positions: Tensor) -> Tensor:
        """How far each of ``[point, (z, x)]`` lies below the true ground. None lies above it."""
        return (positions[:, 0] - ground_at(self._model, self._true, positions[:, 1])).clamp(min=0)

    def placed(self, positions: Tensor) -> Tensor:
        """The points at their own depth below this ground."""
        x = positions[:, 1]
        return torch.stack([self.at(x) + self.burial(positions), x], 1)

    def surface_rows(self, grid: Grid) -> Tensor:
        """For acoustics: the row of each column that is nearest to the ground."""
        rows = (self.at(grid.coordinates(1)) - grid.origin[0]) / grid.spacing[0]
        return rows.round().clamp(min=-1)

    def cells_below(self, positions: Tensor) -> Tensor:
        """For acoustics: each point's depth. On the ground itself there would be no pressure."""
        return (
            self.burial(positions).clamp(min=BURIED * self._model.spacing[0])
            / self._mesh.spacing[0]
        )
