"""The acoustic VTI equations of Duveneck et al. (2008), recording the mean pressure.

    horizontal_t = rho v^2 ((1 + 2 epsilon) dVx/dx + sqrt(1 + 2 delta) dVz/dz)
    vertical_t   = rho v^2 (sqrt(1 + 2 delta) dVx/dx + dVz/dz)

Those are the two stresses, and V is the particle velocity.
Without anisotropy they are the variable-density equation. Attenuation is an operator on the traces.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import deepwave
import torch
from torch import Tensor

from torchfwi.core.parameters.fields import BadValues, Fields
from torchfwi.core.signal.fourier import ramp
from torchfwi.physics.attenuation import Loss, mean_loss
from torchfwi.physics.equation import Equation, Order
from torchfwi.physics.equations.variable_density import Acoustic, DensitySolver
from torchfwi.physics.shots.solver import Observer

# Around a source the medium is elliptical within the first of these many cells, and is itself
# beyond the second. Otherwise the source would also send out a false shear wave.
ELLIPTICAL_CELLS = (4.0, 9.0)


class VtiSolver(DensitySolver):
    """Its medium is ``[velocity, density, epsilon, delta, the mean of 1 / Q]``."""

    has_surface = False

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        # Weights that are never negative keep epsilon above delta.
        epsilon, delta = (self.mesh.averaged(others[name]) for name in ("epsilon", "delta"))
        least = self.fastest**-2 * (1 + 2 * epsilon.clamp(min=0))
        isotropic = self._isotropic(velocity, others.get("density"), least)
        return torch.stack([*isotropic, epsilon, delta, mean_loss(others.get("q"), delta)])

    def pressure(self, snapshot: Tensor) -> Tensor:
        return -snapshot

    def sizes(self, medium: Tensor) -> Tensor:
        return medium.abs().clamp(min=1)

    def with_room(self, medium: Tensor, change: Tensor) -> Tensor:
        epsilon = medium[2].maximum(medium[3] + (change[2] - change[3]).abs())
        return torch.stack([*medium[:2], epsilon, *medium[3:]])

    def loss(self, medium: Tensor) -> Loss:
        return Loss(float(medium.detach()[-1].max()), self.plan.q_frequency)

    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        velocity, density, epsilon, delta, _ = medium
        rate, nodes = self._rate(shot, velocity**2, density)
        if self.plan.equation.density_range is None:
            density = density.detach()  # Deepwave then keeps half as much.
        axes = [self.grid.coordinates(axis) for axis in range(self.grid.ndim)]
        places = torch.stack(torch.meshgrid(axes, indexing="ij"), -1)[..., None, :]
        cells = (places - self.positions(shot)).norm(dim=-1).amin(-1) / self.scheme.spacing
        delta = torch.lerp(epsilon, delta, ramp(cells, *ELLIPTICAL_CELLS).to(medium))
        # Rounding must not take c13 past the stability limit, which elliptical rock lies on.
        excess = (delta - epsilon).detach().clamp(min=0) + 8 * torch.finfo(medium.dtype).eps
        c33 = density * velocity**2
        return {
            "c11": c33 * (1 + 2 * epsilon),
            "c13": c33 * (1 + 2 * (delta - excess)).sqrt(),
            "c33": c33,
            "buoyancy": 1 / density,
            "source_amplitudes_pressure_rate": rate,
            "source_locations_pressure_rate": nodes,
        }

    def _propagate(self, arguments: dict[str, Any], observers: Sequence[Observer]) -> Any:
        watcher = self.watcher(sigma_v_0=observers)
        return deepwave.acoustic_vti(forward_callback=watcher, **arguments)


@dataclass(frozen=True, kw_only=True)
class Vti(Acoustic):
    name = "vti"
    fields = ("epsilon", "delta")
    optional = ("density", "q")
    solver = VtiSolver
    reciprocal = False  # The rock is made elliptical around the source alone.

    def bad_values(self, fields: Fields) -> Iterator[BadValues]:
        unstable = fields["epsilon"] < fields["delta"] - 1e-6
        remedy = "Acoustic VTI is unstable there. Raise epsilon, or lower delta."
        yield BadValues(unstable, fields["epsilon"], "an epsilon below its delta", remedy)

    def confine(self, inverted: Fields, held: Fields) -> Fields:
        if "epsilon" in inverted:
            return inverted | {"epsilon": inverted["epsilon"].clamp(min=(held | inverted)["delta"])}
        if "delta" in inverted and "epsilon" in held:
            return inverted | {"delta": inverted["delta"].clamp(max=held["epsilon"])}
        return inverted

    def courant_number(self, order: Order, ndim: int) -> float:
        """Deepwave bounds the operator by the stiffest node and the lightest."""
        return Equation.courant_number(self, order, ndim) / math.sqrt(ndim * self.contrast)

    def cells(self, shape: Sequence[int], free_surface: bool) -> int:
        return math.prod(shape) * (1 + free_surface)
