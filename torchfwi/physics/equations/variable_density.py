"""The acoustic wave equation with density.

    p_tt / (rho v^2) - div(grad(p) / rho) = wavelet(t) delta(x - source) / rho

At constant density it is the scalar equation, source and all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import deepwave
import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.signal.separable import apply_along_axes, resampling
from torchfwi.core.surface import Surface
from torchfwi.physics.equation import STAGGERED, Equation, Order
from torchfwi.physics.numerics.points import Points
from torchfwi.physics.shots.solver import Observer, Solver

# A band-limited step overshoots, so the mesh's density may pass the model's range by these factors.
OVERSHOOT = (0.7, 1.2)
# Density scatters backwards alone, which takes twice the wave's own wavenumber.
FEWEST_NODES = 4.0


def mesh_densities(equation: Equation) -> tuple[float, float]:
    if equation.density_range is None:
        return 1.0, 1.0
    return OVERSHOOT[0] * equation.density_range[0], OVERSHOOT[1] * equation.density_range[1]


class DensitySolver(Solver):
    """Its medium is ``[velocity, density]``.

    Attributes:
        has_surface: Deepwave has a free surface for this equation.
    """

    has_surface = True

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        return torch.stack(self._isotropic(velocity, others.get("density"), self.fastest**-2))

    def _isotropic(
        self, velocity: Tensor, density: Tensor | None, least: Tensor | float
    ) -> list[Tensor]:
        """Long waves average the compliance and the density. ``least`` is a squared slowness."""
        if density is None:
            velocity = self.mesh.restrict(velocity**-2).clamp(min=least).rsqrt()
            return [self.mesh.silenced(velocity), torch.ones_like(velocity)]
        compliance = self.mesh.restrict(velocity**-2 / density)
        density = apply_along_axes(self._sharpened, self.mesh.filled(density))
        density = density.clamp(*mesh_densities(self.plan.equation))
        return [self.mesh.silenced((compliance * density).clamp(min=least).rsqrt()), density]

    @cached_property
    def _sharpened(self) -> list[Tensor]:
        """Deepwave averages the density onto half-nodes, which would weaken its reflections.

        That multiplies by ``cos(k h / 2)``. These undo it with a series in ``sin(k h / 2)^2``.
        """
        matrices = []
        for matrix in resampling(self.mesh.model, self.mesh.grid):
            steps = torch.eye(len(matrix), dtype=torch.float64).diff(dim=0)
            sine = steps.T @ steps / 4
            matrices.append(matrix + sine @ (matrix / 2 + 3 / 8 * sine @ matrix))
        return matrices

    def _rate(self, shot: int, factor: Tensor, density: Tensor) -> tuple[Tensor, Tensor]:
        """The wavelet's integral times a field, at the source's nodes, and those nodes."""
        if self.survey.swapped:  # The density that divides the source is then the receivers'.
            factor = factor * density
        points, strength = self.point_source(shot, factor)
        rate = points.spread(strength.double().cumsum(1).to(factor) * self.scheme.dt)
        return (rate * points.read(factor))[None], points.nodes

    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        rate, nodes = self._rate(shot, 1 / medium[1], medium[1])
        return {
            "v": medium[0],
            "rho": medium[1],
            "source_amplitudes_volume_rate": rate,
            "source_locations_volume_rate": nodes,
        }

    def solve(
        self,
        medium: Tensor,
        sources: dict[str, Any],
        receivers: Points | None = None,
        observers: Sequence[Observer] = (),
        **options: Any,
    ) -> Tensor:
        arguments = self.settings() | sources | options
        arguments["receiver_locations_p"] = receivers.nodes if receivers else None
        if self.plan.surface.reflects:
            # At its own surface, Deepwave 0.1.0 has the adjoint wrong between two checkpoints.
            is_sound = self.has_surface and not options.get("checkpoint_segments")
            arguments = self._with_surface(arguments) if is_sound else self._with_image(arguments)
            rows = self.padded_shape[0]
            observers = [partial(_below, observer, rows) for observer in observers]
        recorded = self._propagate(arguments, observers).receiver_amplitudes_p
        return (
            recorded / receivers.read(medium[1]) if receivers and self.survey.swapped else recorded
        )

    def _propagate(self, arguments: dict[str, Any], observers: Sequence[Observer]) -> Any:
        return deepwave.acoustic(forward_callback=self.watcher(pressure_0=observers), **arguments)

    def _with_surface(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """On this grid the surface is a row of its own, above the mesh's first."""
        whole = dict(arguments)
        for name, value in arguments.items():
            if "_locations_" in name:
                whole[name] = placed(value, 0)
            elif name in ("v", "rho", "q"):
                whole[name] = torch.cat([value[:1], value])
        return whole

    def _with_image(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """The model's image goes above the surface, which doubles the cost."""
        whole: dict[str, Any] = arguments | {"pml_width": self.scheme.pml_width, "boundary": None}
        rows = self.grid.shape[0]
        for name, value in arguments.items():
            if name.startswith("source_locations"):
                whole[name] = torch.cat([placed(value, rows, side) for side in (1, -1)], 1)
            elif name.startswith("source_amplitudes"):
                whole[name] = torch.cat([value, -value], 1)
            elif name.startswith("receiver_locations"):
                whole[name] = placed(value, rows)
            elif isinstance(value, Tensor):
                whole[name] = torch.cat([value.flip(0), value[:1], value])
        return whole


def placed(nodes: Tensor | None, surface: int, side: int = 1) -> Any:
    """The mesh's nodes, or their images, in an array whose row ``surface`` is the free surface."""
    if nodes is None:
        return None
    return torch.cat([surface + side * (nodes[..., :1] + 1), nodes[..., 1:]], -1)


def _below(observer: Observer, rows: int, index: int, field: Tensor) -> object:
    return observer(index, field[-rows:])


@dataclass(frozen=True, kw_only=True)
class Acoustic(Equation):
    """What the equations for pressure on a staggered grid share."""

    def under(self, surface: Surface) -> Equation:
        if self.density_range is None and "density" in self.fields:
            raise InputError("variable density needs density_range=(least, greatest).")
        return super().under(surface)

    def check(self, fields: Fields) -> None:
        super().check(fields)
        if ("density" in fields) != (self.density_range is not None):
            raise InputError("give both a density and density_range, or neither.")
        if self.density_range is not None:
            least, most = map(float, fields["density"].detach().aminmax())
            if least < 0.9999 * self.density_range[0] or most > 1.0001 * self.density_range[1]:
                raise InputError(
                    f"the density runs from {least:g} to {most:g} kg/m3, outside density_range = "
                    f"{self.density_range}. Clamp it, or widen that."
                )

    def widest_spacing(self, slowest: float, top: float) -> float:
        if self.density_range is None:
            return super().widest_spacing(slowest, top)
        return slowest / (FEWEST_NODES * top)

    @property
    def contrast(self) -> float:
        least, most = mesh_densities(self)
        return most / least

    def arrays(self, ndim: int, snapshots: float, segments: int | None) -> float:
        """Checkpoints leave room for the model's image above a free surface."""
        return super().arrays(ndim, snapshots, segments) * (2 if segments else 1)

    def stored_fields(self, ndim: int) -> int:
        return ndim * (1 + (self.density_range is not None))

    def courant_number(self, order: Order, ndim: int) -> float:
        """Deepwave bounds the operator by stiff nodes that lie beside light ones."""
        # The nearest half-node shares in the stiff node's own density.
        nearest = STAGGERED[order][0] / sum(map(abs, STAGGERED[order]))
        near, far = math.sqrt(2 * self.contrast / (1 + self.contrast)), math.sqrt(self.contrast)
        return super().courant_number(order, ndim) / (nearest * near + (1 - nearest) * far)


@dataclass(frozen=True, kw_only=True)
class VariableDensity(Acoustic):
    name = "variable_density"
    fields = ("density",)
    solver = DensitySolver
