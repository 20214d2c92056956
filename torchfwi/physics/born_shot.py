"""One shot's singly scattered waves, and their gradients from a second Born solve.

Here a scatterer is ``dv / v^3``, minus half the change in squared slowness. In that unit the
scattering source does not depend on the background.
"""

from collections.abc import Sequence

from torch import Tensor

from torchfwi.physics.shot import Correlation, History
from torchfwi.physics.solver import Observer, Solver


def demigrate_shot(
    solver: Solver,
    medium: Tensor,
    scatter: Tensor,
    shot: int,
    observers: Sequence[Observer] = (),
    scattered: Sequence[Observer] = (),
) -> Tensor:
    """``[receiver, time]``. ``observers`` see the incident field, and ``scattered`` the other."""
    receivers, sources = solver.receivers(shot, medium), solver.shoot(shot, medium)
    recorded = solver.solve_born(medium, scatter, sources, receivers, observers, scattered)
    return solver.traces(receivers, recorded)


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
        sources = solver.reverse(solver.receivers(self._shot, residual), residual)
        solver.solve_born(
            medium, self._scatter, sources, None, [up, image, *observers], [down, *scattered]
        )
        first, second, third = (solver.gradient(medium, part.total) for part in (down, up, image))
        return first, second, third * medium**3
