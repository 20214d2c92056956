"""Paths as a shell hands them over."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from command import run
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf
from test_guards import FILES, STORED

from torchfwi.cli.arguments import prepared

SHORT = ["start.spacing=100", "bands=[[0,3]]", "deflections=[180]", "iterations.per_angle=1"]


def value_of(argument, *others):
    (override,) = (own for own in prepared([argument, *others])[0] if own.startswith("truth.path"))
    parsed = OverridesParser.create().parse_override(override)
    return list(parsed.sweep_iterator()) if parsed.is_sweep_override() else parsed.value()


@given(
    name=st.text(" aé01=,:[](){}'\"\\$*#-", min_size=1, max_size=8)
    | st.sampled_from(["${a}", "true"])
)
def test_any_name_of_a_file_reaches_the_config_unchanged(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path(name).touch()
    assert OmegaConf.create({"path": value_of(f"truth.path={name}")}).path == name
    Path(name).unlink()


def test_lists_sweeps_quotes_and_interpolations_keep_their_meaning():
    assert value_of("truth.path=[é (1).sgy, b.sgy]") == ["é (1).sgy", "b.sgy"]
    assert len(value_of("truth.path=é.sgy,b.sgy", "-m")) == 2
    assert value_of("truth.path='a,b'") == "a,b" and value_of("truth.path=null") is None
    assert value_of("truth.path=${start.path}") == "${start.path}"


@pytest.mark.parametrize("more", [[], ["hydra.job.chdir=true"]])
def test_a_run_in_awkward_folders_inverts_and_resumes_as_its_message_says(
    tmp_path, monkeypatch, more
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(STORED, files := Path("Données [1], a=b (copy)"))
    np.save(files / "q.npy", np.full_like(np.load(files / "start.npy"), 80))
    paths = [f"{key}.path={files / name}" for key, name in FILES.items()]
    paths += [f"data.path={files}/*.sgy", f"start.q={files}/q.npy"]
    arguments = [*paths, *SHORT, *more, f"hydra.run.dir={(folder := Path('résultats [2], x=1'))}"]
    first = run(folder, *arguments, own_folder=False)
    with pytest.raises(SystemExit) as stop:
        run(folder, *arguments, own_folder=False)
    (advice,) = shlex.split(stop.value.code.split("run with ")[1].split(", choose")[0])
    assert run(folder, advice, own_folder=False)["score"] == first["score"]


def test_a_sweep_and_its_comparison_find_relative_paths_after_a_change_of_folder(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "home"))
    moving = ["hydra.job.chdir=true", "task=inspect", "start.path=start.npy", "start.spacing=10,20"]
    run(Path("jobs/0"), "-m", *moving, "hydra.sweep.dir=jobs", own_folder=False)
    assert json.loads(Path("jobs/1/summary.json").read_text())["model_spacing"] == [20, 20]
    assert run(Path("out"), moving[0], "task=compare", "task.runs=finished")["runs"]
