"""The grid that a band is solved on."""

import math

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.ground import below_ground
from torchfwi.core.signal.separable import apply_along_axes, averaging, resampling
from torchfwi.core.survey import Survey
from torchfwi.physics.numerics.ground import MeshGround
from torchfwi.physics.numerics.points import HALFWIDTH

# In acoustics the air has this share of the velocity of the ground below it.
AIR = 0.01


def covering(
    model: Grid, survey: Survey, spacing: float, top: float | None, margin: int = 0
) -> Grid:
    """A grid over the model, with room for the stencil of every source and receiver.

    Under a free surface its first row lies at the depth ``top``.
    """
    room = (HALFWIDTH + margin) * spacing
    receivers = torch.cat(survey.receivers)
    points = torch.cat([survey.sources, receivers])
    # A row through the commonest receiver depth spares those receivers a vertical stencil.
    anchors = (float(receivers[:, 0].mode().values), *model.origin[1:])
    origin, shape = [], []
    for axis, anchor in enumerate(anchors):
        first = min(model.origin[axis], float(points[:, axis].min()) - room)
        last = max(model.end[axis], float(points[:, axis].max()) + room)
        if top is not None and not axis:
            origin.append(top)
        else:
            origin.append(anchor + spacing * math.floor((first - anchor) / spacing))
        shape.append(math.ceil((last - origin[-1]) / spacing) + 1)
    return Grid(shape, spacing, origin)


class Mesh:
    """Carries fields between a model's grid and the `covering` one that a band is solved on.

    The model keeps its own grid, and the mesh sees a band-limited copy. Updates return through
    the transpose, so detail that the mesh cannot hold is left as it is.
    """

    def __init__(self, model: Grid, grid: Grid, ground: Tensor | None = None) -> None:
        self.model, self.grid = model, grid
        self.ground = None if ground is None else MeshGround(model, ground, grid)
        if ground is not None and self.ground is not None:
            air = (~below_ground(model, ground)).sum(0)
            self._rock_rows = torch.arange(model.shape[0])[:, None].maximum(air)
            self._air = torch.arange(grid.shape[0])[:, None] <= self.ground.surface_rows(grid)
        self._down = resampling(model, self.grid)
        self._up = resampling(self.grid, model)

    def filled(self, values: Tensor) -> Tensor:
        """A field on the model's grid, in which the air has the values of the ground below it."""
        if self.ground is None:
            return values
        return values.gather(-2, self._rock_rows.to(values.device).expand_as(values))

    def silenced(self, velocity: Tensor) -> Tensor:
        """A velocity on the mesh, so slow in the air that the pressure there stays zero."""
        if self.ground is None:
            return velocity
        return torch.where(self._air.to(velocity.device), AIR * velocity.detach(), velocity)

    def restrict(self, values: Tensor) -> Tensor:
        """A field on the model's grid, band-limited and at the mesh's nodes."""
        return apply_along_axes(self._down, self.filled(values))

    def averaged(self, values: Tensor) -> Tensor:
        """As `restrict`, but less sharp, and never beyond the field's own range."""
        return apply_along_axes(averaging(self.model, self.grid), self.filled(values))

    def restrict_transposed(self, values: Tensor) -> Tensor:
        values = apply_along_axes([matrix.T for matrix in self._down], values)
        if self.ground is None:
            return values
        rows = self._rock_rows.to(values.device).expand_as(values)
        return torch.zeros_like(values).scatter_add(-2, rows, values)

    def velocity(self, velocity: Tensor, fastest: float) -> Tensor:
        """The model on the mesh. Squared slowness is what long waves average over thin beds."""
        return self.silenced(self.restrict(velocity**-2).clamp(min=fastest**-2).rsqrt())

    def pull_back(self, velocity: Tensor, fastest: float, gradient: Tensor) -> Tensor:
        """The transpose of `velocity`'s derivative, on any number of gradients at once."""
        square = self.restrict(velocity**-2)
        by_square = gradient * torch.where(square >= fastest**-2, square**-1.5, 0)
        if self.ground is not None:
            by_square = by_square * ~self._air.to(velocity.device)
        return self.restrict_transposed(by_square) / velocity**3

    def interpolate(self, values: Tensor) -> Tensor:
        """A field on the mesh, at the model's nodes."""
        return apply_along_axes(self._up, values)
