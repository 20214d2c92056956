"""SH waves, against Love's dispersion relation and a half-space's Green's function."""

import math

import numpy as np
import pytest
import torch
from love import love_errors, love_velocity
from support import best_fit, green

import torchfwi as fwi
from torchfwi.imaging.layers import love_response

ACROSS = {"components": "vy", "source": "force_y"}
GRID, WAVELET = fwi.Grid((31, 61), 1.0), fwi.Wavelet.ricker(15.0, 0.002)
OPTIONS = {"physics": "sh", "duration": 0.45, "dt": 0.002, "velocity_range": (180, 420)}


@pytest.mark.parametrize("degrees", [0, 20])
def test_love_waves_have_the_analytic_phase_velocity_at_the_default_mesh(degrees):
    assert np.abs(love_errors(degrees)).max() < 0.01


def test_the_layers_of_the_start_resonate_at_loves_velocity():
    speeds = love_velocity(25.0, density=1.0) * torch.linspace(0.95, 1.05, 101).double()
    tops, shear = torch.tensor([0.0, 5]).double(), torch.tensor([[180.0, 360]]).double()
    motion = love_response(tops, shear, tops.new_tensor([25]), 2 * math.pi * 25 / speeds, 1e4)
    assert motion.abs().argmax() == 50


def test_the_ground_mirrors_a_buried_source_with_its_own_sign():
    survey = fwi.Survey([[8, 10]], [[[12, 45]]], **ACROSS)
    model = fwi.Propagator(GRID, survey, WAVELET, ground_depth=0, **OPTIONS)
    trace = model(torch.full(GRID.shape, 200.0))[0, 0]
    waves = sum(green(WAVELET, math.hypot(35, z), 200, 0.002, len(trace)) for z in (4, 20))
    assert best_fit(trace, torch.gradient(waves)[0]) < 0.04


def test_a_force_and_a_geophone_can_be_swapped_on_rough_ground():
    ground = 3 + 2 * torch.sin(GRID.coordinates(1) / 6)
    a, b = ([float(ground[x]), x] for x in (12, 47))
    survey, shear = fwi.Survey([a, b], [[b], [a]], **ACROSS), 200 + 200 * torch.rand(GRID.shape)
    there, back = fwi.Propagator(GRID, survey, WAVELET, ground_depth=ground, **OPTIONS)(shear, q=20)
    assert (there - back).norm() < 0.01 * there.norm()


def test_a_survey_that_mixes_vy_with_other_components_says_how_to_choose():
    with pytest.raises(fwi.InputError, match=r"data\.components=vy"):
        fwi.Survey([[0, 1]], [[[0, 5], [0, 5]]], components=[["vz", "vy"]])


@pytest.mark.parametrize(("physics", "component"), [("elastic", "vy"), ("sh", "vz")])
def test_each_physics_refuses_the_others_geophones(physics, component):
    survey = fwi.Survey([[0, 1]], [[[0, 5]]], components=component, source=f"force_{component[1]}")
    with pytest.raises(fwi.InputError, match="Use physics="):
        fwi.Propagator(GRID, survey, WAVELET, **OPTIONS | {"physics": physics})
