"""What every misfit must do. A new misfit is one YAML file and one entry in TOLERATED."""

import math

import pytest
import torch
from hydra.utils import instantiate
from omegaconf import OmegaConf
from support import lens

from torchfwi import FrequencyBand, GridModel, Stage
from torchfwi.data.observations import Observations
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.workflows.config.shipped import CONFIG_FOLDER

# The delay, in periods, up to which each rises steadily. The tests go up to 6.
TOLERATED = {
    "least_squares": 0.4,
    "huber": 0.4,
    "correlation": 0.4,
    "source_independent": None,  # A delay that all traces share costs nothing.
    "envelope": 1.5,
    "travel_time": 6,
    "first_arrival": 6,
    "matching_filter": 6,
    "optimal_transport": 6,
}
FREQUENCY, DT = 5.0, 0.025
TIMES = DT * torch.arange(160, dtype=torch.float64)


def build(name):
    return instantiate(OmegaConf.load(CONFIG_FOLDER / "misfit" / f"{name}.yaml"))


def ricker(*peaks):
    square = (math.pi * FREQUENCY * (TIMES - torch.tensor(peaks).double()[:, None])) ** 2
    return (1 - 2 * square) * torch.exp(-square)


@pytest.fixture(params=TOLERATED)
def name(request):
    return request.param


def test_every_config_is_tested():
    assert {file.stem for file in (CONFIG_FOLDER / "misfit").glob("*.yaml")} == TOLERATED.keys()


def test_a_match_scores_zero(name):
    observed = ricker(1.0, 2.1)
    assert build(name)(observed.clone(), observed, DT).abs().max() < 1e-6


def test_the_gradient_matches_finite_differences(name):
    observed = ricker(1.0, 2.1) + 0.4 * ricker(1.7, 3.0)
    modelled = (
        0.8 * ricker(1.13, 2.06) + 0.5 * ricker(1.75, 2.9) + 1e-3 * torch.randn_like(observed)
    )
    misfit = build(name)
    assert torch.autograd.gradcheck(
        lambda traces: misfit(traces, observed, DT), modelled.requires_grad_(), atol=1e-7, eps=1e-7
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("all_dead", [False, True])
def test_dead_traces_stay_finite(name, dtype, all_dead):
    observed = (ricker(1, 1, 1, 1) * torch.tensor([[1], [0], [0], [1]]) * (not all_dead)).to(dtype)
    modelled = (ricker(1.1, 1.1, 1.1, 1.1) * torch.tensor([[1], [0], [1], [0]])).to(dtype)
    values = build(name)(modelled.requires_grad_(), observed, DT)
    assert values.shape == (4,) and values.dtype == dtype and values[1] == 0
    assert (
        values.isfinite().all() and torch.autograd.grad(values.sum(), modelled)[0].isfinite().all()
    )


@pytest.mark.parametrize("name", [name for name, periods in TOLERATED.items() if periods])
@pytest.mark.parametrize("sign", [1, -1])
def test_how_wide_a_time_shift_it_tolerates(name, sign):
    periods = torch.arange(0, 6.01, 0.1)
    modelled = ricker(*(2 + sign * periods / FREQUENCY).tolist())
    values = build(name)(modelled, ricker(2.0).expand_as(modelled), DT)
    rising = (values.diff() > 0.01 * values[1:].abs()).cumprod(0).sum()
    assert float(periods[rising]) == pytest.approx(TOLERATED[name], abs=0.15)


@pytest.mark.parametrize("name", ["travel_time", "matching_filter", "optimal_transport"])
def test_misfits_of_time_return_the_squared_delay(name):
    assert float(build(name)(ricker(1.83), ricker(1.2), DT)) == pytest.approx(0.63**2, rel=0.03)


@pytest.mark.parametrize(("weak", "noise"), [(0.05, 0.0), (0.1, 0.005)])
def test_the_first_arrival_is_a_weak_refraction_ahead_of_a_strong_water_wave(weak, noise):
    observed = weak * ricker(1.2) + ricker(3.0) + noise * torch.randn_like(TIMES)
    late_refraction, late_water = weak * ricker(1.7) + ricker(3.0), weak * ricker(1.2) + ricker(3.5)
    misfit = build("first_arrival")
    assert float(misfit(late_refraction, observed, DT)) == pytest.approx(0.5 - misfit.knee, abs=0.1)
    assert float(misfit(late_water, observed, DT)) < 0.05


def test_the_source_independent_misfit_sees_only_what_differs_between_traces():
    misfit, observed = build("source_independent"), ricker(1.0, 1.4, 1.8)
    filtered = torch.tensor([[3.0], [1], [0.2]]) * (ricker(1.3, 1.7, 2.1) * -1).diff(
        prepend=torch.zeros(3, 1)
    )
    assert misfit(filtered, observed, DT).max() < 0.01
    assert misfit(ricker(1.0, 1.5, 1.8), observed, DT).max() > 0.5


def test_huber_is_least_squares_until_an_outlier():
    observed, residual = ricker(1.0), torch.zeros(1, 160, dtype=torch.float64)
    residual[0, 9] = 0.01
    small, large, larger = (
        build("huber")(observed + k * residual, observed, DT) for k in (1, 1e4, 2e4)
    )
    assert float(small) == pytest.approx(1e-4) and float(larger / large) == pytest.approx(
        2, rel=0.01
    )


def test_it_leads_towards_the_true_model_through_the_wave_equation(name):
    case = lens()
    stage = Stage(band=FrequencyBand(2, 9), misfit=build(name))
    problem = WaveformObjective().problem(
        Observations(case.records, case.wavelet), GridModel(case.start, case.grid), stage
    )
    slow = 0.95 * case.truth
    start, true = problem.evaluate(slow), problem.evaluate(case.truth)
    assert true.misfit < 0.2 * start.misfit
    assert (start.gradient * (case.truth - slow)).sum() < 0
