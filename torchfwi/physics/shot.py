"""One shot's traces, and the gradient that a change in them asks for."""

from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.physics.solver import Observer, Solver


def model_shot(
    solver: Solver, medium: Tensor, shot: int, observers: Sequence[Observer] = ()
) -> Tensor:
    """``[receiver, time]``. Deepwave's autograd differentiates it if ``medium`` asks for that."""
    receivers = solver.receivers(shot, medium)
    recorded = solver.solve(medium, solver.shoot(shot, medium), receivers, observers)
    return solver.traces(receivers, recorded)


class Shot:
    """A modelled shot that keeps its wavefield, at the band's rate, for one gradient.

    By reciprocity the adjoint field is a second forward solve, from the receivers. That costs
    about a third of Deepwave's backward kernel on a CPU, and exposes both wavefields.
    """

    def __init__(
        self, solver: Solver, medium: Tensor, shot: int, observers: Sequence[Observer] = ()
    ) -> None:
        self._solver, self._medium, self._shot = solver, medium.detach(), shot
        history = self._history = medium.new_empty(solver.snapshots, *solver.padded_shape)
        keep: Observer = lambda index, field: history[index].copy_(field)  # noqa: E731
        self.traces = model_shot(solver, self._medium, shot, [keep, *observers])

    def gradient(self, residual: Tensor, observers: Sequence[Observer] = ()) -> Tensor:
        """The gradient on the mesh, given the gradient ``residual`` with respect to `traces`."""
        solver, history = self._solver, self._history
        del self._history
        solver.layer.stretch_history(history)
        image = torch.zeros_like(history[0])

        def correlate(index: int, field: Tensor) -> None:
            if index:
                image.addcmul_(history[-index], field)

        sources = solver.reverse(solver.receivers(self._shot, residual), residual)
        solver.solve(self._medium, sources, observers=[correlate, *observers])
        return solver.gradient(self._medium, image)
