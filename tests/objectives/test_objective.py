from dataclasses import replace

import pytest
import torch
from support import lens, relative

from torchfwi import FrequencyBand, GridModel, InputError, Stage
from torchfwi.data.observations import Observations
from torchfwi.misfits.weights import Mute, TraceWeights
from torchfwi.objectives.waveform import WaveformObjective

BAND = FrequencyBand(2, 8)
MUTED = TraceWeights(
    offset_power=1.0,
    min_offset=300,
    max_offset=1800,
    top_mute=Mute(time=0.1, velocity=3000),
    bottom_mute=Mute(time=1.0, velocity=4000),
)


def problem(velocity, band=BAND, records=None, **options):
    case = lens()
    return WaveformObjective(**options).problem(
        Observations(records or case.records, case.wavelet),
        GridModel(velocity, case.grid),
        Stage(band=band),
    )


@pytest.mark.parametrize("weights", [TraceWeights(), MUTED], ids=["plain", "muted"])
@pytest.mark.parametrize("edges", [(0, 3), (0, 6), (4, 6.5), (3, 10), (0, 16)])
def test_the_true_model_fits_its_own_data_in_every_band(edges, weights):
    case = lens()
    fitted = problem(case.truth, FrequencyBand(*edges), weights=weights)
    misfit = fitted.evaluate(case.truth).misfit
    assert misfit < 1.5e-3
    assert misfit < 0.1 * fitted.evaluate(case.start).misfit


def test_the_gradient_passes_a_taylor_test_in_float64():
    case = lens()
    start = case.start.double()
    fitted, direction = problem(start, weights=MUTED), case.truth.double() - start + 10
    base = fitted.evaluate(start)
    slope = float((base.gradient * direction).sum())
    errors = [
        abs(fitted.evaluate(start + h * direction).misfit - base.misfit - h * slope)
        for h in (0.04, 0.02, 0.01)
    ]
    assert base.gradient.dtype == torch.float64
    assert [errors[0] / errors[1], errors[1] / errors[2]] == pytest.approx([4, 4], rel=0.05)


@pytest.mark.parametrize("factor", [-1.0, 1e-25, -1e30])
def test_the_records_scale_and_polarity_do_not_matter(factor):
    case = lens()
    scaled = replace(case.records, traces=case.records.traces * factor)
    plain, other = (problem(case.start, records=r).evaluate(case.start) for r in (None, scaled))
    assert other.misfit == pytest.approx(plain.misfit, rel=1e-4)
    assert relative(other.gradient, plain.gradient) < 1e-3


def test_dead_and_excluded_traces_do_not_count():
    case = lens()
    traces = case.records.traces.clone()
    traces[:, ::3] = 0
    traces[1, case.survey.offsets(1) > 1800] = 1e3
    fitted = problem(case.truth, records=replace(case.records, traces=traces), weights=MUTED)
    assert fitted.evaluate(case.truth).misfit < 1.5e-3


def test_mutes_keep_only_the_window_between_them():
    offsets, times = torch.tensor([1200.0]), torch.tensor([0.49, 0.71, 1.09, 1.31])
    assert MUTED(offsets, offsets, times)[0].tolist() == pytest.approx([0, 1.2, 1.2, 0])


def test_weights_that_leave_nothing_are_refused():
    with pytest.raises(InputError, match="no trace is left"):
        problem(lens().start, weights=TraceWeights(min_offset=9000))


def test_what_came_before_a_late_start_is_not_compared():
    case = lens()
    late = replace(case.records, traces=case.records.traces[..., 50:], start_time=0.4)
    assert problem(case.truth, FrequencyBand(0, 12), late).evaluate(case.truth).misfit < 1.5e-3


def test_a_gradient_does_not_depend_on_those_before_it():
    case = lens()
    used = problem(case.start)
    used.evaluate(case.truth.double())
    used.evaluate(case.truth)
    fresh = problem(case.start).evaluate(case.start)
    assert torch.equal(used.evaluate(case.start).gradient, fresh.gradient)
