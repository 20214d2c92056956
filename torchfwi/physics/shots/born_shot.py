"""One shot's singly scattered waves, and their gradients from a second Born solve.

Here a scatterer is ``dv / v^3``, minus half the change in squared slowness. In that unit the
scattering source does not depend on the background.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import deepwave
from torch import Tensor

from torchfwi.core.autograd.links import Tensors
from torchfwi.physics.numerics.points import Points
from torchfwi.physics.shots.differences import difference
from torchfwi.physics.shots.shot import Correlation, History, model_shot
from torchfwi.physics.shots.solver import Observer, Solver

# Born's scatterer is meant to continue into the absorbing layer, as the velocity does.
warnings.filterwarnings("ignore", "dv is non-zero in the outermost cells", module=__name__)


def _solve(
    solver: Solver,
    medium: Tensor,
    scatter: Tensor,
    sources: dict[str, Any],
    receivers: Points | None,
    observers: Sequence[Observer],
    scattered: Sequence[Observer],
) -> Tensor:
    """As `Solver.solve`, but record the waves that ``scatter`` scatters once."""
    return deepwave.scalar_born(
        medium,
        dv=scatter * medium**3,
        sc_receiver_locations=receivers.nodes if receivers else None,
        forward_callback=solver.watcher(wavefield_0=observers, wavefield_sc_0=scattered),
        **solver.settings(),
        **sources,
    ).sc_receiver_amplitudes


def demigrate_shot(
    solver: Solver,
    medium: Tensor,
    scatter: Tensor,
    shot: int,
    observers: Sequence[Observer] = (),
    scattered: Sequence[Observer] = (),
) -> Tensor:
    """``[receiver, time]``. ``observers`` see the incident field, and ``scattered`` the other."""
    if not solver.plan.equation.born:
        return tangent_shot(solver, medium, scatter * solver.scattering(medium), shot)
    receivers, sources = solver.receivers(shot, medium), solver.shoot(shot, medium)
    recorded = _solve(solver, medium, scatter, sources, receivers, observers, scattered)
    return solver.traces(receivers, recorded, medium)


def tangent_shot(solver: Solver, medium: Tensor, change: Tensor, shot: int) -> Tensor:
    """The Jacobian of a shot's traces, times a change of the medium. `Shot` has its transpose."""
    if solver.plan.equation.born:
        return demigrate_shot(solver, medium, change / solver.scattering(medium), shot)

    def traces(inputs: Tensors) -> Tensors:
        return [model_shot(solver, inputs[0], shot)]

    return difference(solver, traces, [medium], [change], medium.dtype)[0]


class BornShot:
    """A demigrated shot that keeps both of its wavefields, at the band's rate.

    ``observers`` see the incident field, and ``scattered`` the scattered one.
    """

    def __init__(
        self,
        solver: Solver,
        medium: Tensor,
        scatter: Tensor,
        shot: int,
        observers: Sequence[Observer] = (),
        scattered: Sequence[Observer] = (),
    ) -> None:
        self._solver, self._medium, self._scatter, self._shot = solver, medium, scatter, shot
        self._incident, self._scattered = History(solver, medium), History(solver, medium)
        self.traces = demigrate_shot(
            solver,
            medium,
            scatter,
            shot,
            [self._incident, *observers],
            [self._scattered, *scattered],
        )

    def gradients(
        self,
        residual: Tensor,
        observers: Sequence[Observer] = (),
        scattered: Sequence[Observer] = (),
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Given the gradient with respect to `traces`, those on the mesh.

        Returns:
            The background's along the leg from the source to the reflector, the background's
            along the leg from there to the receivers, and the scatterer's.
        """
        solver, medium = self._solver, self._medium
        down, up = Correlation(self._incident), Correlation(self._scattered)
        image = Correlation(self._incident)
        sources = solver.reverse(solver.receivers(self._shot, medium), residual, medium)
        _solve(
            solver,
            medium,
            self._scatter,
            sources,
            None,
            [up, image, *observers],
            [down, *scattered],
        )
        first, second, third = (solver.gradient(medium, part.total) for part in (down, up, image))
        return first, second, third * medium**3
