"""The depth of investigation, and the ensemble behind an appraisal."""

from functools import cache

import pytest
import torch
from support import hillside, lens, sh_hillside

import torchfwi as fwi
from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.data.observations import Observations
from torchfwi.objectives.probes import LEAST_NOISE
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.training.ensemble import Ensemble
from torchfwi.training.investigation import BODY_WAVES, CHANGE, investigated, patch_energies

BAND = fwi.FrequencyBand(0, 9)


def probed(records, velocity):
    case, objective = lens(), WaveformObjective()
    model = fwi.GridModel(velocity, case.grid)
    observations = Observations(records, case.wavelet, objective.weights)
    problem = objective.problem(observations, model, fwi.Stage(band=BAND))
    return model, *problem.probes(model.current_fields())


def test_the_probes_scatter_as_much_as_a_patch_moves_the_traces():
    case = lens()
    _, probes, _ = probed(case.records, case.truth)
    settings = {"duration": 1.8, "velocity_range": (1700, 3200), "band": BAND, "tolerance": 0.1}
    waves = fwi.Propagator(case.grid, case.survey, case.wavelet, **settings)
    z, x = case.grid.depths(), case.grid.coordinates(1)
    places = [(down, along) for down in (100, 220, 340) for along in range(400, 2100, 240)]
    patches = torch.stack(
        [torch.exp(-(((z - a) / 50) ** 2) - ((x - b) / 80) ** 2) for a, b in places]
    )
    patches = 10 * patches.float()
    shapes = torch.nn.functional.normalize(
        waves(case.truth + torch.cat([0 * patches[:1], patches])), dim=-1
    )
    moved = (shapes[1:] - shapes[0]).square().sum(-1).mean(-1).sum() / LEAST_NOISE
    found = sum((patches * probe["velocity"]).sum((1, 2)).square().sum() for probe in probes)
    assert 0.5 < found / moved < 2  # There are only four probes.


def test_noise_and_short_records_raise_the_depth_of_investigation():
    case = lens()
    traces = torch.stack(list(case.records))
    noise = torch.randn(traces.shape, generator=torch.Generator().manual_seed(0))
    short = (traces + 1e-3 * traces.std() * noise)[..., :50]
    variants = [traces, traces + 3 * traces.std(-1, keepdim=True) * noise, short]
    clean, noisy, short = (
        investigated(*probed(fwi.Records(case.survey, own, 0.008), case.truth))["velocity"]
        for own in variants
    )
    assert clean[:10, 25:-25].all() and not clean[-3:].any() and noisy.sum() < 0.7 * clean.sum()
    assert not short[20:].any()  # No wave comes back from there in 0.4 s.


def test_a_patch_that_the_sea_floor_cuts_off_does_not_hide_its_column():
    grid = fwi.Grid((60, 80), 20.0)
    model = fwi.GridModel(torch.full(grid.shape, 2000.0), grid, fixed_depth=200, free_surface=True)
    even = [{"velocity": torch.ones(grid.shape)}]
    deep = patch_energies(model, "velocity", even, 10.0, BODY_WAVES)[30, 40]
    size = (2 * BODY_WAVES.felt / CHANGE**2 / deep).sqrt()  # Twice the limit, in a whole patch.
    lit = investigated(model, [{"velocity": size * even[0]["velocity"]}], 10.0)["velocity"]
    assert lit[10:45, 40].all() and not lit[:10].any()


@pytest.mark.parametrize("louder", ["velocity", "shear_velocity"])
def test_on_land_the_s_velocity_may_hide_the_p_velocity_but_is_never_hidden(louder):
    grid = fwi.Grid((30, 60), 1.0)
    shear = torch.full(grid.shape, 200.0)
    model = fwi.GridModel(
        1.5 * shear, grid, physics="elastic", shear_velocity=shear, ground_depth=0
    )
    probe = {name: torch.ones(grid.shape) for name in ("velocity", "shear_velocity")}
    probe[louder] *= 10
    lit = investigated(model, [probe], 20.0)
    assert lit["shear_velocity"][2:20].all() and lit["velocity"].any() == (louder == "velocity")


@cache
def ensemble():
    grid = fwi.Grid((64, 200), 10.0)
    model = fwi.GridModel(torch.full(grid.shape, 2000.0), grid, fixed_depth=25)
    rough = torch.randn(grid.shape, generator=torch.Generator().manual_seed(1))
    update = gaussian_smoothing(rough, (1, 1 / 3), 3)
    model.assign(model.start_values() * (0.04 * model.free * update / update.std()).exp())
    return model, Ensemble(model, {"velocity": model.free}, 10.0, seed=0)


def test_a_perturbation_is_as_large_as_the_update_and_spares_the_water():
    model, own = ensemble()
    first, second = (model.departures(own.start(member))[0] for member in (0, 1))
    assert not first[:3].any() and 0.04 < first[3:].std() < 0.06
    assert torch.equal(own.start(0), own.start(0)) and (first - second).std() > 0.04


@pytest.mark.parametrize("length", [15.0, 40.0])
def test_a_known_blur_gives_its_own_width_and_a_larger_one_a_larger_deviation(length):
    model, own = ensemble()

    def results(blur):
        given = [model.departures(own.start(member))[0] for member in range(2)]
        left = [part - gaussian_smoothing(part, (10, 10 / 3), blur) for part in given]
        return [model.current() * part.exp() for part in left]

    widths = own.resolution(results(length))
    assert widths["velocity"][10:-10].median() == pytest.approx(2.355 * length, rel=0.2)
    sharp, blurred = (own.deviations(results(b))["velocity"] for b in (length, 3 * length))
    assert not sharp[:3].any() and (sharp[3:] > 0).all() and blurred.mean() > sharp.mean()


def test_what_no_member_corrects_is_unresolved():
    model, own = ensemble()
    unmoved = [model.current() * own.start(member) / model.start_values() for member in range(2)]
    assert own.resolution(unmoved)["velocity"][3:].isinf().all()


def test_a_start_that_the_records_cannot_see_gives_no_vs30():
    """The model is 40 m deep and the run passes, but its waves are only a few metres long."""
    case = hillside()
    shear = torch.cat([case.shear, case.shear[-1:].expand(25, -1)])
    start = {"path": shear, "spacing": 1, "origin": [-103, 0], "q": None}
    settings = {"bands": [[15, 50]], "iterations": {"per_angle": 2}, "data": {"picks": False}}
    summary = fwi.invert(sh_hillside(), start, environment="land", **settings).summary
    assert summary["verdict"]["passed"] and summary["vs30"] is None
    assert 2 < summary["lit_depth"] < 25


def test_a_lower_band_deepens_the_depth_of_investigation_of_surface_waves():
    start = {"path": hillside().shear, "spacing": 1, "origin": [-103, 0], "q": None}
    settings = {"environment": "land", "iterations": {"per_angle": 1, "per_band": 1}}
    settings |= {"data": {"picks": False}, "conditioning": {"screen": False}}
    clean = sh_hillside()
    hiss = torch.randn(len(clean[0]), clean.samples + 2).diff(n=2)  # It spoils the higher band.
    traces = [own + 5 * own.std(1, keepdim=True) * hiss for own in clean]
    records = fwi.Records(clean.survey, traces, clean.dt)
    alone, both = (
        fwi.invert(records, start, bands=bands, **settings).summary["lit_depth"]
        for bands in ([[30, 60]], [[0, 25], [30, 60]])
    )
    assert both > 1.2 * alone
