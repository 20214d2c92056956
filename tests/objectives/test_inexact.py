"""What a batch's gradient leaves out for speed, against the exact one."""

import pytest
from support import hillside, lens, relative, seabed

from torchfwi import FrequencyBand, Grid, GridModel, Stage, Survey, Wavelet
from torchfwi.data.observations import Observations
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.physics.settings import Numerics
from torchfwi.synthetic import models
from torchfwi.synthetic.records import simulate


def acoustic():
    case = lens()
    return case, GridModel(case.start, case.grid), FrequencyBand(0, 12)


def marine():
    case = seabed()
    shear = (case.start > 1500) * case.start / 2.2
    options = {"density": "gardner", "fixed_depth": 190.0, "free_surface": True}
    model = GridModel(case.start, case.grid, shear_velocity=shear, **options)
    return case, model, FrequencyBand(0, 7)


def land():
    case = hillside()
    options = {"shear_velocity": case.shear, "density": 1500.0, "ground_depth": case.ground}
    return case, GridModel(2 * case.shear, case.grid, **options), FrequencyBand(0, 35)


def both(case, model, band, fields=None):
    observations, fields = (
        Observations(case.records, case.wavelet),
        fields or model.current_fields(),
    )
    return [
        WaveformObjective(exact=exact)
        .problem(observations, model, Stage(band=band))
        .evaluate(**fields)
        for exact in (False, True)
    ]


@pytest.mark.parametrize("build", [acoustic, marine, land])
def test_it_is_good_to_a_few_percent(build):
    case, model, band = build()
    rough, exact = both(case, model, band)
    assert rough.misfit == pytest.approx(exact.misfit, rel=0.05)
    assert 0 < relative(rough.gradient, exact.gradient) < 0.08
    for name in set(exact.others) & {"shear_velocity"}:
        assert relative(rough.others[name], exact.others[name]) < 0.08


def test_the_time_step_follows_a_model_that_speeds_up():
    case, model, band = acoustic()
    plans = [
        Observations(case.records, case.wavelet).plan(band, model, Numerics(exact=exact))
        for exact in (False, True)
    ]
    assert plans[0].steps < 0.9 * plans[1].steps
    faster = 1.2 * case.start
    assert plans[0].fastest < faster.max() < model.fastest
    rough, exact = both(case, model, band, {"velocity": faster})
    assert rough.misfit == pytest.approx(exact.misfit, rel=0.01)


def test_depths_that_no_echo_returns_from_are_not_modelled():
    grid, wavelet = Grid((121, 41), 25.0), Wavelet.ricker(6.0, 0.004)
    start = models.gradient(grid, 1800, 0.2)
    survey = Survey([[10, 300]], [[[10, x] for x in range(400, 1000, 50)]])
    truth = models.reflectors(grid, 1800, 0.2, [700], 0.2)
    case = Observations(simulate(truth, grid, survey, wavelet, duration=1.3, dt=0.008), wavelet)
    model, band = GridModel(start, grid), FrequencyBand(0, 12)
    assert 1200 < 25 * case.plan(band, model, Numerics(exact=False)).modelled_rows < 1700
    rough, exact = both(case, model, band)
    assert rough.misfit == pytest.approx(exact.misfit, rel=0.02)
    assert relative(rough.gradient[2:, 2:-2], exact.gradient[2:, 2:-2]) < 0.05


def test_a_high_band_keeps_the_depths_that_its_low_frequencies_feel():
    case, model, _ = land()
    observations = Observations(case.records, Wavelet.ricker(50.0, 0.001))
    plan = observations.plan(FrequencyBand(0, 110), model, Numerics(exact=False))
    assert plan.modelled_rows == model.grid.shape[0]
