"""Several parameters: their forms, bounds, gradients and groups."""

import io
from functools import cache

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from support import lens, relative

from torchfwi import (
    AngleBand,
    FrequencyBand,
    GaussianFilter,
    Grid,
    GridModel,
    InputError,
    PlaneWaveFilter,
    Regularisation,
    Stage,
    StepScheduler,
    TimeLagFilter,
    Trainer,
    VelocityExtensionFilter,
)
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.data.observations import Observations
from torchfwi.objectives.reflection import ReflectionObjective
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.physics.numerics.storage import Storage
from torchfwi.synthetic import models
from torchfwi.synthetic.records import simulate
from torchfwi.training.steps.cost import Cost

STAGE = Stage(band=FrequencyBand(0, 6))
VTI = {"epsilon": 0.1, "delta": 0.03}
CHOICES = {
    "slowness": {"invert": ["slowness"]},
    "squared slowness": {"invert": ["squared_slowness"]},
    "density": {"density": 2000.0},
    "impedance": {"density": 2000.0, "invert": ["velocity", "impedance"], "free_surface": True},
    "gardner": {"density": "gardner"},
    "attenuation": {"q": 40.0},
    "thomsen": {**VTI, "density": 2000.0, "invert": ["velocity", "density", "epsilon", "delta"]},
    "eta": {**VTI, "invert": ["horizontal_velocity", "eta", "delta"], "free_surface": True},
    "epsilon alone": {**VTI, "invert": ["epsilon"], "hold": ["horizontal_velocity"]},
}


def blob(x):
    return models.anomaly(lens().grid, 0.0, 1.0, (250, x), (150, 300))


@pytest.mark.parametrize("options", CHOICES.values(), ids=CHOICES)
def test_each_parameter_passes_a_taylor_test(options):
    case = lens()
    model = GridModel(case.start.double(), case.grid, **options)
    cost = Cost(
        WaveformObjective().problem(Observations(case.records, case.wavelet), model, STAGE),
        model,
        STAGE,
    )
    position, shots = model.values().detach(), [1]
    base = cost.evaluate(position, None, shots)
    for index in range(len(model.inverted)):
        direction = torch.zeros_like(position)
        direction[index] = model.sizes(position)[index] * blob(1000)  # It reaches the source.
        slope = float((base.gradient * direction).sum())
        ahead, behind, far = (
            cost.evaluate(position + step * direction, None, shots).cost
            for step in (1e-3, -1e-3, 4e-3)
        )
        assert (ahead - behind) / 2e-3 == pytest.approx(slope, rel=0.01)
        remainders = abs(far - base.cost - 4e-3 * slope), abs(ahead - base.cost - 1e-3 * slope)
        assert remainders[0] > 8 * remainders[1]  # 16 for second order, and 4 for first.


@given(st.sampled_from(list(CHOICES.values())), st.integers(0, 10**6))
def test_any_step_is_projected_to_a_stable_model_within_its_bounds(options, seed):
    torch.manual_seed(seed)
    model = GridModel(1800 + 500 * torch.rand(5, 6), Grid((5, 6), 10.0), fixed_depth=10, **options)
    start = model.start_fields()
    for name, field in model().items():
        assert torch.allclose(field, start[name], rtol=1e-5)
    origin = model.start_values()
    values = model.project(origin + model.sizes(origin) * torch.randn_like(origin))
    model.equation.check_values(fields := model.fields(values))
    assert (
        torch.equal(model.project(values), values)
        and model.equation.fastest(fields) <= model.fastest * 1.00001
    )
    for name, (low, high) in model.bounds.items():
        own, slack = PARAMETERISATIONS[name].of(fields), 1e-5 * max(abs(low), high)
        assert low - slack <= own.min() and own.max() <= high + slack
    assert all(torch.equal(field[0], start[name][0]) for name, field in fields.items())


def test_delta_alone_stays_below_a_held_epsilon():
    model = GridModel(lens().start, lens().grid, **VTI, invert=["delta"])
    assert model.project(model.start_values() + 1).max() == pytest.approx(0.1)


def test_gardners_density_follows_the_velocity_and_water_stays_water():
    velocity = torch.tensor([1500.0, 2000.0, 3000.0])[:, None].expand(3, 2)
    model = GridModel(velocity, Grid((3, 2), 10.0), density="gardner", fixed_depth=10)
    density = model.fields(1.1 * model.start_values())["density"][:, 0]
    assert density.tolist() == pytest.approx([1000, 310 * 2200**0.25, 310 * 3300**0.25])


def trainer(options, records=None, iterations=3, stage=STAGE, **settings):
    case = lens()
    model = GridModel(case.start, case.grid, fixed_depth=50, **options)
    schedule = StepScheduler([stage], iterations)
    return Trainer(model, records or case.records, case.wavelet, schedule, **settings)


@pytest.mark.parametrize("kind", [VelocityExtensionFilter, TimeLagFilter, PlaneWaveFilter])
@pytest.mark.parametrize("form", ["slowness", "squared_slowness"])
def test_no_form_of_velocity_stalls_for_its_unit(form, kind):
    penalty, angles = Regularisation(smoothness=1), AngleBand.deflection(0, 90)
    stage = Stage(band=STAGE.band, angles=angles, regularisation=penalty)
    updates = []
    for name in ("velocity", form):
        run = trainer({"invert": [name]}, None, 2, stage, filter=kind(lens().grid.spacing))
        run.fit()
        updates.append(run.model()["velocity"].detach() - lens().start)
    assert updates[0].abs().max() > 30 and relative(*updates) < 0.15


@cache
def slower_sideways():
    """Records that ask for a negative epsilon, which a delta of zero forbids."""
    case, thomsen = lens(), -0.1 * blob(1200)
    options = {"duration": 1.8, "dt": 0.008, "tolerance": 0.1, "epsilon": thomsen, "delta": thomsen}
    return simulate(case.start, case.grid, case.survey, case.wavelet, **options)


@pytest.mark.parametrize("optimiser", [None, torch.optim.Adam])
@pytest.mark.parametrize("invert", [["velocity", "epsilon"], ["epsilon", "delta"]])
def test_an_inversion_cannot_step_into_unstable_values(invert, optimiser):
    case = lens()
    model = GridModel(case.start, case.grid, epsilon=0.01, invert=invert)
    own, seen = optimiser and optimiser(model.parameters(), lr=0.02), []
    run = Trainer(model, slower_sideways(), case.wavelet, StepScheduler([STAGE], 2), optimiser=own)
    run.fit([lambda progress: seen.append(progress.fields["epsilon"] - progress.fields["delta"])])
    assert torch.stack(seen).min() == 0 and seen[-1].max() > 0


def grouped():
    opening = StepScheduler([AngleBand.deflection(0, a) for a in (15, 30)], 1)
    groups = {
        "velocity": {"angles": opening, "filter": GaussianFilter(lens().grid.spacing)},
        "density": {"angles": AngleBand.deflection(100, 180), "scale": 3},
    }
    return trainer({"density": 2000.0}, filter=TimeLagFilter(lens().grid.spacing), groups=groups)


def test_each_parameter_is_updated_from_its_own_band_and_resumes_in_it():
    whole, states = grouped(), []
    history = whole.fit([lambda _: states.append(whole.state_dict())])
    assert [step.stage.angles_of("velocity").max_deflection for step in history] == [15, 30, 30]
    velocity, density = (
        (own - whole.model.start_fields()[name]).detach()[2:] for name, own in whole.model().items()
    )
    roughness = [float(update.diff(dim=0).norm() / update.norm()) for update in (velocity, density)]
    assert roughness[1] > 4 * roughness[0] and density.abs().max() > 1

    torch.save(states[0], file := io.BytesIO())
    resumed = grouped()
    resumed.load_state_dict(torch.load(io.BytesIO(file.getvalue()), weights_only=True))
    resumed.fit()
    assert torch.equal(resumed.model.values(), whole.model.values())


def test_a_scale_is_a_factor_on_a_parameters_size():
    ratios = []
    for scale in (1, 3):
        run = trainer({"density": 2000.0}, None, 1, groups={"density": {"scale": scale}})
        run.fit()
        velocity, density = (run.model.values() - run.model.start_values()).detach()
        ratios.append(float(density.norm() / velocity.norm()))
    assert ratios[1] / ratios[0] == pytest.approx(9, rel=0.01)


@pytest.mark.parametrize("options", [{}, {"density": 2000.0}, VTI])
def test_any_number_of_checkpoints_gives_the_same_gradient(options):
    case, gradients = lens(), []
    model = GridModel(case.start, case.grid, **options)
    for segments in (None, 3, 4, 7):
        problem = WaveformObjective().problem(
            Observations(case.records, case.wavelet), model, STAGE
        )
        solver = problem._data.solver
        solver.storage = lambda _, segments=segments: Storage(1, segments=segments)
        gradients.append(Cost(problem, model, STAGE).evaluate(model.values(), None, [1]).gradient)
    for gradient in gradients[1:]:
        assert all(relative(*pair) < 5e-3 for pair in zip(gradient, gradients[0], strict=True))


@pytest.mark.parametrize(
    ("options", "settings", "cause"),
    [
        (
            VTI,
            {"objective": ReflectionObjective()},
            "reflection FWI does not work with physics=vti",
        ),
        ({"density": 2e3}, {"filter": PlaneWaveFilter(25.0)}, "PlaneWaveFilter.*variable_density"),
        ({"epsilon": 0.0, "delta": 0.1}, {}, "epsilon below its delta"),
        ({"epsilon": 15.0}, {}, "as a fraction"),
        ({"invert": ["eta"]}, {}, "eta needs a model with epsilon"),
        ({"invert": ["velocity", "slowness"]}, {}, "Keep one"),
        ({"invert": []}, {}, "at least one"),
        ({"invert": "velocity"}, {}, "lists of names"),
        ({"bounds": {"density": (1, 2)}}, {}, "bounds for density"),
        ({**VTI, "bounds": {"epsilon": (0.2, 0.3)}}, {}, "exclude part"),
        (VTI, {"groups": {"delta": {}}}, "one of velocity, epsilon"),
        (VTI, {"groups": {"epsilon": {"lr": 1}}}, "one of filter, angles, scale"),
        (VTI, {"groups": {"epsilon": {"angles": 30}}}, "an AngleBand"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(options, settings, cause):
    with pytest.raises(InputError, match=cause):
        trainer(options, **settings)
