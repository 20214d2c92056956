"""Runs that were stored in each released format. Never make them again: migrate the reader.

Each ``stopped`` run was interrupted after two iterations. Its ``finished`` twin was not.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from command import run
from segy_bytes import write

STORED = Path(__file__).parents[1] / "stored"
STOPPED = sorted(STORED.glob("*/stopped/*"))


@pytest.mark.parametrize("stored", STOPPED, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_a_stored_run_resumes_to_the_model_that_it_was_heading_for(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(stored.parents[1], tmp_path / "copy"))
    folder, twin = (Path(state, stored.name) for state in ("stopped", "finished"))
    before = torch.load(folder / "checkpoint.pt", weights_only=True)
    summary = run(folder, f"resume={folder}", own_folder=False)
    history = torch.load(folder / "checkpoint.pt", weights_only=True)["history"]
    assert [step["misfit"] for step in history[:2]] == [s["misfit"] for s in before["history"]]
    assert summary["iterations"] == json.loads((twin / "summary.json").read_text())["iterations"]
    result, expected = (np.load(place / "model.npy") for place in (folder, twin))
    update = expected - np.load("start.npy")
    assert np.linalg.norm(result - expected) < 0.05 * np.linalg.norm(update)


def test_stored_runs_are_ranked_and_drawn(tmp_path):
    runs = run(tmp_path, "task=compare", f"task.runs='{STORED}'")["runs"]
    assert [row["status"] for row in runs] == ["done"] * len(STOPPED) != []


@pytest.mark.parametrize("version", sorted(STORED.iterdir()), ids=lambda path: path.name)
def test_a_stored_config_runs_again_as_the_whole_config(version, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(version, tmp_path / "copy"))
    stored = min(Path("stopped").iterdir())
    config = torch.load(stored / "checkpoint.pt", weights_only=True)["settings"]["config"]
    Path("whole.yaml").write_text(yaml.safe_dump(config))
    run(tmp_path / "run", f"--config-path={Path.cwd()}", "--config-name=whole")
    expected = np.load(Path("finished", stored.name, "model.npy"))
    assert np.abs(np.load(tmp_path / "run" / "model.npy") - expected).max() < 5


def test_a_version_1_run_keeps_the_origin_that_its_segy_start_then_had(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "1", tmp_path / "copy"))
    start = np.load("start.npy")
    write(Path("start.sgy"), start.T, {181: 5000 + 100 * np.arange(start.shape[1])})
    run(
        folder := Path("stopped/lbfgs"),
        f"resume={folder}",
        "start.path=start.sgy",
        own_folder=False,
    )
    assert np.abs(np.load(folder / "model.npy") - np.load("finished/lbfgs/model.npy")).max() < 5


def test_a_land_run_goes_on_from_the_start_that_its_release_estimated(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "2" / "land", tmp_path / "copy"))
    summary = run(Path("stopped"), "resume=stopped", own_folder=False)
    result, start = (np.load(f"stopped/shear_velocity{role}.npy") for role in ("", "_start"))
    expected = np.load("finished.npy")
    assert np.linalg.norm(result - expected) < 0.1 * np.linalg.norm(expected - start)
    assert summary["iterations"] == 4 and "picks" not in summary
