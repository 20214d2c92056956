"""The workflows on users' own arrays and objects."""

import logging
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import segyio
import torch
from command import run, undrawn
from support import lens
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import torchfwi as fwi
from torchfwi.core.records import LazyGathers

QUICK = {"bands": [[0, 6]], "deflections": [40, 180], "iterations": {"per_angle": 1}}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with undrawn():
        yield


def invert(**changes):
    case = lens()
    own = {"records": case.records, "start": case.start, "wavelet": case.wavelet}
    if not hasattr(changes.get("start"), "grid"):
        own["spacing"] = case.grid.spacing
    return fwi.invert(**own | QUICK | changes)


def stop(progress):
    raise KeyboardInterrupt


def test_numpy_in_any_order_and_precision_gives_what_tensors_do(tmp_path):
    case = lens()
    expected = invert(truth=case.truth)
    traces = np.asfortranarray(case.records.traces.numpy()).astype(">f8")
    upside_down = case.start.numpy()[::-1].astype(float).copy()[::-1]
    upside_down.setflags(write=False)
    result = invert(
        records=fwi.Records(case.survey, traces, np.float64(case.records.dt)),
        start=fwi.read_model(upside_down.T / 1000, spacing=case.grid.spacing, axes="xz"),
        wavelet=fwi.read_wavelet(case.wavelet.samples.numpy(), dt=case.wavelet.dt),
        truth=case.truth.numpy(),
        bands=np.array([[0, 6]]),
    )
    assert (result.velocity - expected.velocity).abs().max() < 1
    assert result.summary["error_ratio"] < 0.95 and not list(tmp_path.iterdir())


def test_the_modules_take_numpy_too():
    case = lens()
    model = fwi.GridModel(
        case.start.numpy()[:, ::-1], case.grid, density=np.full(case.grid.shape, 2000)
    )
    assert torch.equal(model()["velocity"], case.start) and model()["density"].max() == 2000
    settings = fwi.ModellingSettings(duration=1.0, velocity_range=(1800, 3000))
    propagator = fwi.Propagator(case.grid, case.survey, case.wavelet, settings, tolerance=0.2)
    assert torch.equal(propagator(case.start.numpy(), [0]), propagator(case.start, [0]))
    born = fwi.BornDemigration(case.grid, case.survey, case.wavelet, propagator.settings)
    assert born.settings.tolerance == 0.2 and born.dt == propagator.dt


def test_a_run_on_arrays_resumes_without_them_from_python_and_from_the_command(tmp_path):
    case = lens()
    records = replace(case.records, trust=[torch.rand(len(own)) for own in case.survey.receivers])
    water = np.linspace(30, 90, case.grid.shape[1])
    start = fwi.read_model(
        case.start, spacing=case.grid.spacing, fixed_depth=water, density=case.start
    )
    options = {"records": records, "start": replace(start, velocity=start.velocity + 1)}
    whole = invert(**options)
    for name in ("python", "command"):
        with pytest.raises(KeyboardInterrupt):
            invert(**options, folder="first", monitors=[stop])
        (tmp_path / "first").rename(name)
    assert torch.equal(fwi.resume("python").fields["density"], whole.fields["density"])
    assert run(tmp_path / "command", "resume=command", own_folder=False)["iterations"] == 2
    assert np.array_equal(np.load("command/model.npy"), whole.velocity)
    with pytest.raises(fwi.InputError, match=r"the traces in data\.path changed"):
        fwi.resume("python", records=replace(records, traces=2 * records.traces))


def test_a_run_with_an_object_asks_for_it_again(tmp_path):
    own = fwi.GaussianFilter(lens().grid.spacing, width=2.0)
    with pytest.raises(KeyboardInterrupt):
        invert(filter=own, folder="run", monitors=[stop])
    with pytest.raises(SystemExit, match=r"torchfwi.resume\('run', filter=\.\.\.\)"):
        run(tmp_path / "run", "resume=run", own_folder=False)
    whole = invert(**{"filter": "gaussian", "filter.width": 2.0})
    assert torch.equal(fwi.resume("run", filter=own).velocity, whole.velocity)
    for change in ({"misfit": "huber"}, {"misfit": torch.nn.MSELoss()}, {"recipe": "mini_batches"}):
        with pytest.raises(fwi.InputError, match="cannot change"):
            fwi.resume("run", filter=own, **change)


def test_what_was_changed_since_it_was_read_is_used_as_it_now_is():
    case = lens()
    fwi.write_model("start.sgy", case.start, case.grid)
    fwi.write_records("shots.sgy", case.records)
    start, records = fwi.read_model("start.sgy"), fwi.read_records("shots.sgy")
    assert segyio.open("start.sgy", ignore_geometry=True).tracecount == case.grid.shape[1]
    start.velocity[-1] += 100
    records.survey.sources[:, 1] += 7
    summary = fwi.inspect(records, start).summary
    assert summary["model_max"] == case.start.max() + 100
    assert summary["source_x"][0] == pytest.approx(float(case.survey.sources[0, 1]) + 7)
    start = fwi.read_model("start.sgy")
    fwi.write_model("start.sgy", case.start + 50, case.grid)
    assert fwi.inspect(start=start).summary["model_max"] == case.start.max()


def test_a_folder_is_not_overwritten_unasked_and_a_refusal_leaves_nothing(tmp_path):
    def contents():
        return {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")}

    fwi.inspect(start=lens().start, spacing=20, folder="a ${b}")
    before, handlers = contents(), logging.getLogger("torchfwi").handlers[:]
    with pytest.raises(fwi.InputError, match="already holds"):
        invert(folder="a ${b}")
    for folder in ("a ${b}", "new/run"):
        with pytest.raises(fwi.InputError, match="Nyquist"):
            invert(folder=folder, overwrite=True, bands=[[0, 900]])
    assert contents() == before and logging.getLogger("torchfwi").handlers == handlers


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"band": [[0, 5]]}, "Did you mean 'bands'"),
        ({"iterations": {"per_bands": 3}}, "Did you mean 'iterations.per_band'"),
        ({"iterations": 3}, "iterations is a section"),
        ({"recipe": "fast"}, "recipe is one of mini_batches"),
        ({"filter": {"rollof": 1}}, "Did you mean 'filter.rolloff'"),
        ({"spacing": None}, "spacing is not set"),
        ({"records": np.zeros((2, 3, 4))}, r"Records\(survey, traces, dt\)"),
        ({"start": np.ones((3, 4), complex)}, "not real numbers"),
        ({"start": np.ma.masked_less(np.arange(2000.0, 2012).reshape(3, 4), 2001)}, "not finite"),
        ({"start": [[2000, 2000]]}, "start is a path, an array"),
        ({"wavelet": np.ones(9)}, r"Set wavelet\.dt"),
        ({"data": {"dt": 0.004}}, r"data\.dt is for files"),
        ({"density": np.ones((4, 5))}, "has shape"),
        ({"fixed_depth": np.ones(3)}, "fixed_depth must be"),
        ({"sea_floor": np.ones(3)}, r"rows of \(x, depth\)"),
        ({"schedule": fwi.StepScheduler([1], 1)}, "must have stages"),
    ],
)
def test_bad_arguments_are_refused_by_name(changes, cause):
    with pytest.raises(fwi.InputError, match=cause):
        invert(**changes)


def test_a_result_starts_the_next_job_with_a_schedule_and_an_optimiser_of_ones_own():
    first = invert(fixed_depth=60)
    schedule = fwi.StepScheduler([fwi.Stage(band=fwi.FrequencyBand(0, 7))], 3)
    adam = partial(torch.optim.Adam, lr=0.002, eps=0.1)
    second = invert(start=first.model, bands=None, schedule=schedule, optimiser=adam)
    assert len(second.history) == 3 and second.score < first.score
    assert torch.equal(second.velocity[:2], lens().start[:2])


def test_a_recipe_and_the_monitor_serve_a_trainer_of_ones_own():
    case, own = lens(), {"iterations": {"per_angle": 2, "per_band": 1}, "deflections": [180]}
    model = fwi.GridModel(case.start, case.grid)
    trainer = fwi.Trainer(**fwi.recipe("mini_batches", model, case.records, case.wavelet, **own))
    with fwi.TensorBoardMonitor("board", truth=case.truth.numpy()) as board:
        trainer.fit([board])
    whole = invert(recipe="mini_batches", bands=None, truth=case.truth, **own)
    assert torch.equal(model.velocity, whole.velocity)
    curve = EventAccumulator("board").Reload().Scalars("model/error_ratio")
    assert curve[-1].value == pytest.approx(whole.summary["error_ratio"])


def test_a_shot_on_disk_is_read_only_when_it_is_needed(monkeypatch):
    case, reads = lens(), Counter()

    def read(shot):
        reads[shot] += 1
        return case.records[shot]

    monkeypatch.setattr("torchfwi.data.spectrum.SHOTS_SAMPLED", 1)
    records = replace(
        case.records, traces=LazyGathers(read, len(case.records), case.records.samples)
    )
    with pytest.raises(KeyboardInterrupt):
        invert(records=records, folder="run", monitors=[stop])
    assert reads[1] == 3  # To screen it, to set the stage up, and for its first gradient.
    assert len(fwi.resume("run", records=records).history) == 2


def test_damaged_stored_arrays_are_refused(tmp_path):
    invert(folder="run")
    file = tmp_path / "run" / "inputs.pt"
    whole = file.read_bytes()
    for damage, cause in (
        (lambda: file.write_bytes(whole[: len(whole) // 2]), "damaged"),
        (lambda: torch.save({"format_version": 1, "inputs": {"data.path": {}}}, file), "damaged"),
        (lambda: torch.save({"format_version": 99}, file), "Upgrade"),
        (file.unlink, "Give it again"),
    ):
        damage()
        with pytest.raises(fwi.InputError, match=cause):
            fwi.resume("run")
