"""The acoustic wave equation at constant density.

u_tt / v^2 - laplacian(u) = wavelet(t) delta(x - source)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import deepwave
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from torchfwi.physics.equation import Equation
from torchfwi.physics.numerics.points import Points
from torchfwi.physics.shots.solver import Observer, Solver


class ScalarSolver(Solver):
    """Its medium is the velocity."""

    joins = True

    def joined(self, solvers: Sequence[Solver], shots: Sequence[int]) -> Solver:
        return JoinedSolver(solvers, shots)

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


class _Receivers(NamedTuple):
    """Each member's, and their nodes as one table."""

    members: list[Points]
    nodes: Tensor


class JoinedSolver(ScalarSolver):
    """Several shots in one call of Deepwave, each in a medium of its own. They are its channels."""

    def __init__(self, solvers: Sequence[Solver], shots: Sequence[int]) -> None:
        vars(self).update(vars(solvers[0]))
        self._members, self.channels = list(zip(solvers, shots, strict=True)), (len(shots),)

    def receivers(self, shot: int, medium: Tensor) -> Any:
        members = [solver.receivers(own, medium) for solver, own in self._members]
        return _Receivers(members, _stacked([points.nodes for points in members]))

    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        return _together([solver.shoot(own, medium) for solver, own in self._members])

    def traces(self, receivers: Any, recorded: Tensor, medium: Tensor) -> Tensor:
        pairs = zip(receivers.members, recorded, strict=True)
        steps = [points.gather(part[: points.nodes.shape[1]]) for points, part in pairs]
        return pad_sequence(steps, batch_first=True) @ self.stepping.to_traces().like(recorded)

    def reverse(self, receivers: Any, residual: Tensor, medium: Tensor) -> dict[str, Any]:
        steps = residual @ self.stepping.to_adjoint.like(residual)
        pairs = zip(receivers.members, steps, strict=True)
        return _together([_sources(points, part[: len(points)]) for points, part in pairs])

    def stretch(self, history: Tensor, channels: slice) -> None:
        for member in history.unbind(1):
            self.layer.stretch_history(member)


def _stacked(tables: list[Tensor]) -> Tensor:
    """Rows that Deepwave ignores fill up the shorter ones."""
    filling = 0 if tables[0].is_floating_point() else deepwave.IGNORE_LOCATION
    return pad_sequence([table[0] for table in tables], batch_first=True, padding_value=filling)


def _together(sources: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: _stacked([own[name] for own in sources]) for name in sources[0]}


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
