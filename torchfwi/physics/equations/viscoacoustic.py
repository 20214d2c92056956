"""The acoustic wave equation with attenuation, by standard linear solids, with or without density.

Deepwave takes the velocity at zero frequency. It is given the one that makes the band's middle
travel as the constant-Q law says.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import deepwave
import torch
from deepwave.attenuation import response
from torch import Tensor

from torchfwi.core.parameters.fields import Fields
from torchfwi.physics.attenuation import dispersed
from torchfwi.physics.equations.variable_density import Acoustic, DensitySolver
from torchfwi.physics.shots.solver import Observer

# One mechanism holds Q to a tenth over frequencies that span this ratio. Wider bands get three.
ONE_MECHANISM = 2.6
# Three take five times as long. From this tolerance on, which is an inversion's, one always serves.
ROUGH = 0.1
# At infinite frequency the speed is higher by about this many times 1 / Q, at most.
STIFFENING = 1.5


class ViscoacousticSolver(DensitySolver):
    """Its medium is ``[velocity at zero frequency, density, Q]``."""

    @cached_property
    def _mechanisms(self) -> dict[str, Any]:
        low, high = self.source.quantile(0.05), self.source.quantile(0.95)
        if high <= ONE_MECHANISM * low or self.plan.settings.tolerance >= ROUGH:
            return {"q_freq": self.source.middle}
        return {"q_band": (max(low, high / 10) / 1.5, 1.5 * high), "q_n_mechanisms": 3}

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        q = 1 / self.mesh.averaged(1 / others["q"])
        frequencies = self.source.middle * q.new_tensor([1.0, 1e6])
        slowness = response(q, frequencies, **self._mechanisms).rsqrt().real
        relaxed = dispersed(q, self.source.middle, self.plan.q_frequency) * slowness[..., 0]
        least = (relaxed / (self.fastest * slowness[..., 1])) ** 2
        velocity, density = self._isotropic(velocity, others.get("density"), least)
        return torch.stack([velocity * relaxed, density, q])

    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        velocity, density, q = medium
        rate, nodes = self._rate(shot, velocity**2, density)
        return {
            "v": velocity,
            "rho": density.detach() if self.plan.equation.density_range is None else density,
            "q": q.detach(),
            "source_amplitudes_pressure_rate": self._relaxed(rate, q.detach()[tuple(nodes[0].T)]),
            "source_locations_pressure_rate": nodes,
        }

    def _relaxed(self, rate: Tensor, q: Tensor) -> Tensor:
        """A source bypasses Deepwave's linear solids, so it is given their response here."""
        size = 2 * rate.shape[-1]
        moduli = response(q, torch.fft.rfftfreq(size, self.scheme.dt).to(q), **self._mechanisms)
        return torch.fft.irfft(torch.fft.rfft(rate, size) * moduli, size)[..., : size // 2]

    def _propagate(self, arguments: dict[str, Any], observers: Sequence[Observer]) -> Any:
        watcher = self.watcher(pressure_0=observers)
        return deepwave.viscoacoustic(forward_callback=watcher, **self._mechanisms, **arguments)


@dataclass(frozen=True, kw_only=True)
class Viscoacoustic(Acoustic):
    name = "viscoacoustic"
    fields = ("q",)
    optional = ("density",)
    solver = ViscoacousticSolver

    def __str__(self) -> str:
        return "attenuation (start.q, which makes the physics viscoacoustic)"

    def speeds(self, fields: Fields) -> Tensor:
        return fields["velocity"] * (1 + STIFFENING / fields["q"])

    def stored_fields(self, ndim: int) -> int:
        return 2 + super().stored_fields(ndim)
