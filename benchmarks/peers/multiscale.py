"""A competent FWI script: rising bands, a mesh for each, a depth weight, and SciPy's L-BFGS-B."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from scipy.optimize import OptimizeResult, minimize
from torch import Tensor

from torchfwi import FrequencyBand, Grid, Records, Wavelet
from torchfwi.runtime.threads import map_shots, sum_shots

from . import autograd
from .cases import ACOUSTIC
from .layout import Layout

# L-BFGS-B's first trial has a norm of 1, and changes the free nodes by this RMS share of the start.
FIRST_CHANGE = 0.005


def _misfit(
    records: Records,
    layout: Layout,
    boundary: int,
    band: FrequencyBand,
    times: Tensor,
    now: Tensor,
    offset_power: float,
) -> Callable[[Tensor], Sequence[Tensor]]:
    """Least squares, weighted by a power of the offset. Near traces set the wavelet's scale."""
    shots, matrix = range(len(records)), band.matrix(records.times, times).float()
    offsets = [records.survey.offsets(shot).float() for shot in shots]
    weights = [own[:, None] ** offset_power for own in offsets]
    observed = [weights[shot] * (records[shot].float() @ matrix) for shot in shots]
    norm = sum(float(own.double().square().sum()) for own in observed) ** 0.5

    def modelled(shot: int, medium: Tensor) -> Tensor:
        return weights[shot] * autograd.acoustic(layout, boundary, shot, medium)

    def products(shot: int) -> Tensor:
        near = offsets[shot] <= offsets[shot].quantile(0.1)
        own = modelled(shot, layout.medium(now))[near].double()
        return torch.stack([(own * observed[shot][near]).sum(), own.square().sum()])

    cross, energy = sum(map_shots(products, shots[::5], now.device))

    def evaluate(velocity: Tensor) -> Sequence[Tensor]:
        medium = layout.medium(velocity).requires_grad_()

        def work(shot: int) -> Sequence[Tensor]:
            residual = (cross / energy * modelled(shot, medium) - observed[shot]) / norm
            value = residual.double().square().sum()
            return value.detach(), *torch.autograd.grad(value, medium)

        value, gradient = sum_shots(work, shots, velocity.device)
        return value, layout.pull_back(velocity, gradient)

    return evaluate


def invert(
    records: Records,
    wavelet: Wavelet,
    start: Tensor,
    grid: Grid,
    fixed_depth: float,
    report: Callable[[Tensor], object],
    *,
    tops: Sequence[float],
    iterations: int,
    depth_power: float,
    offset_power: float,
    spacing: float,
    boundary: int,
    **choices: float,
) -> Tensor:
    """``spacing``, ``boundary`` and the ``choices`` are those that were tuned on `ACOUSTIC`."""
    free, slowest = (grid.depths() >= fixed_depth).expand_as(start), float(start.min())
    low, high = 0.75 * slowest, 1.25 * float(start.max())
    unit = (start * grid.depths() ** (depth_power / 2))[free].double()
    unit *= FIRST_CHANGE * (start[free].double().norm() / unit.square().mean().sqrt())
    wavelength = float(ACOUSTIC.start.min()) / ACOUSTIC.band.high

    def lower(band: FrequencyBand, origin: Tensor) -> Tensor:
        times = torch.arange(0, records.end_time, 1 / (2.5 * band.high), dtype=torch.float64)
        problem = grid, records.survey, wavelet.normalised(), band, times, (slowest, high)
        layout = Layout(*problem, spacing=spacing * slowest / band.high / wavelength, **choices)
        evaluate, base = (
            _misfit(records, layout, boundary, band, times, origin, offset_power),
            origin[free],
        )

        def model(position: np.ndarray) -> Tensor:
            return origin.masked_scatter(free, (base + unit * torch.from_numpy(position)).float())

        def cost(position: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = evaluate(model(position))
            return float(value), (unit * gradient[free]).numpy()

        def callback(intermediate_result: OptimizeResult) -> None:
            report(model(intermediate_result.x))

        bounds = torch.stack([(low - base) / unit, (high - base) / unit], 1).numpy()
        options = {"maxiter": iterations, "ftol": 0, "gtol": 0}
        settings = {"jac": True, "bounds": bounds, "callback": callback, "options": options}
        return model(minimize(cost, np.zeros(len(base)), method="L-BFGS-B", **settings).x)

    for top in tops:
        start = lower(FrequencyBand(0, top), start)
    return start
