"""The ground as a free surface, flat or with topography."""

import math

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from lamb import lamb_error
from support import best_fit, green, hillside

from torchfwi import FrequencyBand, Grid, GridModel, InputError, Propagator, Stage, Survey, Wavelet
from torchfwi.data.observations import Observations
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.training.steps.cost import Cost


@pytest.mark.parametrize("degrees", [0, 15])
def test_surface_traces_converge_to_lambs_solution(public_data, degrees):
    reference, band = public_data / "references" / "lamb.txt", FrequencyBand(0, 35)
    (coarse, wide), (fine, narrow) = (
        lamb_error(reference, degrees, band=band, tolerance=own) for own in (10, 0.002)
    )
    assert narrow < 0.5 * wide and fine < min(0.03, 0.7 * coarse) and coarse < 0.07


def test_a_free_surface_over_rock_carries_a_rayleigh_wave_at_its_speed():
    survey = Survey([[0, 10]], [[[0, 40], [0, 70]]], components="vz", source="force_z")
    grid, options = Grid((21, 81), 1.0), {"duration": 0.6, "dt": 0.001, "free_surface": True}
    wavelet, options["velocity_range"] = Wavelet.ricker(20.0, 0.001), (200, 350)
    model = Propagator(grid, survey, wavelet, physics="elastic", **options)
    near, far = model(torch.full(grid.shape, 200 * 3**0.5), shear_velocity=200.0, density=1800.0)[0]
    assert 30 / (0.001 * (far.abs().argmax() - near.abs().argmax())) == pytest.approx(183.9, abs=2)


def test_in_acoustics_a_tilted_ground_mirrors_the_source():
    grid, slope, wavelet = Grid((61, 101), 10.0), math.tan(0.2), Wavelet.ricker(8.0, 0.002)
    source, receiver = torch.tensor([[230.0, 400], [420, 600]])
    normal = torch.tensor([math.cos(0.2), -math.sin(0.2)])
    mirrored = source - 2 * (source @ normal) * normal
    options = {
        "duration": 0.6,
        "dt": 0.004,
        "velocity_range": (2000, 2000),
    }
    survey, ground = Survey(source[None], [receiver[None]]), slope * grid.coordinates(1)
    model = Propagator(grid, survey, wavelet, ground_depth=ground, **options)
    direct, ghost = (
        green(wavelet, float((receiver - own).norm()), 2000, 0.004, 151)
        for own in (source, mirrored)
    )
    assert best_fit(model(torch.full(grid.shape, 2000.0))[0, 0], direct - ghost) < 0.12


@settings(max_examples=6, phases=["generate"])
@given(st.integers(0, 10**6))
def test_any_rough_ground_is_stable(seed):
    torch.manual_seed(seed)
    grid = Grid((16, 24), 1.0)
    ground, shear = 4 * torch.rand(24).double(), 150 + 250 * torch.rand(grid.shape)
    velocity = shear * (1.6 + 2 * torch.rand(grid.shape))
    points = [[float(ground[x]), x] for x in (8, 15)]
    survey = Survey(points[:1], [points[1:]], components="vz", source="force_z")
    options = {"duration": 1.2, "dt": 0.004, "velocity_range": (150, 1450), "tolerance": 10.0}
    wavelet = Wavelet.ricker(14.0, 0.002)
    model = Propagator(grid, survey, wavelet, physics="elastic", ground_depth=ground, **options)
    trace = model(velocity, shear_velocity=shear, density=1800.0)[0, 0]
    assert trace[-50:].abs().max() < 0.1 * trace[:100].abs().max()


@pytest.mark.parametrize("elastic", [True, False])
def test_the_gradient_under_a_hill_matches_finite_differences_and_spares_the_air(elastic):
    case, stage = hillside(), Stage(band=FrequencyBand(0, 30))
    fields = {"shear_velocity": case.shear.double(), "q": 30.0} if elastic else {}
    model = GridModel(2 * case.shear.double(), case.grid, ground_depth=case.ground, **fields)
    records = case.records if elastic else case.pressures
    cost = Cost(
        WaveformObjective().problem(Observations(records, case.wavelet), model, stage), model, stage
    )
    position = model.values().detach()
    gradient = cost.evaluate(position, None, [1]).gradient
    assert not gradient[:, ~model.rock].any()
    for index in range(len(position)):
        step = torch.zeros_like(position)
        step[index] = 2e-3 * position[index] * case.lens
        ahead, behind = (cost.evaluate(position + by * step, None, [1]).cost for by in (1, -1))
        assert (ahead - behind) / 2 == pytest.approx(float((gradient * step).sum()), rel=0.04)


def test_a_station_in_the_air_is_refused():
    survey = Survey([[0, 10]], [[[5, 20]]], components="vz", source="force_z")
    options = {"duration": 0.3, "velocity_range": (200, 400), "physics": "elastic"}
    with pytest.raises(InputError, match="5 m above the ground"):
        Propagator(Grid((20, 30), 1.0), survey, Wavelet.ricker(20, 1e-3), ground_depth=5, **options)
