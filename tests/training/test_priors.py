"""Users' own regularisation, denoiser and model, and monitors that take a hand in the run."""

from functools import cache, partial

import pytest
import torch
from command import undrawn
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn

import torchfwi as fwi
from torchfwi.optim.momentum import Momentum

GRID, WAVELET = fwi.Grid((14, 30), 30.0), fwi.Wavelet.ricker(6.0, dt=0.008)
START = torch.full(GRID.shape, 2000.0)
TRUTH = START + 150 * (GRID.depths() > 150).float()
BAND = fwi.FrequencyBand(0, 7)
SHORT = {"bands": [[0, 7]], "deflections": [180], "iterations": {"per_angle": 4}, "recipe": "none"}


@cache
def records():
    survey = fwi.Survey([[20, 100], [20, 750]], [[[370, x] for x in range(30, 870, 90)]] * 2)
    own = fwi.Propagator(GRID, survey, WAVELET, duration=0.8, velocity_range=(2000, 2400))
    return fwi.Records(survey, own(TRUTH), own.dt)


def invert(**settings):
    options = {"wavelet": WAVELET, "spacing": 30, "verbose": False} | SHORT | settings
    return fwi.invert(records(), START, **options)


def trainer(model=None, iterations=3, stage=None, **options):
    schedule = fwi.StageScheduler(band=fwi.StepScheduler([BAND], iterations), **stage or {})
    return fwi.Trainer(model or fwi.GridModel(START, GRID), records(), WAVELET, schedule, **options)


def roughness(velocity):
    return velocity.diff(dim=1).square().mean()


def layered(fields):
    return {"velocity": fields["velocity"].mean(1, keepdim=True).expand(GRID.shape)}


def sideways(fields, weight=1e-3):
    return weight * roughness(fields["velocity"])


def slowness(fields):
    return 4 / fields["velocity"].mean()


class Layers(nn.Module):
    def __init__(self, grid=GRID, unit=1000.0):
        super().__init__()
        self.rows, self.unit = nn.Parameter(torch.full((grid.shape[0], 1), 2.0)), unit
        self.columns = grid.shape[1]

    def forward(self):
        return self.unit * self.rows.expand(-1, self.columns)


@pytest.fixture
def no_figures():
    with undrawn():
        yield


def stop_at(number):
    return lambda progress: progress.stop() if progress.iteration.number == number else None


def test_a_function_of_the_fields_is_added_to_the_misfit():
    seen = []
    plain, smooth = invert(), invert(regularisation=sideways, monitors=[seen.append])
    assert roughness(smooth.velocity) < 0.3 * roughness(plain.velocity)
    assert seen[-1].penalty == pytest.approx(float(sideways(smooth.fields)), rel=1e-4)


@pytest.mark.parametrize("recipe", ["quick", "no_low_frequencies"])
def test_priors_apply_in_every_stage_of_a_recipe(recipe):
    seen, counts = [], {"per_angle": 1, "per_band": 1}
    options = {"recipe": recipe, "iterations": counts, "bands": [[0, 6], [0, 8]]}
    if recipe != "quick":
        options["schedule"] = {"arrival_iterations": 0, "rounds": 1}
    result = invert(
        regularisation=slowness,
        denoiser=layered,
        monitors=[seen.append],
        **options,
    )
    assert all(0.001 < progress.penalty < 0.003 for progress in seen) and len(seen) > 1
    assert roughness(result.velocity) == 0


def test_a_start_is_not_judged_by_the_picks_of_buried_receivers(caplog):
    with caplog.at_level("INFO"):
        invert(refit=0.5, monitors=[stop_at(1)])
    assert "the start is kept unchecked" in caplog.text


@pytest.mark.parametrize("optimiser", ["lbfgs", "momentum", "adam"])
def test_every_optimiser_goes_on_from_what_the_denoiser_left(optimiser):
    model, given = fwi.GridModel(START, GRID, fixed_depth=40), []
    chosen = {"momentum": Momentum(), "adam": torch.optim.Adam(model.parameters(), lr=20)}

    def lowered(fields):
        given.append(fields["velocity"].clone())
        fields["velocity"][:, 0] -= 100
        return fields

    trainer(model, optimiser=chosen.get(optimiser), denoiser=lowered).fit()
    result = model()["velocity"].detach()
    assert len(given) == 3 and torch.allclose(result[2:, 0], given[-1][2:, 0] - 100)
    assert result[2:, 0].mean() < 1850 and (result[:2] == 2000).all()


@pytest.mark.parametrize("vertical_time", [False, True])
def test_a_monitors_change_to_the_model_is_kept(vertical_time):
    def lower(progress):
        if progress.iteration.number == 1:
            progress.model.velocity.data[:, 0] = 1700

    own = trainer(stage={"vertical_time": vertical_time})
    first, second, _ = own.fit([lower])
    assert second.misfit_before > 1.2 * first.misfit and own.model.velocity[:, 0].min() < 1900


def test_priors_follow_their_schedules():
    used, seen = [], []

    def named(name, fields):
        used.append(name)
        return {}

    denoisers = fwi.StepScheduler([partial(named, "a"), None, partial(named, "b")], 1)
    invert(
        denoiser=denoisers,
        regularisation=fwi.StepScheduler([None, sideways], 2),
        monitors=[seen.append],
    )
    assert used == ["a", "b", "b"] and [bool(p.penalty) for p in seen] == [False] * 2 + [True] * 2
    used.clear()
    trainer(stage={"denoiser": fwi.StepScheduler([partial(named, "c"), None], 1)}).fit()
    assert used == ["c"]


def test_any_module_can_be_the_model():
    module = Layers()
    result = invert(model=module, truth=TRUTH, iterations={"per_angle": 8})
    assert result.summary["error_ratio"] < 0.8 and torch.allclose(result.velocity, module())
    model = fwi.ModuleModel(Layers(), GRID)
    history = trainer(model, optimiser=torch.optim.Adam(model.parameters(), lr=0.02)).fit()
    assert history[-1].misfit < 0.7 * history[0].misfit_before


@pytest.mark.parametrize(
    "objects",
    [lambda: {"regularisation": slowness, "denoiser": layered}, lambda: {"model": Layers()}],
    ids=["priors", "module"],
)
def test_a_monitor_ends_a_run_with_its_result_and_it_resumes_exactly(objects, tmp_path, no_figures):
    early = invert(folder=tmp_path, monitors=[stop_at(2)], **objects())
    assert len(early.history) == 2 and early.summary["stopped_early"]
    assert (tmp_path / "report.png").exists() and not torch.equal(early.velocity, START)
    with pytest.raises(fwi.InputError, match="Give it again"):
        fwi.resume(tmp_path, verbose=False)
    resumed = fwi.resume(tmp_path, verbose=False, **objects())
    assert torch.equal(resumed.velocity, invert(**objects()).velocity)
    assert not resumed.summary["stopped_early"]
    tags = EventAccumulator(str(tmp_path)).Reload().Tags()["scalars"]
    assert ({"prior/penalty", "prior/denoised_m_per_s"} <= {*tags}) == ("denoiser" in objects())


def test_all_three_can_be_named_by_target(tmp_path):
    own = partial(invert, iterations={"per_angle": 2})
    by_name = own(
        regularisation={"_target_": f"{__name__}.sideways", "weight": 0.01},
        denoiser={"_target_": f"{__name__}.layered"},
    )
    given = own(regularisation=partial(sideways, weight=0.01), denoiser=layered)
    assert torch.equal(by_name.velocity, given.velocity)
    module = own(model={"_target_": f"{__name__}.Layers"}, optimiser="adam")
    assert torch.equal(module.velocity, own(model=Layers()).velocity)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"regularisation": lambda fields: fields["velocity"]}, "one number"),
        ({"regularisation": lambda fields: fields["velocity"].detach().sum()}, "no gradient"),
        ({"regularisation": Layers}, "function or a module"),
        ({"denoiser": lambda fields: None}, "must return the velocity"),
        ({"denoiser": lambda fields: {"vp": fields["velocity"]}}, "fields are velocity"),
        ({"denoiser": lambda fields: fields["velocity"].T}, "not the grid's"),
        ({"denoiser": lambda fields: fields["velocity"] * torch.nan}, "not finite"),
        ({"denoiser": lambda fields: fields["velocity"] / 1000}, "outside the bounds"),
        ({"denoiser": layered, "model": "neural"}, "cannot be set"),
        ({"model": Layers(unit=1.0)}, "outside the bounds"),
        ({"model": nn.Linear(3, 3)}, "without arguments"),
        ({"model": Layers(), "density": 2000.0}, "lacks density"),
    ],
)
def test_a_prior_that_cannot_work_is_refused(settings, message):
    with pytest.raises(fwi.InputError, match=message):
        invert(**settings)
