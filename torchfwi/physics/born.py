"""Demigration as a differentiable module."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.equations.scalar import Scalar
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.operator import WaveOperator
from torchfwi.physics.settings import ModellingSettings, combined, lists_settings
from torchfwi.physics.shots.autograd import by_autograd, over_shots
from torchfwi.physics.shots.born_shot import demigrate_shot
from torchfwi.runtime.threads import sum_shots


class BornDemigration(WaveOperator):
    """The waves that a reflectivity scatters once, over Deepwave's Born propagator.

    The reflectivity is the relative change ``dv / v``, and the result is the derivative of
    `Propagator` along it. Its arguments mean the same, and its physics is scalar. Gradients
    with respect to both inputs, and `adjoint`, are exact to rounding.

    Args:
        grid: The grid of the velocity models that it will be called with.
        survey: The sources and receivers, anywhere inside that grid.
        wavelet: The source wavelet.
        settings: The duration, the range of velocities and the accuracy. Each field of
            `ModellingSettings` may be given as a keyword instead.

    >>> grid, survey = Grid((20, 40), 25.0), Survey([[10, 100]], [[[10, 500], [10, 900]]])
    >>> born = BornDemigration(
    ...     grid, survey, Wavelet.ricker(6.0, dt=0.004), duration=1.0, velocity_range=(2000, 2000)
    ... )
    >>> velocity, reflectivity = torch.full(grid.shape, 2000.0), torch.zeros(grid.shape)
    >>> reflectivity[15] = 0.1
    >>> born.adjoint(velocity, born(velocity, reflectivity)).shape
    torch.Size([20, 40])
    """

    @lists_settings
    def __init__(
        self,
        grid: Grid,
        survey: Survey,
        wavelet: Wavelet,
        settings: ModellingSettings | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(
            SimulationPlan(grid, survey, wavelet, combined(settings, keywords), Scalar())
        )

    def forward(
        self, velocity: Array, reflectivity: Array, shots: Sequence[int] | None = None
    ) -> Tensor:
        """``[*batch, shot, receiver, time]``. Shots with fewer receivers end in rows of zeros.

        Args:
            velocity: The background in m/s. The result follows its dtype and device.
            reflectivity: ``dv / v``, as ``[*batch, *grid]``. A batch may share one velocity.
            shots: Indices of the shots to model. The default is all.
        """
        shape, velocity = self._solver.mesh.model.shape, as_tensor(velocity, "the velocity")
        reflectivity = as_tensor(reflectivity, "the reflectivity")
        if reflectivity.shape[-len(shape) :] != shape:
            raise InputError(
                f"the reflectivity has shape {tuple(reflectivity.shape)}, not the grid's {shape}."
            )
        velocity, reflectivity = self._paired(velocity, reflectivity.to(velocity), len(shape))
        media, chosen = self._media({"velocity": velocity}), self._shots(shots)
        scatters = self._solver.mesh.restrict(self._unbatched(reflectivity / velocity**2))
        results = [
            over_shots(self._shot, chosen, *pair, rows=self._rows)
            for pair in zip(media, scatters, strict=True)
        ]
        return self._batched(results, velocity)

    def adjoint(self, velocity: Array, traces: Array, shots: Sequence[int] | None = None) -> Tensor:
        """The transpose of `forward` in the reflectivity, which is a plain RTM of ``traces``.

        It is differentiable in ``traces``, but not in the velocity.

        Args:
            velocity: The background in m/s, as ``[*batch, *grid]``.
            traces: ``[*batch, shot, receiver, time]``, sampled as `forward` returns them.
            shots: The indices of the shots. The default is all.
        """
        chosen, velocity = self._shots(shots), as_tensor(velocity, "the velocity")
        traces = as_tensor(traces, "traces")
        expected = (len(chosen), self._rows, len(self._solver.times))
        if traces.shape[-3:] != expected:
            raise InputError(f"the traces have shape {tuple(traces.shape)}, not {expected}.")
        velocity, traces = self._paired(velocity.detach(), traces.to(velocity), 3)
        pairs = zip(traces.reshape(-1, *expected), self._media({"velocity": velocity}), strict=True)
        images = [_Migration.apply(traces, self, medium, chosen) for traces, medium in pairs]
        return self._solver.mesh.restrict_transposed(self._batched(images, velocity)) / velocity**2

    def _paired(self, velocity: Tensor, other: Tensor, axes: int) -> tuple[Tensor, Tensor]:
        """Both with the same batch axes. ``other`` has ``axes`` more behind them."""
        ndim = self._solver.grid.ndim
        try:
            batch = torch.broadcast_shapes(velocity.shape[:-ndim], other.shape[:-axes])
        except RuntimeError:
            raise InputError(
                f"the batches of shapes {tuple(velocity.shape)} and {tuple(other.shape)} differ. "
                "Give one velocity, or one for each."
            ) from None
        return (
            velocity.expand(*batch, *velocity.shape[-ndim:]),
            other.expand(*batch, *other.shape[-axes:]),
        )

    def _shot(self, shot: int, medium: Tensor, scatter: Tensor) -> Tensor:
        return demigrate_shot(self._solver, medium, scatter, shot)


class _Migration(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, traces: Tensor, born: BornDemigration, medium: Tensor, shots: Sequence[int]
    ) -> Tensor:
        ctx.born, ctx.medium, ctx.shots = born, medium, shots
        gradient, zero = by_autograd(born._shot), torch.zeros_like(medium, requires_grad=True)
        (image,) = sum_shots(
            lambda i: gradient(shots[i], traces[i], medium, zero), range(len(shots)), zero.device
        )
        return image

    @staticmethod
    def backward(ctx: Any, image: Tensor) -> tuple[Tensor, None, None, None]:
        traces = over_shots(ctx.born._shot, ctx.shots, ctx.medium, image, rows=ctx.born._rows)
        return traces, None, None, None
