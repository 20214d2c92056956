"""Each case's residual, and its gradient by Deepwave's autograd with settings far too fine."""

import deepwave
import torch
from torch import Tensor

from . import autograd
from .cases import DT, SHOTS, WAVELET, Case
from .layout import Layout

FINE_DT = 0.0005
ELASTIC_SPACING = 8.0


def _acoustic(case: Case, shot: int, model: Tensor) -> Tensor:
    """On the model's own grid, so that it shares no interpolation with the contenders."""
    every, spacing, survey = round(DT / FINE_DT), case.grid.spacing[0], case.survey()
    times = FINE_DT * torch.arange(every * len(case.times), dtype=torch.float64)
    wavelet = (WAVELET.samples @ case.band.matrix(WAVELET.times, times)).float()
    traces = deepwave.scalar(
        model[0],
        spacing,
        FINE_DT,
        source_amplitudes=-wavelet[None, None] / spacing**2,
        source_locations=(survey.sources[None, None, shot] / spacing).long(),
        receiver_locations=(survey.receivers[shot][None] / spacing).long(),
        accuracy=8,
        pml_width=40,
        pml_freq=6.0,
        max_vel=4700,
        model_gradient_sampling_interval=every,
    ).receiver_amplitudes[0]
    # A smooth adjoint source, where plain decimation would send spikes back.
    return traces @ (torch.sinc((times[:, None] - case.times) / DT) / every).float()


def _elastic(case: Case, shot: int, model: Tensor) -> Tensor:
    """Deepwave averages the staggered moduli, so the model's own grid is too coarse."""
    speeds = float(case.models[1].min()), float(case.models[1].max())
    problem = case.grid, case.survey(), WAVELET, case.band, case.times, speeds
    layout = Layout(*problem, spacing=ELASTIC_SPACING, order=6, rate=4.0, staggered=True)
    return autograd.elastic(layout, 20, shot, *layout.medium(model))


def prepare(case: Case) -> None:
    if (case.folder / "reference.pt").exists():
        return
    case.folder.mkdir(parents=True, exist_ok=True)
    solve, residuals = _elastic if case.elastic else _acoustic, []
    model, truth = case.start.clone().requires_grad_(), case.models[1]
    for shot in range(SHOTS):
        traces = solve(case, shot, model)
        residuals.append(case.weighted(shot, traces.detach() - solve(case, shot, truth)))
        traces.backward(residuals[-1])
    torch.save(torch.stack(residuals), case.folder / "residual.pt")
    torch.save(model.grad, case.folder / "reference.pt")
