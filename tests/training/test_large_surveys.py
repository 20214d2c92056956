"""Cropped shots, mini-batches, the memory budget and devices."""

import re
from functools import cache

import numpy as np
import pytest
import torch
from command import QUICK, run
from support import lens, relative

from torchfwi import (
    AngleBand,
    FrequencyBand,
    Grid,
    GridModel,
    InputError,
    PlaneWaveFilter,
    Stage,
    TimeLagFilter,
    Trainer,
    Wavelet,
)
from torchfwi.core.results.error_ratio import error_ratio
from torchfwi.data.observations import Observations
from torchfwi.objectives.base import FilterRequest
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.physics.numerics.storage import Storage, choose_storage
from torchfwi.physics.settings import Numerics
from torchfwi.runtime.resources import Resources
from torchfwi.schedules import continuation
from torchfwi.synthetic import models, surveys
from torchfwi.synthetic.records import simulate
from torchfwi.training.batches import Batches

BAND = FrequencyBand(0, 9)


@cache
def streamer():
    grid, wavelet = Grid((21, 201), 30.0), Wavelet.ricker(5.0, 0.004)
    start = models.gradient(grid, 1800, 1.0)
    truth = models.reflectors(grid, 1800, 1.0, [400], 0.2, dip=1.0)
    survey = surveys.streamer(grid, 4, 60.0, 8.0, 12.0, 150.0, 900.0)
    return (
        simulate(truth, grid, survey, wavelet, duration=1.6, dt=0.008),
        wavelet,
        GridModel(start, grid),
    )


@pytest.mark.parametrize("kind", [None, PlaneWaveFilter, TimeLagFilter])
def test_cropped_streamer_shots_give_the_whole_models_gradient(kind):
    records, wavelet, model = streamer()
    selection = kind and FilterRequest(kind(30.0), AngleBand.deflection(0, 90), torch.ones(21, 201))
    cropped, whole = (
        WaveformObjective(aperture=aperture)
        .problem(Observations(records, wavelet), model, Stage(band=BAND))
        .evaluate(model.velocity, selection)
        for aperture in (None, 1e9)
    )
    sizes = [
        Observations(records, wavelet).plan(BAND, model, Numerics(aperture=a)).most_cells
        for a in (600, None)
    ]
    assert sizes[0] < 0.5 * sizes[1]
    assert cropped.misfit == pytest.approx(whole.misfit, rel=0.01)
    assert 0 < relative(cropped.gradient, whole.gradient) < 0.02
    assert (
        kind is None
        or relative(*(one.resolved.reshape(-1, 21, 201).sum(0) for one in (cropped, whole))) < 0.1
    )


def test_a_shrinking_budget_gives_up_precision_then_workers_then_time_for_one_gradient():
    case = lens()
    model = GridModel(case.start, case.grid)
    band, seen = FrequencyBand(0, 16), {}
    plan = Observations(case.records, case.wavelet).plan(band, model, Numerics())
    budget = 1e9
    with pytest.raises(InputError, match="raise memory_gb"):
        while True:
            way = choose_storage(plan, 1, case.start, budget)
            seen[way], budget = budget, way.size(plan, 1) - 1
    assert [(way.half, way.segments) for way in seen][:2] == [(False, None), (True, None)]
    gradients = [
        WaveformObjective()
        .problem(
            Observations(case.records, case.wavelet, resources=Resources(budget=budget)),
            model,
            Stage(band=band),
        )
        .evaluate(case.start)
        .gradient
        for budget in seen.values()
    ]
    assert all(relative(gradient, gradients[0]) < 0.004 for gradient in gradients)
    assert relative(gradients[1], gradients[0]) > 0


def test_checkpoints_give_the_same_gradient(monkeypatch):
    case = lens()

    def gradient():
        model = GridModel(case.start, case.grid)
        return (
            WaveformObjective()
            .problem(Observations(case.records, case.wavelet), model, Stage(band=BAND))
            .evaluate(case.start)
            .gradient
        )

    stored = gradient()
    monkeypatch.setattr(
        "torchfwi.physics.shots.solver.choose_storage", lambda *_: Storage(1, segments=3)
    )
    assert 0 < relative(gradient(), stored) < 0.004


def test_each_epoch_of_batches_holds_every_shot_once():
    batches = Batches(12, 4, seed=3)
    for epoch in range(2):
        assert sorted(shot for i in range(3) for shot in batches[3 * epoch + i]) == list(range(12))
    assert batches[0] != batches[3] and batches[0] != Batches(12, 4, seed=4)[0]
    assert Batches(4, 9, 0)[0] is None


def test_the_batches_gradients_average_to_the_whole():
    case = lens()
    problem = WaveformObjective().problem(
        Observations(case.records, case.wavelet), GridModel(case.start, case.grid), Stage(band=BAND)
    )
    halves = [problem.evaluate(case.start, None, shots) for shots in ([0, 2], [1, 3])]
    assert (
        relative(sum(half.gradient for half in halves) / 2, problem.evaluate(case.start).gradient)
        < 0.02
    )
    assert halves[0].delays.periods[1].isnan().all()


def test_an_inversion_in_batches_recovers_the_lens():
    case = lens()
    model, schedule = (
        GridModel(case.start, case.grid, fixed_depth=50),
        continuation.stepwise([BAND], [180], 14, 1),
    )
    Trainer(model, case.records, case.wavelet, schedule, batch=2).fit()
    assert error_ratio(model.velocity.detach(), case.start, case.truth) < 0.7


def test_the_reflection_objective_refuses_batches(tmp_path):
    with pytest.raises(SystemExit, match="needs every shot"):
        run(tmp_path, *QUICK, "objective=reflection", "batch.shots=1")


SMALL_3D = [
    "experiment=lens_3d",
    "start.spacing=160",
    "start.extent=[800,1280,3200]",
    "acquisition.shots=2",
    "acquisition.receiver_spacing=640",
    "wavelet.ricker=1.2",
    "simulation.tolerance=0.3",
    "simulation.duration=2.6",
    "truth.builtin.centre=[400,600,1700]",
]


def test_3d_from_segy_to_the_report(tmp_path):
    run(files := tmp_path / "files", *SMALL_3D, "task=simulate")
    paths = [f"data.path={files}/shots.sgy", f"start.path={files}/start.npy", "start.spacing=160"]
    seen = run(tmp_path / "seen", "task=inspect", *paths, draw=True)
    assert (seen["shots"], seen["source_y"], seen["problems"]) == (4, [320, 960], [])
    short = [
        f"wavelet.path={files}/wavelet.txt",
        "bands=[[0,2.5]]",
        "deflections=[90]",
        "iterations.per_angle=1",
    ]
    (stage,) = run(tmp_path / "run", *paths, *short, "filter=gaussian", draw=True)["stages"]
    assert stage["misfit"] < stage["misfit_before"]
    assert np.load(tmp_path / "run" / "model.npy").shape == (6, 9, 21)


@pytest.mark.parametrize(
    "override", ["filter=plane_wave", "schedule=reflection", "task=migrate", "acquisition=streamer"]
)
def test_what_is_2d_only_says_so_before_it_starts(refused, override):
    assert re.search("2D only|does not work in 3D", refused(*SMALL_3D, override))


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without a GPU")
def test_cuda_is_refused_without_a_gpu(refused):
    assert "finds no GPU" in refused("device=cuda")


def test_a_few_shots_are_two_of_a_small_survey_and_four_of_any_other():
    assert [Batches(shots, "few", 0).size for shots in (1, 12, 16, 17, 900)] == [1, 2, 2, 4, 4]
