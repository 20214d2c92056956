import weakref

import numpy as np
import pytest
import torch
from support import green, lens, relative

from torchfwi import FrequencyBand, Grid, InputError, Propagator, Survey, Wavelet, read_records
from torchfwi.io.wavelets import read_wavelet
from torchfwi.physics.shots import shot as shot_module

WAVELET = Wavelet.ricker(7.0, 0.002)
# Off-grid, on and near the surface, two receivers in one cell, and unequal counts.
SURVEY = Survey(
    [[3.0, 211.7], [777.7, 1333.3]],
    [[[0.0, 903.1], [6.5, 1712.9], [6.5, 1714.0], [640.2, 1100.0]], [[11.0, 250.0]]],
)


def propagator(case, band, **options):
    options = {"duration": 1.4, "velocity_range": (1700, 3500), "band": band} | options
    return Propagator(case.grid, case.survey, case.wavelet, **options)


@pytest.mark.parametrize(
    ("grid", "tolerance", "limit"),
    [(Grid((41, 91), 20.0), 0.02, 0.02), (Grid((65, 37), (12.5, 50.0)), 0.002, 0.01)],
)
def test_traces_match_the_analytic_greens_function(grid, tolerance, limit):
    model = Propagator(
        grid,
        SURVEY,
        WAVELET,
        duration=1.2,
        dt=0.004,
        velocity_range=(2000, 2000),
        tolerance=tolerance,
    )
    traces = model(torch.full(grid.shape, 2000.0))
    for shot in range(2):
        for trace, distance in zip(traces[shot], SURVEY.distances(shot).tolist(), strict=False):
            assert relative(trace, green(WAVELET, distance, 2000, 0.004, 301)) < limit
    assert not traces[1, 1:].any()


def test_traces_match_the_analytic_greens_function_in_3d():
    grid, survey = Grid((9, 9, 25), 40.0), Survey([[13, 100, 91]], [[[170, 222, 840]]])
    wavelet = Wavelet.ricker(5.0, 0.004)
    model = Propagator(grid, survey, wavelet, duration=1.0, dt=0.008, velocity_range=(2000, 2000))
    expected = green(wavelet, float(survey.distances(0)), 2000, 0.008, 126, ndim=3)
    assert relative(model(torch.full(grid.shape, 2000.0))[0, 0], expected) < 0.02


def test_a_zero_phase_wavelet_is_modelled_from_before_time_zero():
    wavelet, grid = Wavelet(WAVELET.samples, 0.002, start_time=-0.214), Grid((41, 91), 20.0)
    model = Propagator(grid, SURVEY, wavelet, duration=1.0, dt=0.004, velocity_range=(2000, 2000))
    expected = green(wavelet, float(SURVEY.distances(0)[0]), 2000, 0.004, 251)
    assert relative(model(torch.full(grid.shape, 2000.0), [0])[0, 0], expected) < 0.03


def test_a_lower_band_gets_a_coarser_mesh_and_a_longer_step():
    low, high = (propagator(lens(), FrequencyBand(0, top))._solver.scheme for top in (6, 14))
    assert low.spacing > 1.5 * high.spacing and low.dt > 1.5 * high.dt
    assert low.stride > 3


def test_the_exact_gradient_passes_a_taylor_test():
    case = lens()
    model = propagator(case, FrequencyBand(2, 7), exact_gradient=True)
    velocity = case.start.double().requires_grad_()
    target = model(case.truth.double(), [1]).detach()

    def misfit(v):
        return (model(v, [1]) - target).square().sum()

    base, direction = misfit(velocity), 20 * torch.randn_like(velocity) + 5
    slope = (torch.autograd.grad(base, velocity)[0] * direction).sum()
    with torch.no_grad():
        errors = [
            abs(misfit(velocity + h * direction) - base - h * slope) for h in (1e-2, 1e-3, 1e-4)
        ]
    assert np.log10([errors[0] / errors[1], errors[1] / errors[2]]) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("duration", [1.25, 1.4, 1.5])  # Odd and even transform lengths.
def test_the_fast_gradient_equals_autograd_edges_included(duration):
    case, gradients = lens(), []
    for exact in (True, False):
        model = propagator(case, FrequencyBand(2, 9), exact_gradient=exact, duration=duration)
        velocity = case.start.clone().requires_grad_()
        (model(velocity, [0, 2]) - model(case.truth, [0, 2])).square().sum().backward()
        gradients.append(velocity.grad)
    assert relative(gradients[1], gradients[0]) < 2e-3
    assert relative(gradients[1][0], gradients[0][0]) < 1e-2


def test_an_update_leaves_detail_finer_than_the_mesh_alone():
    grid = Grid((101, 241), 10.0)
    model = Propagator(
        grid, SURVEY, WAVELET, duration=1.2, velocity_range=(2000, 2400), band=FrequencyBand(0, 4)
    )
    velocity = torch.full(grid.shape, 2000.0, requires_grad=True)
    model(velocity).square().sum().backward()
    spectrum = torch.fft.rfft(velocity.grad[20:-20] * torch.hann_window(241)).abs()
    assert spectrum[:, 60:].norm() < 0.01 * spectrum.norm()


def test_beyond_the_limit_only_the_shots_in_flight_hold_a_wavefield(monkeypatch):
    monkeypatch.setattr("torchfwi.physics.shots.kept.MOST", 0)
    alive, counts, begin = weakref.WeakSet(), [], shot_module.Shot.__init__

    def counted(self, *arguments):
        alive.add(self)
        counts.append(len(alive))
        begin(self, *arguments)

    monkeypatch.setattr(shot_module.Shot, "__init__", counted)
    velocity = lens().start.clone().requires_grad_()
    propagator(lens(), FrequencyBand(0, 4))(velocity, [0, 1, 2, 3] * 3).square().sum().backward()
    assert len(counts) == 12 and max(counts) <= torch.get_num_threads()


@pytest.mark.parametrize(
    ("value", "cause"), [(float("nan"), "not finite"), (0.0, "not positive"), (9e3, "above")]
)
def test_an_unusable_velocity_is_refused(value, cause):
    velocity = lens().start.clone()
    velocity[3, 4] = value
    with pytest.raises(InputError, match=cause):
        propagator(lens(), FrequencyBand(0, 4))(velocity)


@pytest.mark.parametrize("band", [FrequencyBand(0, 4), FrequencyBand(3, 11)])
def test_traces_match_another_solvers_records(public_data, band):
    folder = public_data / "marmousi2_survey"
    records, truth = (
        read_records(folder / "shots.sgy"),
        torch.from_numpy(np.load(folder / "true.npy")),
    )
    model = Propagator(
        Grid(truth.shape, 20.0),
        records.survey,
        read_wavelet(folder / "wavelet.txt"),
        duration=records.end_time,
        velocity_range=(1500, 5000),
        band=band,
    )
    far = records.survey.offsets(4) > 600
    ours, theirs = model(truth, [4])[0, far], model.bandpass(records[4], records.dt)[far]
    assert relative(ours * (ours * theirs).sum() / ours.square().sum(), theirs) < 0.025


@pytest.mark.parametrize("width", [5, 13])
def test_the_gradient_holds_at_any_pml_width(width):
    case, gradients = lens(), []
    for exact in (False, True):
        model = propagator(case, FrequencyBand(0, 9), pml_width=width, exact_gradient=exact)
        velocity = case.start.clone().requires_grad_()
        model(velocity, [1])[0, 30:].square().sum().backward()
        gradients.append(velocity.grad)
    assert relative(*gradients) < 0.01


def test_a_wider_pml_reflects_less():
    case = lens()
    thin, usual, wide = (
        propagator(case, FrequencyBand(0, 9), pml_width=width)(case.start, [1])
        for width in (3, 8, 30)
    )
    assert relative(usual, wide) < relative(thin, wide) / 4
