"""Wavefields, gradients and misfits at single frequencies."""

import pytest
import torch
from support import lens, relative

from torchfwi import (
    AngleBand,
    FrequencyBand,
    GridModel,
    InputError,
    PlaneWaveFilter,
    Propagator,
    Stage,
    TimeLagFilter,
    Trainer,
)
from torchfwi.core.results.error_ratio import error_ratio
from torchfwi.data.observations import Observations
from torchfwi.misfits.frequency_domain import FrequencyDomain
from torchfwi.misfits.least_squares import LeastSquares
from torchfwi.objectives.base import FilterRequest
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.physics.shots.shot import Shot
from torchfwi.physics.shots.spectra import Spectra, band_frequencies, gradient_by_frequency
from torchfwi.schedules.frequencies import by_frequency
from torchfwi.synthetic.noise import Noise


@pytest.mark.parametrize("edges", [(0, 6), (4, 6.5), (3, 12)])
def test_the_gradients_of_each_frequency_add_up_to_autograds(edges):
    case = lens()
    model = Propagator(
        case.grid,
        case.survey,
        case.wavelet,
        duration=1.8,
        velocity_range=(1700, 3500),
        band=FrequencyBand(*edges),
        exact_gradient=True,
    )
    velocity = case.start.clone().requires_grad_()
    traces = model(velocity, [1])
    residual = (traces - model(case.truth, [1])).detach()
    traces.backward(residual)

    solver = model._solver
    frequencies, medium = band_frequencies(solver), solver.medium(case.start)
    source, adjoint = (Spectra(solver, frequencies, medium, reverse) for reverse in (False, True))
    Shot(solver, medium, 1, [source]).gradient(residual[0], [adjoint])
    parts = gradient_by_frequency(solver, medium, frequencies, source.values, adjoint.values)
    assert relative(solver.to_model(case.start, parts).sum(0), velocity.grad) < 0.02


@pytest.mark.parametrize("make", [TimeLagFilter, PlaneWaveFilter])
def test_what_is_gathered_for_a_filter_amounts_to_the_gradient(make):
    case = lens()
    problem = WaveformObjective().problem(
        Observations(case.records, case.wavelet),
        GridModel(case.start, case.grid),
        Stage(band=FrequencyBand(2, 8)),
    )
    selection = FilterRequest(
        make(case.grid.spacing), AngleBand.deflection(0, 178), torch.ones(case.grid.shape)
    )
    result = problem.evaluate(case.start, selection)
    total = result.resolved.reshape(-1, *case.grid.shape).sum(0)
    assert relative(total[3:-1, 1:-1], result.gradient[3:-1, 1:-1]) < 0.1


def test_the_frequencies_of_a_transform_share_out_the_least_squares_misfit():
    modelled, observed = torch.randn(2, 3, 41, dtype=torch.float64)
    observed += (modelled - observed).mean(1, keepdim=True)
    every = FrequencyDomain(torch.fft.rfftfreq(41, 0.01, dtype=torch.float64)[1:].tolist())
    assert (
        relative(every(modelled, observed, 0.01), LeastSquares()(modelled, observed, 0.01)) < 1e-12
    )


def test_single_frequencies_and_groups_recover_a_lens():
    case = lens()
    model, schedule = GridModel(case.start, case.grid), by_frequency([4, [6, 8]], [60, 180], 3, 4)
    history = Trainer(model, case.records, case.wavelet, schedule).fit()
    assert [history[i].stage.misfit.frequencies for i in (0, 5, 6)] == [[4], [4], [6, 8]]
    assert error_ratio(model.velocity.detach(), case.start, case.truth) < 0.65


def test_a_frequency_outside_its_band_is_refused():
    with pytest.raises(InputError, match="9 Hz lies outside"):
        Stage(band=FrequencyBand(2, 8), misfit=FrequencyDomain([9]))


def test_noise_has_the_stated_ratio_and_follows_its_seed():
    clean = lens().records
    first, again, other = (torch.stack(Noise(10.0, seed)(clean).traces) for seed in (3, 3, 4))
    ratio = 20 * torch.log10(clean.traces.norm() / (first - clean.traces).norm())
    assert float(ratio) == pytest.approx(10, abs=0.1)
    assert torch.equal(first, again) and not torch.equal(first, other)
