"""Autograd over many shots, in the memory of a few."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn.utils.rnn import pad_sequence

from torchfwi.runtime.threads import map_shots, sum_shots

# (shot, *fields on the mesh) to [receiver, time].
ShotFunction = Callable[..., Tensor]
# (shot, padded [receiver, time] residual, *fields) to a gradient for each field that wants one.
Gradient = Callable[..., Sequence[Tensor]]


def over_shots(
    model: ShotFunction,
    shots: Sequence[int],
    *fields: Tensor,
    rows: int,
    gradient: Gradient | None = None,
    workers: int | None = None,
) -> Tensor:
    """``[shot, rows, time]``, whose backward pass models each shot again.

    Without ``gradient``, that pass differentiates ``model`` by autograd. It runs at most
    ``workers`` shots at once.
    """
    traces = _OverShots.apply(model, gradient or by_autograd(model), shots, workers, *fields)
    return traces if traces.shape[1] == rows else F.pad(traces, (0, 0, 0, rows - traces.shape[1]))


def by_autograd(model: ShotFunction) -> Gradient:
    def gradient(shot: int, residual: Tensor, *fields: Tensor) -> Sequence[Tensor]:
        leaves = [field.detach().requires_grad_(field.requires_grad) for field in fields]
        with torch.enable_grad():
            traces = model(shot, *leaves)
        wanted = [field for field in leaves if field.requires_grad]
        return torch.autograd.grad(traces, wanted, residual[: len(traces)])

    return gradient


class _OverShots(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        model: ShotFunction,
        gradient: Gradient,
        shots: Sequence[int],
        workers: int | None,
        *fields: Tensor,
    ) -> Tensor:
        ctx.save_for_backward(*fields)
        ctx.gradient, ctx.shots, ctx.workers = gradient, shots, workers
        plain = [field.detach() for field in fields]
        gathers = map_shots(lambda shot: model(shot, *plain), shots, fields[0].device)
        return pad_sequence(list(gathers), batch_first=True)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, residuals: Tensor) -> tuple[Tensor | None, ...]:
        fields = ctx.saved_tensors
        totals = sum_shots(
            lambda row: ctx.gradient(ctx.shots[row], residuals[row], *fields),
            range(len(ctx.shots)),
            residuals.device,
            ctx.workers,
        )
        return tuple(totals.pop(0) if wanted else None for wanted in ctx.needs_input_grad)
