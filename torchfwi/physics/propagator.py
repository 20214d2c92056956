"""Modelling as a differentiable module."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable
from torch.nn.utils.rnn import pad_sequence

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.model import check_velocity
from torchfwi.core.parallel import map_shots, sum_shots
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.shot import Shot, model_shot
from torchfwi.physics.solver import Solver


class Propagator(nn.Module):
    """Constant-density acoustic modelling, with absorbing boundaries all round.

    Solves ``u_tt / v^2 - laplacian(u) = wavelet(t) delta(x - source)`` with Deepwave, on the
    cheapest mesh, order and time step that meet ``tolerance``. Shots run side by side. The
    backward pass models each shot again, so memory does not grow with the number of shots.

    Args:
        grid: The grid of the velocity models that it will be called with.
        survey: Sources and receivers, anywhere inside that grid.
        wavelet: The source signature.
        duration: Time of the last sample, in seconds. The first is at zero.
        velocity_range: The slowest velocity to model accurately and the fastest to allow, in m/s.
        band: Model only this band. `bandpass` treats recorded traces alike.
        dt: Seconds between the samples returned. The default is the band's own rate.
        tolerance: The phase error in radians, about the relative waveform error, that the
            slowest wave may gather over ``duration``.
        exact_gradient: Use Deepwave's autograd at every time step. It is exact to rounding,
            but slower, and stores every step of every shot.

    >>> grid, survey = Grid((20, 40), 25.0), Survey([[10, 100]], [[[10, 500], [10, 900]]])
    >>> propagator = Propagator(
    ...     grid, survey, Wavelet.ricker(8.0, dt=0.004), duration=1.0, dt=0.004,
    ...     velocity_range=(2000, 2000),
    ... )
    >>> propagator(torch.full(grid.shape, 2000.0)).shape
    torch.Size([1, 2, 251])
    """

    def __init__(
        self,
        grid: Grid,
        survey: Survey,
        wavelet: Wavelet,
        *,
        duration: float,
        velocity_range: tuple[float, float],
        band: FrequencyBand | None = None,
        dt: float | None = None,
        tolerance: float = 0.03,
        exact_gradient: bool = False,
    ) -> None:
        super().__init__()
        self.exact_gradient = exact_gradient
        self._solver = Solver(
            grid,
            survey,
            wavelet,
            duration=duration,
            velocity_range=velocity_range,
            band=band,
            dt=dt,
            tolerance=tolerance,
        )

    @property
    def dt(self) -> float:
        """Seconds between the samples returned."""
        return self._solver.dt

    def forward(self, velocity: Tensor, shots: Sequence[int] | None = None) -> Tensor:
        """``[shot, receiver, time]``. Shots with fewer receivers end in rows of zeros.

        Args:
            velocity: m/s on the grid. The result follows its dtype and device.
            shots: Indices of the shots to model. The default is all.
        """
        solver = self._solver
        check_model(solver, velocity)
        shots = range(len(solver.survey)) if shots is None else [int(shot) for shot in shots]
        medium = solver.medium(velocity)
        if self.exact_gradient:
            return _model_shots(solver, medium, shots)
        return _Modelling.apply(medium, solver, shots)

    def bandpass(self, traces: Tensor, dt: float) -> Tensor:
        """Recorded ``[..., time]`` traces that start at zero, as `forward` would return them."""
        band = self._solver.source.band
        if band is None:
            raise InputError("this Propagator has no band. Build it with band=FrequencyBand(...).")
        times = dt * torch.arange(traces.shape[-1], dtype=torch.float64)
        return traces @ band.matrix(times, self._solver.times).to(traces)

    def extra_repr(self) -> str:
        return f"{len(self._solver.survey)} shots, mesh {self._solver.scheme}"


def check_model(solver: Solver, velocity: Tensor) -> None:
    """Refuse a velocity that the solver was not set up for."""
    shape = solver.mesh.model.shape
    if velocity.shape != shape:
        raise InputError(f"the velocity has shape {tuple(velocity.shape)}, not the grid's {shape}.")
    if velocity.dtype not in (torch.float32, torch.float64):
        raise InputError(f"the velocity must be float32 or float64, not {velocity.dtype}.")
    check_velocity(velocity)
    if velocity.max() > solver.fastest * (1 + 1e-5):
        raise InputError(
            f"the velocity reaches {velocity.max().item():g} m/s, above velocity_range's "
            f"{solver.fastest:g}. Clamp the model, or widen velocity_range."
        )


def _model_shots(solver: Solver, medium: Tensor, shots: Sequence[int]) -> Tensor:
    gathers = map_shots(lambda shot: model_shot(solver, medium, shot), shots, medium.device)
    return pad_sequence(list(gathers), batch_first=True)


class _Modelling(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, medium: Tensor, solver: Solver, shots: Sequence[int]) -> Tensor:
        ctx.save_for_backward(medium)
        ctx.solver, ctx.shots = solver, shots
        return _model_shots(solver, medium.detach(), shots)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, residuals: Tensor) -> tuple[Tensor, None, None]:
        (medium,) = ctx.saved_tensors

        def gradient(row: int) -> list[Tensor]:
            shot = Shot(ctx.solver, medium, ctx.shots[row])
            return [shot.gradient(residuals[row, : len(shot.traces)])]

        return sum_shots(gradient, range(len(ctx.shots)), medium.device)[0], None, None
