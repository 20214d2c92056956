"""Each task from Python and from the command, with the same files and the same results."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from command import QUICK, SMALL, keywords, run, undrawn

import torchfwi as fwi

STEPS = {"deflections": [20, 180], "iterations": {"per_angle": 1, "per_band": 1}}
ARGUMENTS = ["deflections=[20,180]", "iterations.per_angle=1", "iterations.per_band=1"]
FILES = ["data.path=shots.sgy", "wavelet.path=wavelet.txt", "start.path=start.npy"]
FILES += ["start.spacing=60", "start.fixed_depth=100"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("files"), *QUICK, "task=simulate")
    return folder


@pytest.fixture(autouse=True)
def _among_the_files(files, monkeypatch):
    monkeypatch.chdir(files)
    with undrawn():
        yield


def inputs():
    return {
        "records": fwi.read_records("shots.sgy"),
        "start": fwi.read_model("start.npy", spacing=60, fixed_depth=100),
        "wavelet": fwi.read_wavelet("wavelet.txt"),
    }


def untimed(value):
    if isinstance(value, dict):
        return {key: untimed(own) for key, own in value.items() if "seconds" not in key}
    return list(map(untimed, value)) if isinstance(value, list) else value


def check_same(result, folder):
    def names(place):
        return {str(file.relative_to(place)).split(".tfevents")[0] for file in place.rglob("*")}

    assert names(result.folder) == names(folder)
    for name in (name for name in names(folder) if name.endswith((".npy", ".sgy", ".csv", ".txt"))):
        assert (result.folder / name).read_bytes() == (folder / name).read_bytes(), name
    assert result.summary == json.loads((result.folder / "summary.json").read_text())
    assert untimed(result.summary) == untimed(json.loads((folder / "summary.json").read_text()))
    assert pickle.loads(pickle.dumps(result)).summary == result.summary


@pytest.mark.parametrize(
    "more",
    [
        [],
        ["recipe=mini_batches", "batch.shots=1", "wavelet.estimate=shot", "filter=gaussian"],
        ["physics=variable_density", "model=neural", "validation.shots=[2]", "bands=[[4,6]]"],
    ],
    ids=["defaults", "recipe", "neural"],
)
def test_invert(tmp_path, more):
    run(tmp_path / "command", *FILES, *ARGUMENTS, *more)
    result = fwi.invert(**inputs(), **STEPS, **keywords(more), folder=tmp_path / "python")
    check_same(result, tmp_path / "command")
    assert np.array_equal(result.velocity, np.load(result.folder / "model.npy"))
    assert len(result.history) == result.summary["iterations"] and result.history[0].step > 0
    assert "inverting velocity" in (result.folder / "torchfwi.log").read_text()


def test_simulate(tmp_path):
    run(tmp_path / "command", "task=simulate", *FILES)
    own = inputs()
    result = fwi.simulate(own.pop("start"), **own, folder=tmp_path / "python")
    check_same(result, tmp_path / "command")
    assert torch.equal(result.records[1], fwi.read_records(result.folder / "shots.sgy")[1])


def test_inspect(tmp_path):
    run(tmp_path / "command", "task=inspect", *FILES)
    check_same(result := fwi.inspect(**inputs(), folder=tmp_path / "python"), tmp_path / "command")
    assert result.summary["stages"] and not result.problems


def test_migrate(tmp_path):
    run(tmp_path / "command", "task=migrate", *SMALL, "task.iterations=1", "task.stack=[0,30]")
    result = fwi.migrate(**keywords(SMALL), iterations=1, stack=(0, 30), folder=tmp_path / "python")
    check_same(result, tmp_path / "command")
    assert np.array_equal(result.image, np.load(result.folder / "image.npy"))


@pytest.mark.parametrize(
    ("task", "own"),
    [
        ("kernel", {"frequency": 3, "cutoffs": [170], "receiver": [100, 3000]}),
        ("slowness", {"frequency": 3, "points": [[600, 4200]]}),
    ],
)
def test_kernel_and_slowness(tmp_path, task, own):
    arguments = [f"task.{key}={value}" for key, value in own.items()]
    run(tmp_path / "command", f"task={task}", "experiment=survey", *FILES[2:], *arguments)
    result = getattr(fwi, task)(inputs()["start"], **own, folder=tmp_path / "python")
    check_same(result, tmp_path / "command")


def test_compare_ranks_runs_from_python_beside_the_commands(tmp_path):
    run(tmp_path / "runs" / "a", *FILES, *ARGUMENTS, "bands=[[4,6]]", "filter=none")
    fwi.invert(**inputs(), **STEPS, bands=[(4, 6)], filter="gaussian", folder=tmp_path / "runs/b")
    run(tmp_path / "command", "task=compare", f"task.runs={tmp_path}/runs")
    check_same(
        result := fwi.compare(tmp_path / "runs", folder=tmp_path / "python"), tmp_path / "command"
    )
    assert {row["filter"]: row["status"] for row in result.ranking} == dict.fromkeys(
        ("none", "gaussian"), "done"
    )
    assert "bands" not in result.ranking[0] and "start.spacing" not in result.ranking[0]


def test_each_resumes_what_the_other_began(tmp_path):
    whole = fwi.invert(**inputs(), **STEPS, bands=[[4, 6], [4, 7]])
    fwi.invert(**inputs(), **STEPS, bands=[[4, 6]], folder=tmp_path / "python")
    run(tmp_path / "python", f"resume={tmp_path}/python", "bands=[[4,6],[4,7]]", own_folder=False)
    assert np.array_equal(whole.velocity, np.load(tmp_path / "python" / "model.npy"))
    run(tmp_path / "command", *FILES, *ARGUMENTS, "bands=[[4,6]]")
    resumed = fwi.resume(tmp_path / "command", bands=[[4, 6], [4, 7]])
    assert torch.equal(whole.velocity, resumed.velocity) and len(resumed.history) == 3


SCRIPT = """
import sys
import torchfwi as fwi
from hydra.core.global_hydra import GlobalHydra

records = fwi.read_records("shots.sgy")
start = fwi.read_model("start.npy", spacing=60, fixed_depth=100)
wavelet = fwi.read_wavelet("wavelet.txt")
fwi.invert(records, start, wavelet=wavelet, folder=sys.argv[1], bands=[[4, 6]], deflections=[30])
fwi.resume(sys.argv[1], verbose=False)
assert not GlobalHydra.instance().is_initialized()
"""


def test_python_starts_no_hydra_run_and_says_what_it_does_unless_it_is_told_not_to(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert done.stderr.count("inverting velocity") == 1
    assert (tmp_path / "torchfwi.log").read_text().count("inverting velocity") == 2
