"""SH waves, which move across the line. Under a free surface they make Love waves.

    rho v_tt - div(mu grad(v)) = wavelet_t(t) delta(x - source)

That is the acoustic equation for the particle velocity ``v``, with ``1 / rho`` as its bulk modulus
and ``mu`` as its buoyancy. The ground is then a rigid wall.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import deepwave
import torch
from torch import Tensor

from torchfwi.core.arrays import Array
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.signal.separable import averaging
from torchfwi.core.surface import Surface
from torchfwi.physics.attenuation import dispersed, mean_loss
from torchfwi.physics.equation import Equation
from torchfwi.physics.equations.ground import GroundSolver, OnLand
from torchfwi.physics.equations.staggered import BELOW, BESIDE, NODE
from torchfwi.physics.numerics.one_sided import one_sided
from torchfwi.physics.numerics.points import Points
from torchfwi.physics.shots.solver import Observer

warnings.filterwarnings("ignore", category=deepwave.ZeroWidthFaceWarning, module=__name__)

# In kg/m3, where none is given. Only the density's contrasts change the shape of a trace.
DENSITY = 2000.0
# Deepwave's names for the medium's first channels, and for the fields that they update.
PARAMETERS, WAVEFIELDS = ("K", "By", "Bx"), ("pressure_0", "vy_0", "vx_0")


class ShSolver(GroundSolver):
    """Its medium is ``[1 / rho, mu, mu, 1 / Q, the mean of 1 / Q]``."""

    places, stresses = (NODE, BELOW, BESIDE), 1

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        """A stress sees a cell's rigidities in series along its own axis, and else in parallel."""
        shear, q = others["shear_velocity"], others.get("q")
        density = others.get("density", torch.full_like(shear, DENSITY))
        inverse_q = shear.new_zeros(self.mesh.grid.shape)
        if q is not None:
            shear = shear * dispersed(q := q.detach(), self.source.middle, self.plan.q_frequency)
            inverse_q = self.mesh.averaged(1 / q)
        rigidity = density * shear**2
        down, along = (self._rigidity(rigidity, axis) for axis in (0, 1))
        # A light node among stiff ones would set the time step.
        least = (self._felt(down, 0) + self._felt(along, 1)) / (2 * self.fastest**2)
        mass = self.mesh.averaged(density).maximum(least)
        medium = torch.stack([1 / mass, down, along]) * self._surface.to(mass)
        return torch.cat([medium, inverse_q[None], mean_loss(q, inverse_q)[None]])

    def _rigidity(self, values: Tensor, axis: int) -> Tensor:
        down, along = self._averages[axis]
        filled = self.mesh.filled(values)
        if axis:
            return down.to(filled) @ (1 / ((1 / filled) @ along.to(filled).T))
        return (1 / (down.to(filled) @ (1 / filled))) @ along.to(filled).T

    @cached_property
    def _averages(self) -> list[list[Tensor]]:
        return [averaging(self.mesh.model, self._grids[place]) for place in (BELOW, BESIDE)]

    @cached_property
    def _surface(self) -> Tensor:
        return torch.cat([self._faded_buoyancy(slice(1)), self._faded_stiffness(slice(1, None))])

    def _simulated(self, shot: int) -> tuple[int, Tensor]:
        return 0, torch.zeros_like(self.survey.sensors(shot))

    def _one_sided(
        self, cells: Tensor, codes: Tensor, allowed: Tensor, wavenumber: float, like: Tensor
    ) -> Points:
        stencils = one_sided(cells, allowed[0], None, wavenumber, not self.plan.numerics.exact)
        return Points(stencils, self.grid.shape, like, codes)

    def _fired(self, shot: int, medium: Tensor) -> tuple[Points, Tensor]:
        """The force acts half a step after each step."""
        forces = self.injected(shot, -0.5).roll(-1, 1) / self.scheme.spacing**2
        codes = torch.zeros(len(forces), dtype=torch.long)
        return self._locate(self.positions(shot), codes, medium), forces.to(medium)

    def _arguments(self, points: Points, rates: Tensor, medium: Tensor) -> dict[str, Any]:
        """Deepwave multiplies them by its uniform model's bulk modulus, 1."""
        amplitudes = points.spread(rates) * points.read(medium.detach()[0])
        return {"sources": {"volume_rate": (amplitudes[None], points.nodes)}}

    def solve(
        self,
        medium: Tensor,
        sources: dict[str, Any],
        receivers: Points | None = None,
        observers: Sequence[Observer] = (),
        **options: Any,
    ) -> Tensor:
        speed = torch.full_like(medium[0].detach(), 0.9 * self.fastest)
        settings: dict[str, Any] = self.settings() | {"boundary": None}
        return deepwave.acoustic(
            speed,
            speed**-2,
            sources=sources["sources"],
            receivers={"p": receivers.nodes} if receivers else None,
            forward_callback=self._callback(medium.detach(), observers, "adjoint" in sources),
            **settings,
        ).receiver_amplitudes_p

    def _callback(
        self, medium: Tensor, observers: Sequence[Observer], adjoint: bool
    ) -> Callable[[deepwave.CallbackState], None]:
        """At first it writes the medium, and then it shows and damps the wavefield."""
        written, decay = self.layer.extend(medium[:3]), self.layer.extend(self._decay(medium))
        snapshot, lossy = torch.empty_like(written), bool(medium[-1].any())
        push, fields = written * (self.scheme.dt / self.scheme.spacing), list[Tensor]()

        def callback(state: deepwave.CallbackState) -> None:
            if not state.step:
                for name, values in zip(PARAMETERS, written, strict=True):
                    state.get_model(name, view="pml").copy_(values)
                fields[:] = [state.get_wavefield(name, view="pml")[0] for name in WAVEFIELDS]
            if observers:
                torch.stack(fields, out=snapshot)
                if adjoint:  # The stresses lag half a step in both solves, so these take a step.
                    snapshot[1, :-1].addcmul_(push[1, :-1], fields[0].diff(dim=0), value=-1)
                    snapshot[2, :, :-1].addcmul_(push[2, :, :-1], fields[0].diff(dim=1), value=-1)
                for observer in observers:
                    observer(state.step // self.scheme.stride, snapshot)
            if lossy:
                torch._foreach_mul_(fields, [decay] * len(fields))

        return callback

    def pressure(self, snapshot: Tensor) -> Tensor:
        return snapshot[0]


@dataclass(frozen=True, kw_only=True)
class Sh(Equation):
    """Its one velocity is the S velocity, so its models' ``velocity`` is that too."""

    shortest: float | None = None

    name = "sh"
    optional = ("shear_velocity", "density", "q")
    components = ("vy",)
    dimensions = (2,)
    has_p_waves = False
    dominant_speed = "shear_velocity"
    solver = ShSolver
    autograd = False
    second_solve = True
    caps_speed = True
    cost = 1.2
    margin = 1

    def complete(self, velocity: Tensor, given: Mapping[str, Array | float | None]) -> Fields:
        shear = given.get("shear_velocity")
        named = {**given, "shear_velocity": velocity if shear is None else shear}
        fields = super().complete(velocity, named)
        return fields | {"velocity": fields["shear_velocity"]}

    def with_water(self, fields: Fields, water: Tensor) -> Fields:
        return fields

    def is_solid_on_top(self, fields: Fields) -> bool:
        return True

    def under(self, surface: Surface) -> Equation:
        return ShOnLand(**vars(self)) if surface.on_land else self

    def stored_fields(self, ndim: int) -> int:
        return len(PARAMETERS)

    def segments(self, snapshots: int) -> int:
        return len(PARAMETERS)

    def arrays(self, ndim: int, snapshots: float, segments: int | None) -> float:
        return super().arrays(ndim, snapshots / (segments or 1), None)


@dataclass(frozen=True, kw_only=True)
class ShOnLand(OnLand, Sh):
    """Under a free surface, where the Love waves set the mesh."""
