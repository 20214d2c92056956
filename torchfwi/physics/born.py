"""Demigration as a differentiable module."""

from typing import Any

import torch
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.autograd.transforms import transformable
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.public import public
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.equations.scalar import Scalar
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.operator import Shots, WaveOperator
from torchfwi.physics.settings import ModellingSettings, combined, lists_settings
from torchfwi.physics.shots import autograd
from torchfwi.physics.shots.simulations import Simulations


class BornDemigration(WaveOperator):
    """The waves that a reflectivity scatters once, over Deepwave's Born propagator.

    The reflectivity is the relative change ``dv / v``, and the result is the derivative of
    `Propagator` along it. Its arguments mean the same, and its physics is scalar. Gradients
    with respect to all inputs, and `adjoint`, are exact to rounding.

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

    @public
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
        self,
        velocity: Array,
        reflectivity: Array,
        shots: Shots = None,
        *,
        wavelets: Array | None = None,
    ) -> Tensor:
        """``[*batch, shot, receiver, time]``. Shots with fewer receivers end in rows of zeros.

        Args:
            velocity: The background in m/s. The result follows its dtype and device.
            reflectivity: ``dv / v``, as ``[*batch, *grid]``. A batch may share one velocity.
            shots: Indices of the shots to model, as `Propagator` takes them. The default is all.
            wavelets: Samples that replace the wavelet's, as `Propagator` takes them.
        """
        return self._forward(velocity, reflectivity, self._shots(shots), self._or_own(wavelets))

    def adjoint(
        self, velocity: Array, traces: Array, shots: Shots = None, *, wavelets: Array | None = None
    ) -> Tensor:
        """The transpose of `forward` in the reflectivity, which is a plain RTM of ``traces``.

        Args:
            velocity: The background in m/s, as ``[*batch, *grid]``.
            traces: ``[*batch, shot, receiver, time]``, sampled as `forward` returns them.
            shots: The indices of the shots. The default is all.
            wavelets: Samples that replace the wavelet's, as in `forward`.
        """
        return self._adjoint(velocity, traces, self._shots(shots), self._or_own(wavelets))

    @transformable
    def _forward(
        self, velocity: Array, reflectivity: Array, shots: Shots, wavelets: Array | None
    ) -> Tensor:
        shape, velocity = self._solver.mesh.model.shape, as_tensor(velocity, "the velocity")
        reflectivity = as_tensor(reflectivity, "the reflectivity")
        if reflectivity.shape[-len(shape) :] != shape:
            raise InputError(
                f"the reflectivity has shape {tuple(reflectivity.shape)}, not the grid's {shape}."
            )
        velocity, reflectivity = self._paired(velocity, reflectivity.to(velocity), len(shape))
        simulations, (media, *rest) = self._simulations(velocity, shots, wavelets)
        scatter = self._solver.mesh.restrict(self._unbatched(reflectivity / velocity**2))
        return self._batched(autograd.traces(simulations, [media, scatter, *rest]), velocity)

    @transformable
    def _adjoint(
        self, velocity: Array, traces: Array, shots: Shots, wavelets: Array | None
    ) -> Tensor:
        velocity, traces = as_tensor(velocity, "the velocity"), as_tensor(traces, "traces")
        expected = (len(self._shots(shots)), self._rows, len(self._solver.times))
        if traces.shape[-3:] != expected:
            raise InputError(f"the traces have shape {tuple(traces.shape)}, not {expected}.")
        velocity, traces = self._paired(velocity, traces.to(velocity), 3)
        simulations, (media, *rest) = self._simulations(velocity, shots, wavelets)
        inputs = [media, torch.zeros_like(media), *rest]
        wanted = [index == 1 for index in range(len(inputs))]
        images = autograd.gradients(simulations, inputs, traces.reshape(-1, *expected), wanted)[1]
        return self._solver.mesh.restrict_transposed(self._batched(images, velocity)) / velocity**2

    def _simulations(
        self, velocity: Tensor, shots: Shots, wavelets: Array | None
    ) -> tuple[Simulations, list[Tensor]]:
        """With their inputs, but for the scatterer, which is the second."""
        media, linear = self._media({"velocity": velocity}), self._wavelets(wavelets, velocity)
        simulations = Simulations(
            self._solver, self._shots(shots), ["scatter", *linear], exact=True
        )
        return simulations, [media, *linear.values()]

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
