"""Attenuation, against the constant-Q law and against another solver."""

import math

import numpy as np
import pytest
import torch
from scipy.special import hankel2
from support import best_fit, lens, relative

from torchfwi import FrequencyBand, Grid, GridModel, InputError, Propagator, Survey, Wavelet
from torchfwi.data.observations import Observations
from torchfwi.data.quality_factor import estimate_q
from torchfwi.misfits.source_estimation import SourceEstimation
from torchfwi.synthetic.records import simulate

# The fields of a plain fluid, for each equation that attenuates.
FLUIDS = {"viscoacoustic": {}, "vti": {}, "elastic": {"shear_velocity": 0.0, "density": 1000.0}}


def trace(physics, wavelet, distance, q, spacing, **options):
    """At a distance from a source, in a fluid of 2000 m/s."""
    grid = Grid((21, 41), spacing)
    survey = Survey([[10 * spacing, 4 * spacing]], [[[10 * spacing, 4 * spacing + distance]]])
    options |= {"velocity_range": (1950, 2150), "tolerance": 0.005, "physics": physics}
    model = Propagator(grid, survey, wavelet, **options)
    return model(torch.full(grid.shape, 2000.0), q=q, **FLUIDS[physics])[0, 0].double()


@pytest.mark.parametrize("physics", FLUIDS)
def test_a_uniform_q_gives_kjartanssons_greens_function(physics):
    wavelet, q = Wavelet.ricker(7.0, 0.004), 40.0
    frequencies = np.fft.rfftfreq(4096, 0.004)[1:]
    power = math.atan(1 / q) / math.pi
    slowness = (1 - 1j * math.tan(math.pi * power / 2)) / (2000 * (frequencies / 7) ** power)
    kernel = np.r_[0, -0.25j * hankel2(0, 2 * math.pi * frequencies * slowness * 1600)]
    expected = np.fft.irfft(np.fft.rfft(wavelet.samples.numpy(), 4096) * kernel)[:351]
    ours = trace(physics, wavelet, 1600, q, 50.0, duration=1.4, dt=0.004, q_frequency=7.0)
    assert relative(ours, torch.from_numpy(expected)) < 0.04


@pytest.mark.parametrize("physics", ["viscoacoustic", "elastic"])
def test_attenuated_traces_match_another_solvers(physics, public_data):
    times, _, expected = np.loadtxt(public_data / "references" / "viscoacoustic.txt").T
    expected = torch.from_numpy(np.interp(0.001 * np.arange(531) - 0.03, times, expected))
    # Its 2000 m/s holds at infinite frequency, where its linear solids have stopped dispersing.
    # The constant-Q law reaches that speed at this frequency.
    options = {"duration": 0.53, "dt": 0.001, "q_frequency": 2280.0}
    ours = trace(physics, Wavelet.ricker(50.0, 0.0005), 800, 100.0, 25.0, **options)
    assert best_fit(ours, expected) < 0.03


@pytest.mark.parametrize("q", [30.0, 120.0])
def test_q_is_estimated_from_records_with_an_unknown_wavelet(q):
    case = lens()
    options = {"duration": 1.8, "dt": 0.008, "tolerance": 0.1, "q": torch.full(case.grid.shape, q)}
    records = simulate(case.truth, case.grid, case.survey.subset([0, 3]), case.wavelet, **options)
    model = GridModel(case.truth, case.grid, q=100.0)
    found = estimate_q(Observations(records, SourceEstimation()), model, FrequencyBand(0, 8))
    assert found == pytest.approx(q, rel=0.25)


def test_water_has_no_loss_and_q_is_never_inverted():
    velocity = torch.tensor([1500.0, 2000.0])[:, None].expand(2, 3)
    model = GridModel(velocity, Grid((2, 3), 10.0), q=50.0, fixed_depth=10)
    assert model()["q"][:, 0].tolist() == [1e4, 50] and model.inverted == ("velocity",)
    with pytest.raises(InputError, match="not 1 / Q"):
        GridModel(velocity, Grid((2, 3), 10.0), q=0.02)
    with pytest.raises(InputError, match="can only be held"):
        GridModel(velocity, Grid((2, 3), 10.0), q=50.0, invert=["q"])
