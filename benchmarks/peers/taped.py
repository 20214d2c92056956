"""The package ``sweep-solver``. On a CPU it steps in PyTorch, whose autograd keeps every step."""

import torch
from sweep.equations import Acoustic
from sweep.propagator.torch import PropTorch
from torch import Tensor
from torch.nn.functional import pad

from .cases import SHOTS, Case
from .layout import Gradient, Layout


def tuned(case: Case, *, boundary: int, **choices: float) -> Gradient:
    layout, residual = Layout.of(case, **choices), case.stored("residual")
    mesh = {"shape": layout.mesh.grid.shape, "dh": layout.spacing, "dt": layout.dt}
    solver = PropTorch(Acoustic(layout.order), abcn=boundary, use_ckpt=False, device="cpu", **mesh)
    absorbing = {"max_vel": layout.fastest, "pml_freq": layout.pml_frequency}

    def traces(shot: int, velocity: Tensor) -> Tensor:
        """It adds a source as it is, takes positions as (x, z), and records after each step."""
        (nodes, amplitudes), receivers = layout.source(shot), layout.receivers(shot)
        fired = amplitudes * (velocity[tuple(nodes[0].T)][:, None] * layout.dt) ** 2
        positions = (own.flip(-1).numpy() for own in (nodes, receivers.nodes))
        recorded = solver(fired, *positions, models=[velocity], **absorbing)[0, ..., 0].T
        return receivers.gather(pad(recorded, (1, -1))) @ layout.stepping.to_traces().like(fired)

    def gradient(model: Tensor) -> Tensor:
        medium = layout.medium(model).requires_grad_()
        for shot in range(SHOTS):
            traces(shot, medium[0]).backward(residual[shot])
        return layout.pull_back(model, torch.as_tensor(medium.grad))

    return gradient
