"""What each angle filter costs, and how closely the fast ones follow their references."""

from dataclasses import replace
from functools import partial

import numpy as np
import torch
from common import correlation, medians, public_data
from scipy.ndimage import uniform_filter
from torch import Tensor

from torchfwi import (
    AngleBand,
    FrequencyBand,
    GaussianFilter,
    Grid,
    GridModel,
    PlaneWaveFilter,
    Stage,
    TimeLagFilter,
    VelocityExtensionFilter,
    Wavelet,
)
from torchfwi.data.observations import Observations
from torchfwi.imaging.kernels import Kernel
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.optim.scaling import DepthScaling
from torchfwi.schedules.groups import Group
from torchfwi.synthetic import models, surveys
from torchfwi.synthetic.records import simulate
from torchfwi.training.steps.cost import Cost
from torchfwi.training.steps.preconditioner import Preconditioner


def on_a_marmousi_kernel() -> None:
    """7 Hz, in Marmousi at 24 m under a 120 m box smoother."""
    values = np.loadtxt(public_data() / "models" / "marmhard.dat").reshape(384, 122).T
    velocity = torch.from_numpy(uniform_filter(values, 5)).float().contiguous()
    kernel = Kernel(velocity, Grid(velocity.shape, 24.0), 7.0, (100, 2000), (100, 7000))
    narrow = AngleBand.deflection(0, 10)
    gradient = kernel.filtered(None, narrow)
    extension = partial(VelocityExtensionFilter, 24.0)
    stacked = {
        "time lag, 200 lags": TimeLagFilter(24.0, lags=200),
        "velocity extension, 8, published": extension(velocities=8, symmetric=False),
        "velocity extension, 8, symmetric": extension(velocities=8),
        "velocity extension, 5, symmetric": extension(velocities=5),
        "gaussian": GaussianFilter(24.0),
    }
    compare({k: partial(f, gradient, velocity, 7.0, narrow) for k, f in stacked.items()}, 7)
    forms = {
        "slant stack, 6 wavelengths": PlaneWaveFilter(24.0, slant_stack=True),
        "slant stack, 2.4 wavelengths": PlaneWaveFilter(24.0, slant_stack=True, window=2.4),
        "circular harmonics": PlaneWaveFilter(24.0),
    }
    band = AngleBand.deflection(0, 20)
    compare({name: partial(kernel.filtered, f, band) for name, f in forms.items()}, 1)


def compare(work: dict[str, partial[Tensor]], repeats: int) -> None:
    """Each against the first, which is the reference."""
    results: dict[str, Tensor] = {}
    timed = {name: lambda name=name: results.update({name: work[name]()}) for name in work}
    seconds, reference = medians(timed, repeats), next(iter(work))
    for name in work:
        print(
            f"| {name} | {1e3 * seconds[name]:.1f} ms | {seconds[reference] / seconds[name]:.0f}x "
            f"| {correlation(results[name], results[reference]):.3f} |",
            flush=True,
        )


def in_an_iteration() -> None:
    """One gradient and its filtering, in the first band of the default inclusion."""
    grid = Grid((91, 421), 20.0)
    model = GridModel(models.gradient(grid, 1800, 1), grid)
    truth = models.inclusion(grid, 1800, 1, 3000, (600, 4200), (350, 1500))
    wavelet = Wavelet.ricker(10, 0.004).bandpassed(FrequencyBand(4, 14))
    survey = surveys.fixed_spread(grid, 10, 48, 10, 10)
    records = simulate(truth, grid, survey, wavelet, duration=4.5, dt=0.008)
    stage, values = Stage(band=FrequencyBand(4, 6.5)), model.values()
    problem = WaveformObjective().problem(Observations(records, wavelet), model, stage)
    cost = Cost(problem, model, stage)
    plain = cost.evaluate(values, None)
    stacked = [GaussianFilter(20.0), VelocityExtensionFilter(20.0)]

    def iteration(precondition: Preconditioner) -> Tensor:
        if precondition.request is None:  # Timed alone: it would vanish in the gradient's noise.
            return precondition(plain)
        return precondition(cost.evaluate(values, precondition.request))

    for limit in (10, 30, 60, 120, 180):
        work = {"gradient": partial(cost.evaluate, values, None)}
        gathered = [
            TimeLagFilter(20.0),
            *([PlaneWaveFilter(20.0, max_harmonics=12)] if limit < 180 else []),
        ]
        for f in stacked + gathered:
            own = {"velocity": Group(f)}, replace(stage, angles=AngleBand.deflection(0, limit))
            precondition = Preconditioner(model, values, problem, DepthScaling(), *own)
            work[type(f).__name__] = partial(iteration, precondition)
        seconds = medians(work, 15)
        base = seconds.pop("gradient")
        for f in gathered:
            seconds[type(f).__name__] -= base
        added = ", ".join(f"{name} +{value / base:.1%}" for name, value in seconds.items())
        print(f"{limit} deg: gradient {base:.2f} s, {added}", flush=True)


if __name__ == "__main__":
    print("| Filter | Time | Speed-up | Correlation |")
    on_a_marmousi_kernel()
    in_an_iteration()
