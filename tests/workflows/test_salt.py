"""``recipe=salt``, as far as the start that its search leaves."""

from types import SimpleNamespace

import pytest
import torch

import torchfwi as fwi
from torchfwi.imaging.horizons import pick_base, pick_top, share_below
from torchfwi.schedules.salt import AT_TIPS, SaltSearch, _Unflood
from torchfwi.synthetic.geology import faulted_folds, salt_body

SMALL = {
    "experiment": "salt",
    "extent": [2000, 4800],
    "spacing": 60,
    "acquisition": {"shots": 5, "receiver_spacing": 120},
    "wavelet": {"ricker": 4, "band": [2.5, 7]},
    "simulation": {"duration": 3.6, "dt": 0.016},
    "bands": [[2.5, 6]],
    "score": {"band": [2.5, 6]},
    "deflections": [180],
    "iterations": {"per_band": 1},
    "schedule": {"arrival_iterations": 1},
    "verbose": False,
}
GRID = fwi.Grid((60, 150), 20.0)


def test_both_horizons_are_picked_through_noise_and_past_a_weaker_reflector():
    x = GRID.coordinates(1)
    top = (400 + 100 * torch.sin(x / 400)).masked_fill((x < 600) | (x > 2400), torch.nan)
    base, flat = top * 0 + 700 + 0.08 * x, torch.full_like(x, 150)
    update = share_below(top, GRID) - share_below(base, GRID) + 0.1 * share_below(flat, GRID)
    update = update + 0.1 * torch.randn(GRID.shape)
    picked = pick_top(update, GRID, 40.0)
    assert (picked.isnan() != top.isnan()).sum() < 20
    assert (picked - top).abs().nanmedian() < 20
    assert (pick_base(update, picked, GRID, 40.0) - base).abs().nanmedian() < 20


@pytest.fixture(scope="module")
def found():
    return fwi.invert(**SMALL)


def test_the_search_builds_a_body_that_ends_above_the_bottom(found):
    ours, true = found.velocity > 4000, salt_body(found.grid, 1600.0, 0.7, seed=1) > 4000
    assert (ours & true).sum() > 0.6 * (ours | true).sum()
    assert not ours[-5:].any() and found.summary["error_ratio"] < 0.7


def test_a_body_with_deep_roots_is_given_no_base(caplog):
    grid = fwi.Grid((34, 81), 60.0)
    z, x = grid.depths(), grid.coordinates(1)
    top = 560 + 60 * torch.sin(x / 330) + 500 * ((x - 2400).abs() / 1300) ** 3
    truth = faulted_folds(grid, 1600.0, 0.7, seed=3, contrast=0.05).masked_fill(z > top, 4500)
    result = fwi.invert(truth=truth, **SMALL | {"verbose": True})
    assert (result.velocity[16:, 32:48] > 4000).all() and "found no base" in caplog.text


@pytest.mark.parametrize(
    ("gains", "rooted"),
    [
        ([0.005, -0.03, -0.03, 0.005, 0.005], [0, 0, 0, 0, 0]),
        ([-0.03, -0.03, 0.005, -0.03, -0.03], [0, 0, 1, 0, 0]),
        ([0.05, -0.03, -0.03, -0.03, 0.005], [1, 0, 0, 0, 0]),
    ],
)
def test_a_root_at_a_bodys_tip_needs_more_support_than_a_stem(gains, rooted):
    model = fwi.GridModel(torch.full(GRID.shape, 2000.0), GRID)
    stage = fwi.Stage(band=fwi.FrequencyBand(0, 10))
    edit = _Unflood(SaltSearch(velocity=4500, near_offset=1, iterations=1), stage)
    models = [model.start_values(), 1.01 * model.start_values()]

    def misfit(values):
        flooded = (values > 1.005 * models[0])[0, 0, 15::30]
        return SimpleNamespace(misfit=1 - float(torch.tensor(gains)[flooded].sum()))

    work = SimpleNamespace(model=model)
    choice, _ = edit._supported(models, torch.zeros(150), work, misfit, AT_TIPS)
    assert choice[15::30].tolist() == rooted


def test_first_arrivals_are_not_fitted_through_the_body(found):
    stages = [iteration.stage for iteration in found.history]
    assert [stage.max_offset for stage in stages if stage.misfit is not None] == [2000]
    assert str(stages[-1].edit) == "after the salt search"


def test_a_run_that_is_stopped_in_the_flood_resumes_to_the_same_model(found, tmp_path):
    def stop(progress):
        if str(progress.iteration.stage.edit) == "base of salt":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fwi.invert(**SMALL, folder=tmp_path, monitors=[stop])
    assert torch.equal(fwi.resume(tmp_path, verbose=False).velocity, found.velocity)


def test_without_salt_it_ends_where_the_other_recipe_does():
    plain = SMALL | {"experiment": "no_low_frequencies", "bounds": {"max": 5000}}
    searched = fwi.invert(**plain, recipe="salt")
    other = fwi.invert(**plain | {"schedule": {"arrival_iterations": 1}})
    assert torch.allclose(searched.velocity, other.velocity, atol=1)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["experiment=salt", "bounds.max=4000"], "lies outside the model's bounds"),
        (["experiment=salt", "schedule.salt.velocity=0"], "salt.velocity must be"),
        (["experiment=lens_3d", "recipe=salt"], "needs a 2D model"),
        (["experiment=salt", "schedule.relaxation=-1"], "relaxation"),
    ],
)
def test_a_search_that_cannot_work_is_refused(refused, overrides, cause):
    assert cause in refused(*overrides)
