"""What a stage can limit, and how its cost is regularised."""

import math

import pytest
import torch
from support import lens, relative

from torchfwi import FrequencyBand, Grid, GridModel, InputError, Regularisation, Stage
from torchfwi.data.observations import Observations
from torchfwi.objectives.reflection import ReflectionObjective
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.training.steps.cost import Cost
from torchfwi.training.steps.vertical_time import VerticalTime

BAND = FrequencyBand(0, 9)


def compared(**limits):
    """The observed shot as a stage weights it, with its offsets and times."""
    case, stage = lens(), Stage(band=BAND, **limits)
    model = GridModel(case.start, case.grid)
    fit = (
        WaveformObjective()
        .problem(Observations(case.records, case.wavelet), model, stage)
        .compare_shot(case.start)
    )
    times = fit.dt * torch.arange(fit.observed.shape[1])
    return fit.observed, case.survey.offsets(fit.number - 1), times


def test_only_the_offset_range_is_compared():
    traces, offsets, _ = compared(min_offset=500, max_offset=1000)
    assert torch.equal(traces.any(1), (offsets >= 500) & (offsets < 1000))


def test_a_window_follows_the_first_arrival():
    (whole, _, times), (windowed, *_) = compared(), compared(window=0.2)
    live = whole.any(1)
    begins = times[(whole.abs() > 0.03 * whole.abs().amax(1, keepdim=True)).int().argmax(1)]
    assert windowed[live].any(1).all()
    assert not windowed[live][(times > begins[:, None] + 0.25)[live]].any()


def test_damping_falls_by_e_in_its_time():
    (whole, offsets, times), (damped, *_) = compared(), compared(damping=0.5)
    gain = (damped / whole)[(offsets - 400).abs().argmin()]
    first, second = (int((times - time).abs().argmin()) for time in (0.8, 1.3))
    slope = math.log(gain[second] / gain[first]) / float(times[second] - times[first])
    assert slope == pytest.approx(-2, rel=1e-3)


def test_balancing_lifts_weak_arrivals_against_strong_ones():
    (whole, *_), (balanced, *_) = compared(), compared(balance=0.1)
    assert balanced.abs().max() / balanced.std() < 0.6 * whole.abs().max() / whole.std()


@pytest.mark.parametrize(
    "fields",
    [{"window": 0}, {"max_offset": -1}, {"min_offset": 9, "max_offset": 5}, {"misfit": "huber"}],
)
def test_a_bad_stage_is_refused(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        Stage(band=BAND, **fields)


def test_the_reflection_objective_refuses_what_it_would_ignore():
    case = lens()
    with pytest.raises(InputError, match="takes no window"):
        ReflectionObjective().check(GridModel(case.start, case.grid), Stage(band=BAND, window=1))


def test_total_variation_counts_a_step_as_it_does_a_ramp_and_tikhonov_does_not():
    step, ramp = (torch.arange(50.0) > 24).float(), (torch.arange(50.0) / 10 - 2).clamp(0, 1)
    sharp, soft = (profile[:, None].expand(50, 8) for profile in (step, ramp))
    variation, smoothness = Regularisation(total_variation=1), Regularisation(smoothness=1)
    spacing = (1e-3, 1e-3)
    assert float(variation(sharp, spacing)) == pytest.approx(1e3 / 50, rel=2e-3)
    assert float(variation(soft, spacing)) == pytest.approx(1e3 / 50, rel=2e-3)
    assert float(smoothness(sharp, spacing) / smoothness(soft, spacing)) == pytest.approx(10)
    sideways = Regularisation(total_variation=1, lateral=4)
    assert float(sideways(sharp.T, spacing) / sideways(sharp, spacing)) == pytest.approx(
        4, rel=1e-3
    )


@pytest.mark.parametrize("shape", [(60, 5), (60, 4, 3)])
def test_in_vertical_time_a_reflector_keeps_its_travel_time(shape):
    grid = Grid(shape, 10.0)
    bump = 200 * torch.exp(-(((grid.depths() - 400) / 25) ** 2))
    model = GridModel((2000 + bump).expand(shape), grid)
    to_depth, origin = VerticalTime(model, 30.0), model.values().detach()
    assert relative(to_depth(origin), origin) < 1e-12
    # The top 300 m get a tenth faster, and so 30 m thicker.
    moved = to_depth(origin * torch.where(grid.depths() < 300, 1.1, 1.0))
    assert (moved[0, 35:].argmax(0) + 35).unique().tolist() == [43]


def test_the_cost_in_vertical_time_passes_a_taylor_test():
    case = lens()
    model = GridModel(case.start.double(), case.grid, fixed_depth=50)
    with torch.no_grad():
        model.velocity += 0.5 * (case.truth - case.start)
    penalty = Regularisation(total_variation=5, smoothness=10, damping=150, lateral=3)
    stage = Stage(band=BAND, vertical_time=True, regularisation=penalty, balance=0.2, window=1.0)
    cost = Cost(
        WaveformObjective().problem(Observations(case.records, case.wavelet), model, stage),
        model,
        stage,
    )
    position = model.values().detach()
    direction = (case.truth - case.start + 10) * model.free
    base = cost.evaluate(position, None)
    ahead, behind = (cost.evaluate(position + h * direction, None).cost for h in (1e-3, -1e-3))
    assert base.penalty > 0.01 * base.misfit
    assert (ahead - behind) / 2e-3 == pytest.approx(
        float((base.gradient * direction).sum()), rel=5e-3
    )
