"""Variable density and VTI, against theory and against the scalar equation."""

import math

import pytest
import torch
from support import green, relative

from torchfwi import Grid, InputError, Propagator, Survey, Wavelet
from torchfwi.imaging.radiation import patterns
from torchfwi.misfits.travel_time import delays
from torchfwi.physics.numerics.storage import Storage
from torchfwi.synthetic import models

WAVELET = Wavelet.ricker(7.0, 0.002)
DENSE = {"density_range": (1500, 2500)}
KINDS = {
    "variable density": ({"physics": "variable_density", **DENSE}, {"density": 2100.0}),
    "vti": ({"physics": "vti"}, {}),
    "vti with density": ({"physics": "vti", **DENSE}, {"density": 2100.0}),
}


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize(("options", "fields"), KINDS.values(), ids=KINDS)
def test_plain_rock_gives_the_scalar_traces(options, fields, free_surface):
    grid, survey = Grid((41, 91), 20.0), Survey([[13, 211.7]], [[[16.5, 903], [640, 1100]]])
    velocity = models.reflectors(grid, 1800, 1.0, [500], 0.1)
    shared = {"duration": 1.2, "dt": 0.004, "velocity_range": (1800, 3200), "tolerance": 0.01}
    scalar, ours = (
        Propagator(grid, survey, WAVELET, free_surface=free_surface, **shared, **own)
        for own in ({}, options)
    )
    for trace, expected in zip(ours(velocity, **fields)[0], scalar(velocity)[0], strict=True):
        assert relative(trace, expected) < 0.02


@pytest.mark.parametrize(("options", "fields"), list(KINDS.values())[:2], ids=list(KINDS)[:2])
def test_plain_rock_gives_the_greens_function_in_3d(options, fields):
    grid, survey = Grid((9, 9, 25), 40.0), Survey([[13, 100, 91]], [[[170, 222, 840]]])
    wavelet, shared = Wavelet.ricker(4.0, 0.004), {"duration": 1.0, "dt": 0.008}
    model = Propagator(grid, survey, wavelet, velocity_range=(2000, 2000), **shared, **options)
    expected = green(wavelet, float(survey.distances(0)), 2000, 0.008, 126, ndim=3)
    assert relative(model(torch.full(grid.shape, 2000.0), **fields)[0, 0], expected) < 0.02


@pytest.mark.parametrize("physics", ["variable_density", "vti"])
def test_a_density_contrast_reflects_like_an_image_source(physics):
    grid, offsets = Grid((81, 91), 10.0), (200, 500)
    survey = Survey([[100, 200]], [[[100, 200 + offset] for offset in offsets]])
    options = {"duration": 1.0, "dt": 0.004, "velocity_range": (2000, 2500), "physics": physics}
    model = Propagator(grid, survey, WAVELET, **options, **DENSE)
    velocity = torch.full(grid.shape, 2000.0)
    density = torch.where(grid.depths() > 595, 2500.0, 1500.0).expand(grid.shape)
    reflected = model(velocity, density=density) - model(velocity, density=1500.0)
    for trace, offset in zip(reflected[0], offsets, strict=True):
        image = green(WAVELET, math.hypot(990, offset), 2000, 0.004, 251)
        assert relative(trace, (2500 - 1500) / (2500 + 1500) * image) < 0.03


@pytest.mark.parametrize(("epsilon", "delta"), [(0.2, 0.2), (0.25, 0.05), (0.1, -0.1)])
def test_vti_travel_times_match_theory_and_no_false_shear_wave_follows(epsilon, delta):
    grid, survey = Grid((91, 91), 20.0), Survey([[403, 407]], [[[403, 1607], [1603, 407]]])
    options = {"duration": 3.0, "dt": 0.004, "velocity_range": (2000, 2500), "physics": "vti"}
    model = Propagator(grid, survey, WAVELET, **options)
    traces = model(torch.full(grid.shape, 2000.0), epsilon=epsilon, delta=delta)[0]
    for trace, speed in zip(traces, (2000 * math.sqrt(1 + 2 * epsilon), 2000), strict=True):
        expected = green(WAVELET, 1200, speed, 0.004, 751).float()
        assert abs(delays(trace[None], expected[None], 0.004)) < 0.003 * 1200 / speed
        # A swell remains far below the wavelet's band. The derivative leaves it out.
        assert trace.diff()[280:].abs().max() < 0.03 * trace.diff().abs().max()


@pytest.mark.parametrize("degrees", [15, 50])
def test_a_thin_bed_scatters_as_the_radiation_patterns_say(degrees):
    offset, grid = 1200 * math.tan(math.radians(degrees)), Grid((46, 111), 20.0)
    survey = Survey([[100, 300]], [[[100, 300 + offset]]])
    options = {"duration": 1.4, "velocity_range": (2000, 2200), "density_range": (2000, 2100)}
    model = Propagator(grid, survey, WAVELET, physics="vti", **options)
    bed = 0.01 * torch.exp(-(((grid.depths() - 700) / 40) ** 2)).expand(grid.shape)

    def traces(velocity=0.0, density=0.0, epsilon=0.0, delta=0.0):
        return model(
            2000 * (1 + velocity * bed),
            density=2000 * (1 + density * bed),
            epsilon=(epsilon + delta) * bed,  # Delta cannot rise alone.
            delta=delta * bed,
        )

    plain, expected = traces(), patterns(torch.tensor(float(degrees)))[0]
    scattered = {name: traces(**{name: 1.0}) - plain for name in expected}
    scattered["delta"] = scattered["delta"] - scattered["epsilon"]
    unit = scattered["velocity"]
    for name, own in scattered.items():
        assert abs((own * unit).sum() / unit.square().sum() - expected[name]) < 0.03


@pytest.mark.parametrize(
    ("options", "fields", "cause"),
    [
        ({}, {"density": 2000.0}, "physics='variable_density', not 'scalar'"),
        ({"physics": "vti"}, {"epsilon": 0.1, "delta": 0.2}, "unstable"),
        ({"physics": "vti"}, {"epsilon": 0.4}, "above velocity_range"),
        ({"physics": "vti"}, {"density": 2000.0}, "density_range"),
        ({"physics": "vti", **DENSE}, {"density": 900.0}, "outside density_range"),
        ({"physics": "vti"}, {"epsilon": torch.zeros(3, 3)}, "one grid"),
        ({"physics": "variable_density"}, {}, "needs density_range"),
        ({"physics": "plastic"}, {}, "physics is one of"),
    ],
)
def test_fields_that_do_not_suit_the_equation_are_refused(options, fields, cause):
    grid, survey = Grid((20, 30), 20.0), Survey([[10, 100]], [[[10, 400]]])
    with pytest.raises(InputError, match=cause):
        model = Propagator(
            grid, survey, WAVELET, duration=1, velocity_range=(2000, 2400), **options
        )
        model(torch.full(grid.shape, 2000.0), **fields)


@pytest.mark.parametrize(
    ("options", "fields"),
    [KINDS["variable density"], KINDS["vti"], ({"physics": "viscoacoustic"}, {"q": 40.0})],
)
def test_checkpoints_do_not_change_the_gradient_under_a_free_surface(monkeypatch, options, fields):
    grid, survey = Grid((16, 31), 20.0), Survey([[13, 111.7]], [[[16.5, 503], [140, 400]]])
    shared = {"duration": 0.6, "dt": 0.004, "velocity_range": (1800, 2400), "free_surface": True}

    def gradient(segments):
        storage = Storage(1, segments=segments)
        monkeypatch.setattr("torchfwi.physics.shots.solver.choose_storage", lambda *_: storage)
        velocity = models.gradient(grid, 1800, 1.0).double().requires_grad_()
        traces = Propagator(grid, survey, WAVELET, **shared, **options)(velocity, **fields)
        return torch.autograd.grad(traces.square().sum(), velocity)[0]

    assert relative(gradient(6), gradient(None)) < 1e-5
