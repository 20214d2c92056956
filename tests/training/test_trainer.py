import pytest
import torch
from support import lens

from torchfwi import (
    FrequencyBand,
    Grid,
    GridModel,
    InputError,
    Survey,
    Trainer,
    VelocityExtensionFilter,
    Wavelet,
)
from torchfwi.core.results.error_ratio import error_ratio
from torchfwi.optim.conjugate_gradient import ConjugateGradient
from torchfwi.optim.scaling import IlluminationScaling
from torchfwi.optim.steepest_descent import SteepestDescent
from torchfwi.schedules import continuation
from torchfwi.synthetic import models
from torchfwi.synthetic.records import simulate

BANDS = [FrequencyBand(0, 6), FrequencyBand(0, 9)]


def invert(schedule, **options):
    case = lens()
    model = GridModel(case.start, case.grid, fixed_depth=50)
    history = Trainer(model, case.records, case.wavelet, schedule, **options).fit()
    return model.velocity.detach(), history


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({}, 0.4),
        ({"filter": None}, 0.55),
        ({"optimiser": ConjugateGradient(), "scaling": IlluminationScaling()}, 0.5),
        ({"optimiser": SteepestDescent()}, 0.65),
    ],
    ids=["default", "unfiltered", "conjugate gradients", "steepest descent"],
)
def test_a_small_inversion_recovers_a_lens(options, limit):
    case = lens()
    options = {"filter": VelocityExtensionFilter(case.grid.spacing)} | options
    result, history = invert(continuation.stepwise(BANDS, [40, 90], 4, 4), **options)
    assert error_ratio(result, case.start, case.truth) < limit
    assert torch.equal(result[:2], case.start[:2])
    assert [iteration.number for iteration in history] == list(range(1, 13))
    assert all(iteration.misfit < iteration.misfit_before for iteration in history)


def test_the_result_does_not_depend_on_the_number_of_threads():
    before, results = torch.get_num_threads(), []
    try:
        for threads in (1, 2):
            torch.set_num_threads(threads)
            results.append(invert(continuation.stepwise(BANDS[:1], [180], 2, 1))[0])
    finally:
        torch.set_num_threads(before)
    assert (results[0] - results[1]).abs().max() < 0.05


@pytest.mark.parametrize(
    ("band", "cause"), [(FrequencyBand(5, 70), "Nyquist"), (FrequencyBand(40, 50), "no energy")]
)
def test_a_bad_later_band_is_refused_before_the_first_runs(band, cause):
    case, schedule = lens(), continuation.stepwise([BANDS[0], band], [180], 1, 1)
    with pytest.raises(InputError, match=cause):
        Trainer(GridModel(case.start, case.grid), case.records, case.wavelet, schedule)


def test_a_3d_inversion_lowers_its_misfit():
    grid, wavelet = Grid((7, 8, 16), 80.0), Wavelet.ricker(3.0, 0.01)
    start = models.gradient(grid, 2000, 1.0)
    survey = Survey([[20, 250, 100]], [[[20, y, x] for y in (100, 450) for x in (600, 900, 1150)]])
    records = simulate(1.03 * start, grid, survey, wavelet, duration=1.5, dt=0.02, tolerance=0.2)
    schedule = continuation.stepwise([FrequencyBand(0, 5)], [60], 2, 1)
    trainer = Trainer(
        GridModel(start, grid), records, wavelet, schedule, filter=VelocityExtensionFilter(80.0)
    )
    history = trainer.fit()
    assert history[-1].misfit < 0.5 * history[0].misfit_before
