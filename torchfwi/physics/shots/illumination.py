"""How much wave energy passes each node."""

import torch
from torch import Tensor

from torchfwi.core.parameters.water import from_below
from torchfwi.physics.shots.solver import Solver


class Illumination:
    """An observer that adds up the square of a wavefield."""

    def __init__(self, solver: Solver, like: Tensor) -> None:
        self._solver, self._total = solver, like.new_zeros(solver.padded_shape)

    def __call__(self, index: int, field: Tensor) -> None:
        field = field[0] if self._solver.channels else field
        if not index:
            self._total.zero_()
        self._total.addcmul_(field, field)

    @property
    def total(self) -> Tensor:
        """On the whole mesh."""
        return self._solver.put(self._solver.layer.interior(self._total))

    @staticmethod
    def on_model(solver: Solver, total: Tensor) -> Tensor:
        """A sum of totals at the model's nodes, positive everywhere and with a peak near 1."""
        if (ground := solver.mesh.ground) is not None:
            deep = ground.distances(solver.mesh.grid) >= solver.scheme.spacing
            total = from_below(total, deep.to(total.device))
        elif solver.plan.surface.reflects and (solver.plan.equation.first_row or 0) < 0:
            total = torch.cat([total[1:2], total[1:]])  # The first row lies in the air.
        return solver.mesh.interpolate((total / total.max()).clamp(min=1e-8).log()).exp()
