"""The elastic equation, against analytic seismograms and against the scalar equation."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from support import best_fit, green, relative, seabed

from torchfwi import (
    AngleBand,
    FrequencyBand,
    GaussianFilter,
    Grid,
    GridModel,
    InputError,
    Propagator,
    Stage,
    StepScheduler,
    Survey,
    Trainer,
    Wavelet,
)
from torchfwi.data.observations import Observations
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.physics.numerics.storage import Storage
from torchfwi.physics.settings import Numerics
from torchfwi.schedules.edits import Workspace
from torchfwi.schedules.scan import Scan, _sharpest
from torchfwi.training.steps.cost import Cost

WAVELET, STAGE = Wavelet.ricker(7.0, 0.002), Stage(band=FrequencyBand(0, 5))


def elastic(grid, survey, speeds, wavelet=WAVELET, **options):
    options = {"duration": 1.0, "dt": 0.004, "tolerance": 0.01} | options
    return Propagator(grid, survey, wavelet, velocity_range=speeds, physics="elastic", **options)


def test_a_point_force_gives_the_analytic_displacement(public_data):
    times, *expected = np.loadtxt(public_data / "references" / "point_force.txt").T
    grid, wavelet = Grid((81, 81), 10.0), Wavelet.ricker(18.0, 0.0005, peak_time=0.1)
    survey = Survey([[150, 150]], [[[650, 650]] * 2], components=[["vx", "vz"]], source="force_z")
    model = elastic(grid, survey, (2222, 3300), wavelet, duration=0.7, dt=0.0005)
    velocity = model(torch.full(grid.shape, 3297.849), shear_velocity=2222.536, density=2000.0)[0]
    moved = torch.cumulative_trapezoid(velocity.double())
    expected = [np.interp(0.0005 * np.arange(1, 1401) - 0.1, times, own) for own in expected]
    assert best_fit(moved, torch.tensor(np.stack(expected))) < 0.02


def test_an_explosion_in_rock_sends_out_a_p_wave_alone():
    grid, places = Grid((41, 61), 20.0), [[113, 903], [640, 1100]]
    survey = Survey([[213, 211.7]], [places])
    traces = elastic(grid, survey, (1400, 2500))(
        torch.full(grid.shape, 2500.0), shear_velocity=1400.0, density=2000.0
    )[0]
    expected = torch.stack(
        [green(WAVELET, r, 2500, 0.004, 251) for r in survey.distances(0).numpy()]
    )
    assert best_fit(traces, expected) < 0.02


@pytest.mark.parametrize("free_surface", [False, True])
def test_water_gives_the_scalar_traces_with_their_ghosts(free_surface):
    grid, survey = Grid((31, 61), 20.0), Survey([[9, 211.7]], [[[16.5, 903], [440, 1100]]])
    water, options = torch.full(grid.shape, 1500.0), {"free_surface": free_surface}
    traces = elastic(grid, survey, (1500, 1600), **options)(water, shear_velocity=0, density=1e3)
    options |= {"duration": 1.0, "dt": 0.004, "velocity_range": (1500, 1600), "tolerance": 0.01}
    for pair in zip(traces[0], Propagator(grid, survey, WAVELET, **options)(water)[0], strict=True):
        assert relative(*pair) < 0.02


def test_the_sea_floor_reflects_as_its_impedance_says():
    grid, survey = Grid((101, 41), 10.0), Survey([[100, 150]], [[[100, 250]]])
    rock = (grid.depths() > 695).expand(grid.shape)
    model = elastic(grid, survey, (900, 2600), duration=1.25)

    def traces(rock):
        velocity, density = torch.where(rock, 2000.0, 1500), torch.where(rock, 2000.0, 1000)
        return model(velocity, shear_velocity=900.0 * rock, density=density)[0, 0]

    image = green(WAVELET, math.hypot(1190, 100), 1500, 0.004, 313)
    assert relative(traces(rock) - traces(rock & False), (4 - 1.5) / (4 + 1.5) * image) < 0.05


def cost_of(**options):
    case = seabed()
    fields = {"shear_velocity": case.start / 2.2, "free_surface": True, "fixed_depth": 200}
    model = GridModel(case.start.double(), case.grid, **fields, **options)
    problem = WaveformObjective().problem(Observations(case.records, case.wavelet), model, STAGE)
    return model, problem, Cost(problem, model, STAGE)


@pytest.mark.parametrize(
    "options",
    [{"density": 2000.0, "invert": ["velocity", "shear_velocity", "density"]}, {"q": 60.0}],
    ids=["lossless", "attenuated"],
)
def test_each_field_passes_a_taylor_test(options):
    model, _, cost = cost_of(**options)
    position = model.values().detach()
    base = cost.evaluate(position, None, [1])
    for index in range(len(model.inverted)):
        direction = torch.zeros_like(position)
        direction[index] = model.sizes(position)[index] * seabed().lens
        slope = float((base.gradient * direction).sum())
        ahead, behind, far = (
            cost.evaluate(position + step * direction, None, [1]).cost
            for step in (4e-3, -4e-3, 16e-3)
        )
        assert (ahead - behind) / 8e-3 == pytest.approx(slope, rel=0.02)
        remainders = abs(far - base.cost - 16e-3 * slope), abs(ahead - base.cost - 4e-3 * slope)
        assert remainders[0] > 8 * remainders[1]  # 16 for second order, and 4 for first.


def test_a_gradient_in_less_memory_is_the_same():
    (model, problem, cost), gradients = cost_of(), []
    for storage in (Storage(1), Storage(1, half=True), Storage(1, True, 5)):
        problem._data.solver.storage = lambda _, storage=storage: storage
        gradients.append(cost.evaluate(model.values(), None, [1]).gradient)
    assert all(0 < relative(own, gradients[0]) < 0.01 for own in gradients[1:])


def test_the_propagator_differentiates_each_field():
    case = seabed()
    options = {"band": STAGE.band, "free_surface": True, "tolerance": 0.3, "duration": 1.6}
    model = elastic(case.grid, case.survey, (800, 3600), case.wavelet, **options)
    fields = {name: own.double().requires_grad_() for name, own in case.truth.items()}

    def energy(fields):
        return model(shots=[1], **fields)[0, : len(case.survey.receivers[1]) // 3].square().sum()

    energy(fields).backward()
    for name, own in fields.items():
        step = 1e-3 * own.detach() * case.lens
        with torch.no_grad():
            change = energy(fields | {name: own + step}) - energy(fields | {name: own - step})
        assert float(change / 2) == pytest.approx(float((own.grad * step).sum()), rel=0.03)


@settings(max_examples=8, phases=["generate"])
@given(st.integers(0, 10**6), st.booleans())
def test_any_rough_rock_under_any_sea_floor_is_stable(seed, free_surface):
    torch.manual_seed(seed)
    grid, survey = Grid((16, 24), 25.0), Survey([[12, 200]], [[[20, 400]]])
    rock = grid.depths() > 60 + 120 * torch.rand(24)
    velocity = torch.where(rock, 1600 + 2900 * torch.rand(grid.shape), 1500)
    shear = rock * velocity * (0.3 + 0.35 * torch.rand(grid.shape))
    density = torch.where(rock, 1500 + 1300 * torch.rand(grid.shape), 1000)
    options = {"duration": 4.0, "free_surface": free_surface, "tolerance": 1.0, "dt": 0.016}
    model = elastic(grid, survey, (1000, 4500), Wavelet.ricker(4.0, 0.004), **options)
    trace = model(velocity, shear_velocity=shear, density=density)[0, 0]
    assert trace[-50:].abs().max() < 0.2 * trace[:100].abs().max()


def test_each_field_is_filtered_at_its_own_wavelength():
    case, seen = seabed(), []

    class Spy(GaussianFilter):
        def forward(self, gradient, velocity, **options):
            seen.append(velocity)
            return super().forward(gradient, velocity, **options)

    model = GridModel(case.start, case.grid, shear_velocity=case.start / 2.2, fixed_depth=200)
    stage = Stage(band=STAGE.band, angles=AngleBand.deflection(0, 60))
    schedule = StepScheduler([stage], 1)
    Trainer(model, case.records, case.wavelet, schedule, filter=Spy(25.0), batch=1).fit()
    assert torch.allclose(seen[0], case.start) and seen[1].min() > 0
    assert torch.allclose(seen[1][8:], case.start[8:] / 2.2)


def test_an_s_start_follows_from_the_p_velocity_and_is_inverted():
    velocity = torch.tensor([1500.0, 1700, 3000, 6000])[:, None].expand(4, 2)
    model = GridModel(velocity, Grid((4, 2), 10.0), shear_velocity="mudrock", fixed_depth=10)
    fields = {name: own[:, 0].tolist() for name, own in model().items()}
    assert fields["shear_velocity"] == pytest.approx([0, 680, 1414, 3600], rel=0.01)
    assert fields["density"][0] == 1000 and model.inverted == ("velocity", "shear_factor")


@pytest.mark.parametrize(
    ("shear", "options", "cause"),
    [
        (1900.0, {}, "above 0.866 times its P velocity"),
        (-1.0, {}, "negative shear velocity"),
        (None, {}, "needs a shear_velocity"),
        (900.0, {"exact_gradient": True}, "exact_gradient does not work"),
        (900.0, {"physics": "scalar"}, "physics='elastic', not 'scalar'"),
    ],
)
def test_fields_that_no_rock_has_are_refused(shear, options, cause):
    grid, survey = Grid((20, 30), 20.0), Survey([[10, 100]], [[[10, 400]]])
    options = {"duration": 1, "velocity_range": (900, 2400), "physics": "elastic"} | options
    with pytest.raises(InputError, match=cause):
        model = Propagator(grid, survey, WAVELET, **options)
        model(torch.full(grid.shape, 2000.0), shear_velocity=shear, density=2000.0)


def test_3d_and_geophones_in_acoustics_are_refused_by_name():
    with pytest.raises(InputError, match="physics=elastic does not work in 3D"):
        elastic(Grid((9, 9, 9), 40.0), Survey([[10, 10, 10]], [[[10, 99, 99]]]), (900, 2000))
    survey = Survey([[10, 100]], [[[10, 400]]], components="vz")
    with pytest.raises(InputError, match=r"cannot record vz\. Use physics=elastic"):
        Propagator(Grid((20, 30), 20.0), survey, WAVELET, duration=1, velocity_range=(2e3, 2e3))


@pytest.mark.parametrize("factor", [0.9, 1.0])
def test_a_scan_mends_a_slow_s_start_and_leaves_a_right_one(factor):
    case = seabed()
    rock = case.truth | {"shear_velocity": factor * case.truth["shear_velocity"]}
    model = GridModel(grid=case.grid, **rock, fixed_depth=200, free_surface=True)
    shot = Observations(case.records.subset([1]), case.wavelet)
    stage = Stage(band=FrequencyBand(3, 7))
    Scan("shear_factor", 0.2)(Workspace(stage, shot, Numerics(), model, {}, None))
    assert relative(model()["shear_velocity"], case.truth["shear_velocity"]) < 0.02


def test_a_scan_heeds_a_narrow_peak_and_not_the_trend_beneath_it():
    fits = {k: 0.85 - 0.001 * (k + 3) ** 2 + 0.005 * math.exp(-(k**2)) for k in range(-7, 8)}
    assert max(fits, key=fits.get) == -3 and _sharpest(fits) == 0
