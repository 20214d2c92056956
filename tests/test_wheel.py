"""The built package, used from outside the checkout."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from command import QUICK
from seg2_files import write_line
from streamer import line
from support import sh_hillside

import torchfwi as fwi

ROOT = Path(__file__).parents[1]


def install(source, target):
    words = ["install", "--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *words, "--target", target, source], check=True)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs the command of a freshly built wheel in an empty folder."""
    target = tmp_path_factory.mktemp("site")
    install(ROOT, target)
    assert (target / "torchfwi" / "conf" / "config.yaml").exists()

    def command(folder, *arguments, threads="1"):
        return subprocess.run(
            [sys.executable, target / "bin" / "torchfwi", *arguments],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(target), "OMP_NUM_THREADS": threads},
            capture_output=True,
            text=True,
        )

    return command


def test_the_readmes_commands_run_on_records_alone(installed, tmp_path):
    records = sh_hillside()
    gathers = [1e12 * own for own in records]
    places = records.survey.sources, records.survey.receivers[0]
    write_line(tmp_path, gathers, *places, SAMPLE_INTERVAL=records.dt)
    fwi.write_records(tmp_path / "streamer.sgy", line(150, far=2000, duration=2.0))
    text = (ROOT / "README.md").read_text().replace("\\\n", " ")
    smaller = ["bands=[[0,30]]"], ["bands=[[0,5]]", "deflections=[180]", "start.spacing=40"]
    for command, own in zip(re.findall(r"^torchfwi (\w+=.*)", text, re.M), smaller, strict=True):
        done = installed(tmp_path, *command.split(), *own, "iterations.per_angle=2", "start.q=50")
        assert "Verdict: " in done.stdout and done.returncode == 0, done.stderr
    assert len([*tmp_path.glob("runs/survey/*/section.png")]) == 2


def test_the_help_is_short_and_names_every_task_and_only_real_keys(installed, tmp_path):
    text = installed(tmp_path, "--help").stdout
    assert len(text.splitlines()) <= 80
    assert all(f"task={file.stem}" in text for file in (ROOT / "conf" / "task").iterdir())
    keys = set(re.findall(r"(?<![=.\w])(?!task|hydra)[a-z]+\.[a-z_]+", text))
    pinned = (ROOT / "tests" / "surface.txt").read_text().splitlines()
    assert len(keys) > 15 and all(f"key {key}" in pinned for key in keys)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")
def test_a_git_url_installs_every_committed_file_of_the_package(tmp_path):
    install(f"git+{ROOT.as_uri()}", tmp_path)
    listing = ["git", "ls-tree", "-r", "--name-only", "HEAD", "torchfwi", "conf"]
    files = subprocess.check_output(listing, cwd=ROOT, text=True).split()
    assert files and (tmp_path / "bin" / "torchfwi").exists()
    assert all((tmp_path / "torchfwi" / file.removeprefix("torchfwi/")).exists() for file in files)


def scores(folder):
    files = sorted(folder.glob("runs/inclusion/*/*/summary.json"))
    return [json.loads(file.read_text())["score"] for file in files]


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_two_job_sweep_runs_in_an_empty_folder_and_shares_the_cores(
    installed, tmp_path, launcher
):
    sweep = "-m", *QUICK, "filter=none,gaussian", f"hydra/launcher={launcher}"
    done = installed(tmp_path, *sweep, threads="2")
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr and "task=compare" in done.stdout
    assert len(set(scores(tmp_path))) == 2
    for log in tmp_path.glob("runs/inclusion/*/*/torchfwi.log"):
        assert "has 1 of" in log.read_text()


def test_a_three_trial_optuna_search_finds_the_best_score(installed, tmp_path):
    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=3", "hydra.sweeper.n_jobs=1"]
    done = installed(tmp_path, "-m", *QUICK, *search, "scaling.power=interval(0,2)")
    assert done.returncode == 0, done.stderr
    (results,) = tmp_path.glob("runs/inclusion/*/optimization_results.yaml")
    assert len(found := scores(tmp_path)) == 3
    assert yaml.safe_load(results.read_text())["best_value"] == pytest.approx(min(found))


def test_bad_input_prints_one_line_and_fails(installed, tmp_path):
    done = installed(tmp_path, "start.path=missing.npy")
    assert done.returncode == 1
    assert done.stderr.startswith("error: missing.npy") and done.stderr.count("\n") == 1
