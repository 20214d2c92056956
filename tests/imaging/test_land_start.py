"""Layered ground, and the start that is fitted to a line's records."""

import math

import numpy as np
import pytest
import torch
from support import hillside

from torchfwi import FrequencyBand, Grid, InputError, Records, Survey, Wavelet, read_records
from torchfwi.imaging.dispersion import dispersion_image
from torchfwi.imaging.layers import Profile, head_waves, surface_response
from torchfwi.imaging.profiles import fitted_shear
from torchfwi.synthetic.records import simulate

LINE = Survey([[0, 3]], [[[0, x] for x in range(4, 52, 2)]], components="vz", source="force_z")


def test_the_layers_resonate_at_the_modes_that_disba_finds():
    layers = [0.0, 2, 6], [300.0, 1500, 1600], [140.0, 220, 380]
    tops, p, s = (torch.tensor(own).double() for own in layers)
    for mode in (0, 1):
        speed = Profile(*map(np.array, layers)).phase_velocities(np.array([30.0]), mode)[0]
        speeds = speed * torch.linspace(0.95, 1.05, 101).double()
        wavenumbers = 2 * math.pi * 30 / speeds
        motion = surface_response(tops, p[None], s[None], tops.new_tensor([30]), wavenumbers, 1e4)
        assert speeds[motion.abs().argmax()] == pytest.approx(speed, rel=2e-3)


def test_head_waves_follow_the_textbook_formula():
    tops, offsets = torch.tensor([0.0, 4]), torch.tensor([2.0, 60])
    times = head_waves(tops, torch.tensor([[400.0, 1600]]), offsets)[0].tolist()
    assert times == pytest.approx(
        [2 / 400, 60 / 1600 + 8 * math.sqrt(400**-2 - 1600**-2)], rel=1e-3
    )


GRID = Grid((41, 109), 0.5)
DEPTHS = GRID.depths().float().expand(GRID.shape)


def fitted(records, band, velocity):
    image = dispersion_image(records, FrequencyBand(*band))
    return fitted_shear(image, velocity, GRID, torch.zeros(109).double())


def modelled(velocity, shear, survey=LINE):
    options = {"duration": 0.55, "dt": 0.002, "tolerance": 10, "free_surface": True}
    options |= {"shear_velocity": shear, "density": 310 * velocity**0.25, "q": 0 * shear + 25}
    return simulate(velocity, GRID, survey, Wavelet.ricker(22.0, 0.002), **options)


def test_the_s_velocity_over_a_water_table_is_found_although_the_ridge_changes_its_mode():
    shear = 130 + 170 * (1 - torch.exp(-DEPTHS / 4))
    velocity = torch.where(DEPTHS > 2, 1400, 2 * shear)
    found, correlation = fitted(modelled(velocity, shear), (8, 60), velocity)
    assert found[[1, 4, 8, 16], 50] == pytest.approx(shear[[1, 4, 8, 16], 0], rel=0.12)
    assert correlation > 0.9


def test_a_slow_layer_under_a_fast_one_is_found():
    shear = 260 - 110 * torch.exp(-(((DEPTHS - 4) / 2) ** 2)) + 4 * DEPTHS
    velocity = 600 + 10 * DEPTHS
    found = fitted(modelled(velocity, shear), (8, 60), velocity)[0][:, 50]
    assert found[6:10].mean() < 0.95 * min(found[1], found[20])


def test_the_s_velocity_varies_along_the_line():
    shear = (150 + 12 * DEPTHS) * torch.linspace(0.85, 1.15, 109)
    survey = Survey([[0, 27]], [[[0, x] for x in range(2, 53)]], components="vz", source="force_z")
    found = fitted(modelled(2 * shear, shear, survey), (8, 60), 2 * shear)[0]
    assert (found[:8, 82] / found[:8, 26]).mean() == pytest.approx(1.075 / 0.925, abs=0.07)


@pytest.mark.parametrize(("speed", "cause"), [(None, "no wave lines up"), (900, "first arrival")])
def test_a_line_without_surface_waves_is_refused(speed, cause):
    traces = torch.randn(24, 300)
    if speed:
        lag = (0.002 * torch.arange(300) - 0.04 - LINE.offsets(0)[:, None] / speed).clamp(min=0)
        traces = 1e-4 * traces + (torch.sin(250 * lag) * torch.exp(-90 * lag)).float()
    survey = Survey([[0, 3]] * 6, LINE.receivers * 6, components="vz")
    records = Records(survey, [traces if speed else torch.randn(24, 300) for _ in range(6)], 0.002)
    with pytest.raises(InputError, match=f"no usable surface waves.*{cause}"):
        fitted(records, (8, 90), 0 * DEPTHS + 900)


def test_a_models_mean_profile_counts_depth_from_the_ground():
    case = hillside()
    fields = {"velocity": 2 * case.shear, "shear_velocity": case.shear}
    speeds = Profile.mean(fields, case.grid, case.ground).s
    assert speeds[1:] == pytest.approx(170 + 14 * np.arange(1, len(speeds)), abs=0.1)


def test_marine_records_are_no_land_line(public_data):
    records = read_records(public_data / "marmousi2_survey" / "shots.sgy")
    with pytest.raises(InputError, match="no usable surface waves"):
        fitted(records, (1, 14), 0 * DEPTHS + 1500)
