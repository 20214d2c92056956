"""The grid that a band is solved on."""

import math

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.signal.separable import apply_along_axes, resampling
from torchfwi.core.survey import Survey
from torchfwi.physics.numerics.points import HALFWIDTH


def covering(
    model: Grid, survey: Survey, spacing: float, first_row: float | None, margin: int = 0
) -> Grid:
    """A grid over the model, with room for the stencil of every source and receiver.

    Under a free surface its first row is ``first_row`` cells deep.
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
        if first_row is not None and not axis:
            origin.append(model.origin[0] + first_row * spacing)
        else:
            origin.append(anchor + spacing * math.floor((first - anchor) / spacing))
        shape.append(math.ceil((last - origin[-1]) / spacing) + 1)
    return Grid(shape, spacing, origin)


class Mesh:
    """Carries fields between a model's grid and the `covering` one that a band is solved on.

    The model keeps its own grid, and the mesh sees a band-limited copy. Updates return through
    the transpose, so detail that the mesh cannot hold is left as it is.
    """

    def __init__(self, model: Grid, grid: Grid) -> None:
        self.model, self.grid = model, grid
        self._down = resampling(model, self.grid)
        self._up = resampling(self.grid, model)

    def restrict(self, values: Tensor) -> Tensor:
        """A field on the model's grid, band-limited and at the mesh's nodes."""
        return apply_along_axes(self._down, values)

    def restrict_transposed(self, values: Tensor) -> Tensor:
        return apply_along_axes([matrix.T for matrix in self._down], values)

    def velocity(self, velocity: Tensor, fastest: float) -> Tensor:
        """The model on the mesh. Squared slowness is what long waves average over thin beds."""
        return self.restrict(velocity**-2).clamp(min=fastest**-2).rsqrt()

    def pull_back(self, velocity: Tensor, fastest: float, gradient: Tensor) -> Tensor:
        """The transpose of `velocity`'s derivative, on any number of gradients at once."""
        square = self.restrict(velocity**-2)
        by_square = gradient * torch.where(square >= fastest**-2, square**-1.5, 0)
        return self.restrict_transposed(by_square) / velocity**3

    def interpolate(self, values: Tensor) -> Tensor:
        """A field on the mesh, at the model's nodes."""
        return apply_along_axes(self._up, values)
