from functools import cache

import numpy as np
import pytest
import segyio
import torch
from command import QUICK, SMALL, run
from support import correlation, relative
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from torchfwi import AngleBand, FrequencyBand, Grid, GridModel, Stage, TimeLagFilter, Wavelet
from torchfwi.data.observations import Observations
from torchfwi.misfits.correlation import NormalisedCorrelation
from torchfwi.misfits.least_squares import LeastSquares
from torchfwi.objectives.base import FilterRequest
from torchfwi.objectives.reflection import ReflectionObjective
from torchfwi.synthetic import models, surveys
from torchfwi.synthetic.records import simulate

GRID, WAVELET = Grid((41, 91), 30.0), Wavelet.ricker(7.0, 0.004)
START = models.gradient(GRID, 2200, 0).double()
SLOW = (1 - 0.05 * ((GRID.depths() - 150) / 150).clamp(0, 1)).expand(GRID.shape)
# The gas cloud, cut down to seconds.


@cache
def problem(misfit, right=False):
    truth = models.reflectors(GRID, 2200, 0, [1000], 0.08) * SLOW.float()
    survey = surveys.fixed_spread(GRID, 6, 50.0, 10.0, 10.0)
    records = simulate(truth, GRID, survey, WAVELET, duration=2.0, dt=0.008, tolerance=0.05)
    stage = Stage(band=FrequencyBand(0, 13), stack=AngleBand.reflection(0, 25))
    return ReflectionObjective(misfit=misfit()).problem(
        Observations(records, WAVELET), GridModel(START * SLOW if right else START, GRID), stage
    )


@pytest.mark.parametrize("misfit", [LeastSquares, NormalisedCorrelation])
def test_the_gradient_is_that_of_the_misfit_with_remigration(misfit):
    direction = 50 * torch.exp(-(models.radius(GRID, (500, 1200), (250, 600)) ** 2))
    slope = float((problem(misfit).evaluate(START).gradient * direction).sum())
    plus, minus = (problem(misfit).evaluate(START + h * direction).misfit for h in (0.01, -0.01))
    assert slope == pytest.approx((plus - minus) / 0.02, rel=0.01)


@pytest.mark.parametrize("misfit", [LeastSquares, NormalisedCorrelation])
def test_the_misfit_leads_to_the_true_background(misfit):
    start, true = problem(misfit).evaluate(START), problem(misfit, True).evaluate(START * SLOW)
    assert true.misfit < start.misfit
    assert (start.gradient * START * (SLOW - 1)).sum() < 0


def test_the_reflection_gradient_can_be_gathered_by_frequency():
    selection = FilterRequest(
        TimeLagFilter(30.0), AngleBand.deflection(0, 30), torch.ones_like(START)
    )
    result = problem(LeastSquares).evaluate(START, selection)
    assert relative(result.resolved.sum(0), result.gradient) < 0.02


@pytest.mark.parametrize("angle_filter", ["velocity_extension", "plane_wave"])
def test_one_run_goes_from_reflections_to_waveforms(tmp_path, angle_filter):
    schedule = ["schedule.stacks=[30]", "schedule.deflections=[40]", f"filter={angle_filter}"]
    short = ["iterations.per_angle=1", "iterations.per_band=1"]
    summary = run(tmp_path, *SMALL, *schedule, *short, draw=angle_filter == "velocity_extension")
    assert [stage["objective"] for stage in summary["stages"]] == ["reflection", "waveform"]
    assert summary["stages"][0]["stack"] == [0, 30]
    assert all(stage["misfit"] < stage["misfit_before"] for stage in summary["stages"])
    assert "migration/image" in EventAccumulator(str(tmp_path)).Reload().Tags()["images"]


def test_the_migrate_task_writes_arrays_segy_and_a_picture(tmp_path):
    summary = run(
        tmp_path,
        *SMALL,
        "task=migrate",
        "task.iterations=1",
        "truth.builtin.slowdown=0",
        "simulation.duration=3",
        draw=True,
    )
    image, gathers = np.load(tmp_path / "image.npy"), np.load(tmp_path / "gathers.npy")
    assert gathers.shape == (13, *image.shape) and summary["angles"][-1] == 60
    assert 880 < 40 * np.abs(image.mean(1)).argmax() < 1150
    assert correlation(torch.from_numpy(gathers.sum(0)), torch.from_numpy(image)) > 0.5
    with segyio.open(tmp_path / "image.sgy") as segy:
        assert np.array_equal(segy.trace.raw[:].T, image)
    with segyio.open(tmp_path / "gathers.sgy") as segy:
        assert list(segy.offsets) == summary["angles"]
        assert np.array_equal(segy.gather[1, 31], gathers[:, :, 30])
    assert (tmp_path / "image.png").stat().st_size > 10_000


@pytest.mark.parametrize("task", ["invert", "migrate"])
def test_3d_is_refused_by_name(tmp_path, task):
    model = ["start.extent=[400,400,400]", "truth.builtin.centre=200", "truth.builtin.semi_axes=99"]
    with pytest.raises(SystemExit, match="2D only"):
        run(tmp_path, *SMALL, *model, f"task={task}")


def test_records_too_short_to_hold_a_reflection_are_refused(tmp_path):
    with pytest.raises(SystemExit, match="longer records"):
        run(tmp_path, *SMALL, "task=migrate", "simulation.duration=1.3")


@pytest.mark.parametrize("schedule", ["reflection", "stages"])
def test_a_stated_tolerance_holds_for_the_reflection_stages_too(tmp_path, schedule):
    def spacing(name, *tolerance):
        arguments = [*QUICK, "task=inspect", f"schedule={schedule}", *tolerance]
        arguments += ["schedule.stages=[{objective:reflection,iterations:1}]"] * (
            schedule == "stages"
        )
        return run(tmp_path / name, *arguments)["stages"][0]["mesh_spacing"]

    assert (
        spacing("a")
        > spacing("b", "objective.tolerance=0.1")
        > spacing("c", "objective.tolerance=0.01")
    )
