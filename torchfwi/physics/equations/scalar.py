"""The acoustic wave equation at constant density.

u_tt / v^2 - laplacian(u) = wavelet(t) delta(x - source)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import deepwave
from torch import Tensor

from torchfwi.physics.equation import Equation
from torchfwi.physics.numerics.points import Points
from torchfwi.physics.shots.solver import Observer, Solver


class ScalarSolver(Solver):
    """Its medium is the velocity."""

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        return self.mesh.velocity(velocity, self.fastest)

    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        return _sources(*self.point_source(shot, medium))

    def reverse(self, receivers: Points, residual: Tensor, medium: Tensor) -> dict[str, Any]:
        """The field that they excite is the adjoint field's second time derivative."""
        return _sources(receivers, residual @ self.stepping.to_adjoint.like(residual))

    def gradient(self, medium: Tensor, correlation: Tensor) -> Tensor:
        return 2 * self.scheme.stride * self.layer.fold(correlation) / medium**3

    def solve(
        self,
        medium: Tensor,
        sources: dict[str, Any],
        receivers: Points | None = None,
        observers: Sequence[Observer] = (),
        **options: Any,
    ) -> Tensor:
        return deepwave.scalar(
            medium,
            receiver_locations=receivers.nodes if receivers else None,
            forward_callback=self.watcher(wavefield_0=observers),
            **self.settings(),
            **sources,
            **options,
        ).receiver_amplitudes


def _sources(points: Points, amplitudes: Tensor) -> dict[str, Any]:
    # Deepwave's source term has the opposite sign to ours.
    return {"source_amplitudes": points.spread(-amplitudes)[None], "source_locations": points.nodes}


@dataclass(frozen=True, kw_only=True)
class Scalar(Equation):
    name = "scalar"
    solver = ScalarSolver
    staggered = False
    second_solve = True
    caps_speed = True
    born = True
    migrates = True
    shows_wavefields = True
    cost = 1.0
