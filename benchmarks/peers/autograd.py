"""Deepwave's own autograd, with subsampled snapshots and one shot on each core."""

from typing import Any

import deepwave
import torch
from torch import Tensor

from torchfwi.runtime.threads import sum_shots

from .cases import DENSITY, SHOTS, Case
from .layout import Gradient, Layout


def _settings(layout: Layout, boundary: int) -> dict[str, Any]:
    return {
        "grid_spacing": layout.spacing,
        "dt": layout.dt,
        "accuracy": layout.order,
        "pml_width": boundary,
        "pml_freq": layout.pml_frequency,
        "max_vel": layout.bound,
        "courant_number": 1.001 * layout.courant,
        "model_gradient_sampling_interval": layout.stride,
        "check_output_finite": False,
    }


def acoustic(layout: Layout, boundary: int, shot: int, velocity: Tensor) -> Tensor:
    """A shot's traces, in a velocity that is on the mesh."""
    (nodes, amplitudes), receivers = layout.source(shot), layout.receivers(shot)
    recorded = deepwave.scalar(
        velocity,
        source_amplitudes=-amplitudes[None],
        source_locations=nodes,
        receiver_locations=receivers.nodes,
        **_settings(layout, boundary),
    ).receiver_amplitudes
    return receivers.gather(recorded[0]) @ layout.stepping.to_traces().like(recorded)


def elastic(layout: Layout, boundary: int, shot: int, velocity: Tensor, shear: Tensor) -> Tensor:
    (nodes, amplitudes), receivers = layout.source(shot), layout.receivers(shot)
    recorded = deepwave.elastic(
        DENSITY * (velocity**2 - 2 * shear**2),
        DENSITY * shear**2,
        torch.full_like(shear, 1 / DENSITY),
        sources={"y": (amplitudes[None], nodes)},
        receivers={"y": receivers.nodes},
        **_settings(layout, boundary),
    ).receiver_amplitudes_y
    return receivers.gather(recorded[0]) @ layout.stepping.to_traces(-0.5).like(recorded)


def tuned(case: Case, *, boundary: int, **choices: float) -> Gradient:
    layout, residual = Layout.of(case, **choices), case.stored("residual")
    traces = elastic if case.elastic else acoustic

    def gradient(model: Tensor) -> Tensor:
        medium = layout.medium(model).requires_grad_()

        def work(shot: int) -> tuple[Tensor, ...]:
            modelled = traces(layout, boundary, shot, *medium)
            return torch.autograd.grad(modelled, medium, residual[shot])

        (total,) = sum_shots(work, range(SHOTS), model.device)
        return layout.pull_back(model, total)

    return gradient
