"""The recipe that a plain survey gets: its batches, and its layering."""

import io
from types import SimpleNamespace

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from support import lens, relative

import torchfwi as fwi
from torchfwi.objectives.base import Evaluation
from torchfwi.optim.scaling import DepthScaling
from torchfwi.schedules import continuation
from torchfwi.schedules.groups import Group
from torchfwi.synthetic import surveys
from torchfwi.training.batches import Batches
from torchfwi.training.steps.preconditioner import Preconditioner
from torchfwi.training.steps.smoothing import DepthSmoothing

BAND = fwi.FrequencyBand(0, 7)


@given(st.integers(12, 400), st.integers(0, 500), st.integers(0, 9))
def test_an_automatic_batch_spans_the_survey_and_is_kept_for_four_iterations(shots, turn, seed):
    batches = Batches(shots, "auto", seed)
    batch = batches[4 * turn]
    assert batch == batches[4 * turn + 3] == sorted(set(batch))
    assert shots / 5 <= len(batch) < shots / 5 + 2
    gaps = torch.tensor([-1, *batch, shots]).diff()
    assert gaps.min() >= 1 and gaps.max() < 1.8 * shots / len(batch)


def test_automatic_batches_reach_every_shot_and_leave_a_small_survey_whole():
    batches = Batches(20, "auto", 0)
    assert sorted(shot for turn in range(5) for shot in batches[4 * turn]) == list(range(20))
    assert Batches(11, "auto", 0)[0] is None
    with pytest.raises(fwi.InputError, match="auto or null"):
        Batches(20, "half", 0)


@pytest.mark.parametrize("ranks", [2, 4, 5, 10])
def test_a_large_automatic_batch_keeps_every_rank_busy(ranks):
    loads = (torch.tensor(Batches(500, "auto", 0)[0]) % ranks).bincount(minlength=ranks)
    assert loads.max() <= 1.2 * 100 / ranks


@pytest.mark.parametrize("deflection", [30, 180])
def test_layering_is_symmetric_and_favours_a_layer_by_its_stated_factor(deflection):
    grid = fwi.Grid((20, 160), 25.0)
    model = fwi.GridModel(torch.full(grid.shape, 2000.0, dtype=torch.float64), grid)
    problem = SimpleNamespace(frequency=6.0, illumination=None)
    stage = fwi.Stage(band=BAND, angles=fwi.AngleBand.deflection(0, deflection))
    groups = {"velocity": Group(fwi.VelocityExtensionFilter(25.0))}
    parts = model, model.current(), problem, DepthScaling(power=0), groups, stage

    def applied(values, layering=6.0):
        return Preconditioner(*parts, layering)(Evaluation(0, values))

    a, b = torch.randn(2, 1, *grid.shape, dtype=torch.float64)
    assert (a * applied(b)).sum() == pytest.approx((b * applied(a)).sum())
    layer = torch.ones_like(a)
    gain = applied(layer) / applied(layer, 1e-9)
    assert gain[0, 10, 80] == pytest.approx(7, rel=0.05)


def test_depth_smoothing_is_symmetric_positive_and_widens_with_depth_below_the_ground():
    grid = fwi.Grid((40, 160), 1.0)
    ground = 6 + 4 * torch.sin(grid.coordinates(1) / 30)
    model = fwi.GridModel(torch.full(grid.shape, 200.0).double(), grid, ground_depth=ground)
    smooth = DepthSmoothing(model, torch.full(grid.shape, 4.0).double(), 1.5)
    a, b = torch.randn(2, *grid.shape, dtype=torch.float64)
    assert (a * smooth(b)).sum() == pytest.approx((b * smooth(a)).sum()) and (
        a * smooth(a)
    ).sum() > 0
    assert not smooth(a)[~model.rock].any()
    spikes = torch.zeros(2, *grid.shape, dtype=torch.float64)
    spikes[0, 9, 80] = spikes[1, 25, 80] = 1
    shallow, deep = (own.sum() / own.sum(0).max() for own in smooth(spikes))
    assert deep > 4 * shallow > 16


def test_a_run_in_batches_checks_every_shot_at_its_end_and_resumes_bit_for_bit():
    case = lens()
    survey = surveys.fixed_spread(case.grid, 12, 110.0, 7.0, 12.0)
    model = fwi.Propagator(
        case.grid,
        survey,
        case.wavelet,
        duration=1.6,
        dt=0.016,
        velocity_range=(1700, 3200),
        tolerance=0.1,
    )
    records = fwi.Records(survey, model(case.truth), 0.016)

    def trainer():
        schedule = continuation.stepwise([BAND], [180], 7, 1)
        start = fwi.GridModel(case.start, case.grid, fixed_depth=50)
        return fwi.Trainer(start, records, case.wavelet, schedule, batch="auto", layering=6.0)

    whole, resumed, state = trainer(), trainer(), io.BytesIO()
    whole.fit([lambda at: at.iteration.number == 4 and torch.save(whole.state_dict(), state)])
    resumed.load_state_dict(torch.load(io.BytesIO(state.getvalue()), weights_only=True))
    resumed.fit()
    assert torch.equal(resumed.model.velocity, whole.model.velocity)
    assert relative(whole.model.velocity - case.start, case.truth - case.start) < 0.75
    finished = trainer()
    finished.load_state_dict(whole.state_dict())
    for ended in (whole, finished):
        assert all(own.isfinite().any() for own in ended.progress().delays.periods)
