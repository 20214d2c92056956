"""Demigration as a differentiable module."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parallel import sum_shots
from torchfwi.physics.born_shot import demigrate_shot
from torchfwi.physics.operator import WaveOperator
from torchfwi.physics.per_shot import by_autograd, over_shots


class BornDemigration(WaveOperator):
    """The waves that a reflectivity scatters once, over Deepwave's Born propagator.

    The reflectivity is the relative change ``dv / v``, and the result is the derivative of
    `Propagator` along it. It takes the same arguments, but for ``exact_gradient``: gradients
    with respect to both inputs, and `adjoint`, are exact to rounding.

    >>> from torchfwi import Grid, Survey, Wavelet
    >>> grid, survey = Grid((20, 40), 25.0), Survey([[10, 100]], [[[10, 500], [10, 900]]])
    >>> born = BornDemigration(
    ...     grid, survey, Wavelet.ricker(6.0, dt=0.004), duration=1.0, velocity_range=(2000, 2000)
    ... )
    >>> velocity, reflectivity = torch.full(grid.shape, 2000.0), torch.zeros(grid.shape)
    >>> reflectivity[15] = 0.1
    >>> born.adjoint(velocity, born(velocity, reflectivity)).shape
    torch.Size([20, 40])
    """

    def forward(
        self, velocity: Tensor, reflectivity: Tensor, shots: Sequence[int] | None = None
    ) -> Tensor:
        """``[shot, receiver, time]``. Shots with fewer receivers end in rows of zeros.

        Args:
            velocity: The background in m/s. The result follows its dtype and device.
            reflectivity: ``dv / v`` on the same grid.
            shots: Indices of the shots to model. The default is all.
        """
        medium = self._medium(velocity)
        if reflectivity.shape != velocity.shape:
            raise InputError(
                f"the reflectivity has shape {tuple(reflectivity.shape)}, "
                f"not the grid's {tuple(velocity.shape)}."
            )
        scatter = self._solver.mesh.restrict(reflectivity.to(velocity) / velocity**2)
        return over_shots(self._shot, self._shots(shots), medium, scatter)

    def adjoint(
        self, velocity: Tensor, traces: Tensor, shots: Sequence[int] | None = None
    ) -> Tensor:
        """The transpose of `forward` in the reflectivity: a plain migration of ``traces``.

        It is differentiable in ``traces``, but not in the velocity.
        """
        velocity, chosen = velocity.detach(), self._shots(shots)
        medium, survey = self._medium(velocity), self._solver.survey
        most = max(len(survey.receivers[shot]) for shot in chosen)
        expected = (len(chosen), most, len(self._solver.times))
        if traces.shape != expected:
            raise InputError(f"the traces have shape {tuple(traces.shape)}, not {expected}.")
        image = _Migration.apply(traces.to(velocity), self, medium, chosen)
        return self._solver.mesh.restrict_transposed(image) / velocity**2

    def _shot(self, shot: int, medium: Tensor, scatter: Tensor) -> Tensor:
        return demigrate_shot(self._solver, medium, scatter, shot)


class _Migration(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, traces: Tensor, born: BornDemigration, medium: Tensor, shots: Sequence[int]
    ) -> Tensor:
        ctx.born, ctx.medium, ctx.shots = born, medium, shots
        gradient, zero = by_autograd(born._shot), torch.zeros_like(medium, requires_grad=True)
        rows = range(len(shots))
        return sum_shots(lambda i: gradient(shots[i], traces[i], medium, zero), rows, zero.device)[
            0
        ]

    @staticmethod
    def backward(ctx: Any, image: Tensor) -> tuple[Tensor, None, None, None]:
        return over_shots(ctx.born._shot, ctx.shots, ctx.medium, image), None, None, None
