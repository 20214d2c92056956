"""What field records need: a free surface, an estimated wavelet, and 3D spreading undone."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from command import QUICK, run
from support import correlation, green, lens, relative

from torchfwi import (
    FrequencyBand,
    Grid,
    GridModel,
    InputError,
    Propagator,
    Records,
    SourceEstimation,
    Stage,
    Survey,
    Trainer,
    Wavelet,
)
from torchfwi.core.results.error_ratio import error_ratio
from torchfwi.core.signal.spreading import as_line_source
from torchfwi.data.observations import Observations
from torchfwi.data.spectrum import Spectrum
from torchfwi.io.wavelets import read_wavelet
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.schedules import continuation
from torchfwi.synthetic.noise import Noise

GRID, WAVELET = Grid((21, 41), 30.0), Wavelet.ricker(7.0, 0.002)
TIMING = {"duration": 0.9, "dt": 0.004, "velocity_range": (1800, 2300), "free_surface": True}


@pytest.mark.parametrize(("source", "receiver"), [(3.0, 8.0), (47.0, 15.0), (300.0, 230.0)])
def test_a_free_surface_gives_the_ghost_of_a_mirror_source(source, receiver):
    survey = Survey([[source, 200]], [[[receiver, 200 + 400]]])
    ours = Propagator(GRID, survey, WAVELET, **TIMING)(torch.full(GRID.shape, 2000.0))[0, 0]
    direct, ghost = (
        green(WAVELET, np.hypot(400, receiver + sign * source), 2000, 0.004, len(ours))
        for sign in (-1, 1)
    )
    assert relative(ours, direct - ghost) < 0.04


def test_the_gradient_under_a_free_surface_is_autograds():
    survey = Survey([[7, 200]], [[[11, x] for x in range(100, 1200, 90)]])
    velocity, gradients = (1900 + 0.5 * GRID.depths()).expand(GRID.shape).float(), []
    for exact in (False, True):
        model = velocity.clone().requires_grad_()
        Propagator(GRID, survey, WAVELET, **TIMING, exact_gradient=exact)(
            model
        ).square().sum().backward()
        gradients.append(model.grad)
    assert relative(*gradients) < 0.005


def test_a_source_at_depth_zero_under_a_free_surface_is_refused(refused):
    with pytest.raises(InputError, match="shot 1 has a source at depth 0 m, on the free surface"):
        Propagator(GRID, Survey([[0, 200]], [[[10, 600]]]), WAVELET, **TIMING)
    assert "acquisition.source_depth" in refused("free_surface=true", "acquisition.source_depth=0")


@pytest.mark.parametrize("overrides", [[], ["filter=plane_wave"], ["filter=time_lag"]])
def test_an_inversion_runs_under_a_free_surface(tmp_path, overrides):
    (stage,) = run(tmp_path, *QUICK, "free_surface=true", "deflections=[40]", *overrides)["stages"]
    assert stage["misfit"] < stage["misfit_before"]


def test_point_source_records_become_those_of_a_line_source():
    distances = [600, 1100, 1900]
    point, line = (
        torch.stack([green(WAVELET, r, 1500, 0.004, 500, ndim) for r in distances])
        for ndim in (3, 2)
    )
    survey = Survey([[0, 0]], [[[0, r] for r in distances]])
    ours = as_line_source(Records(survey, [point], 0.004), fired=1.5 / 7)[0]
    assert correlation(point, line) < 0.75
    assert relative(ours * (ours * line).sum() / ours.square().sum(), line) < 0.05


BAND = FrequencyBand(0, 14)


def estimated(records, **options):
    case = lens()
    model = GridModel(case.start, case.grid)
    return WaveformObjective().problem(
        Observations(records, SourceEstimation(**options)), model, Stage(band=BAND)
    )


def likeness(wavelet, delay=0):
    frequencies = torch.linspace(1, 10, 40, dtype=torch.float64)
    true = lens().wavelet.spectrum(frequencies) * torch.exp(-2j * torch.pi * frequencies * delay)
    return correlation(*(torch.view_as_real(s) for s in (wavelet.spectrum(frequencies), true)))


def test_the_wavelet_is_recovered_in_the_starting_model():
    case = lens()
    problem = estimated(case.records)
    (wavelet,) = problem.wavelets()
    assert likeness(wavelet) > 0.995
    assert problem.evaluate(case.truth).misfit < 0.03 * problem.evaluate(case.start).misfit


def test_each_shot_gets_its_own_delay_and_polarity():
    case, shifts, signs = lens(), (0, 5, 9, 2), (1, -2, 1, 0.5)
    traces = [
        sign * torch.nn.functional.pad(case.records[shot], (shift, -shift))
        for shot, (shift, sign) in enumerate(zip(shifts, signs, strict=True))
    ]
    problem = estimated(replace(case.records, traces=traces), per_shot=True)
    for wavelet, shift, sign in zip(problem.wavelets()[1:], shifts, signs, strict=True):
        assert np.sign(sign) * likeness(wavelet, shift * case.records.dt) > 0.99
    assert problem.evaluate(case.truth).misfit < 0.005


def test_the_gradient_passes_through_the_estimate():
    case = lens()
    start, direction = case.start.double(), (case.truth - case.start).double()
    problem = WaveformObjective().problem(
        Observations(case.records, SourceEstimation(per_shot=True)),
        GridModel(start, case.grid),
        Stage(band=BAND),
    )
    ahead, behind = (problem.evaluate(start + h * direction).misfit for h in (1e-3, -1e-3))
    slope = float((problem.evaluate(start).gradient * direction).sum())
    assert (ahead - behind) / 2e-3 == pytest.approx(slope, rel=2e-3)


def test_an_inversion_without_the_wavelet_does_about_as_well():
    case, ratios = lens(), []
    for wavelet in (case.wavelet, None):
        model = GridModel(case.start, case.grid, fixed_depth=50)
        schedule = continuation.stepwise([FrequencyBand(0, 6), FrequencyBand(0, 9)], [180], 6, 4)
        Trainer(model, case.records, wavelet, schedule).fit()
        ratios.append(error_ratio(model.velocity.detach(), case.start, case.truth))
    assert ratios[1] < ratios[0] + 0.05 < 0.7


def test_estimates_are_saved_and_plotted(tmp_path):
    run(tmp_path, *QUICK, "wavelet.estimate=shot", draw=True)
    wavelet = read_wavelet(tmp_path / "wavelet.txt")
    assert np.load(tmp_path / "wavelets.npy").shape == (2, len(wavelet.samples))
    assert (tmp_path / "wavelet.png").is_file()


def test_a_sea_floor_fixes_each_column_to_its_own_depth():
    case = lens()
    floor = torch.linspace(40, 260, case.grid.shape[1])
    model = GridModel(case.start, case.grid, fixed_depth=floor)
    Trainer(model, case.records, case.wavelet, continuation.stepwise([BAND], [180], 1, 1)).fit()
    assert torch.equal(model.velocity == case.start, case.grid.depths() < floor)


def test_without_a_wavelet_white_noise_is_not_taken_for_usable_frequencies():
    clean, noisy = (Spectrum(r).usable() for r in (lens().records, Noise(5)(lens().records)))
    assert 0.6 * clean.high < noisy.high <= 1.1 * clean.high
