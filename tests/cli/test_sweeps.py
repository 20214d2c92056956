"""Sweeps, their ranking, and users' own classes."""

import csv
import json
import shutil
import sys

import pytest
import torch
from command import QUICK, run
from support import lens
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import parse_session_start_info_plugin_data

from torchfwi import FrequencyBand, GridModel
from torchfwi.data.observations import Observations
from torchfwi.misfits.weights import TraceWeights
from torchfwi.objectives import score as scoring

OWN = """
import torchfwi

class Halving(torchfwi.AngleFilter):
    def __init__(self, spacing, note=None):
        super().__init__(spacing)

    def filter_one(self, gradient, velocity, spacing, frequency, band):
        return gradient / 2

def broken(spacing, note=None):
    raise KeyError("a fault of its own")
"""


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """Three jobs with filters from a user's config folder, of which the first fails."""
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "mine" / "filter").mkdir(parents=True)
    (folder / "mine" / "own_filters.py").write_text(OWN)
    for name in ("Halving", "broken"):
        (folder / "mine" / "filter" / f"{name}.yaml").write_text(f"_target_: own_filters.{name}")
    arguments = ["-m", f"--config-dir={folder}/mine", *QUICK, f"hydra.sweep.dir={folder}/jobs"]
    with pytest.raises(SystemExit) as stop:
        run(folder, *arguments, "filter=broken,Halving,gaussian", own_folder=False)
    return folder / "jobs", stop.value.code


def test_a_failed_job_is_reported_and_the_others_finish(sweep):
    folder, message = sweep
    assert "1 of 3 jobs failed" in message and "a fault of its own" in message
    summaries = [json.loads((folder / job / "summary.json").read_text()) for job in "12"]
    assert summaries[0]["score"] != summaries[1]["score"]
    assert summaries[0]["score_band"] == summaries[1]["score_band"]


def test_each_job_shows_in_the_hparams_tab(sweep):
    events = EventAccumulator(str(sweep[0] / "2")).Reload()
    (content,) = events.PluginTagToContent("hparams").values()
    settings = parse_session_start_info_plugin_data(content).hparams
    assert settings["filter"].string_value == "gaussian"
    assert settings["start.spacing"].number_value == 60
    assert events.Scalars("fit/score")[-1].step == 2


def test_one_command_ranks_and_draws_them_and_text_stays_text(sweep, tmp_path):
    shutil.copytree(sweep[0], jobs := tmp_path / "jobs [1]")
    (jobs / "1" / ".hydra" / "overrides.yaml").write_text("- filter==SUM(A1) $\\frac{$\n")
    (jobs / "3" / ".hydra").mkdir(parents=True)
    runs = run(tmp_path / "out", "task=compare", f"task.runs='{jobs}'", draw=True)["runs"]
    assert [(row["rank"], row["status"]) for row in runs] == [
        *((1, "done"), (2, "done"), (None, "failed"), (None, "unfinished"))
    ]
    assert runs[0]["score"] < runs[1]["score"] and (tmp_path / "out" / "comparison.png").is_file()
    with (tmp_path / "out" / "ranking.csv").open() as file:
        assert "'=SUM(A1) $\\frac{$" in [row["filter"] for row in csv.DictReader(file)]


def test_comparing_nothing_is_refused(tmp_path, refused):
    assert "no such folder" in refused("task=compare", "task.runs=nowhere*")
    assert "no finished inversion" in refused("task=compare", f"task.runs={tmp_path}")


def test_a_run_with_a_users_class_resumes_once_that_can_be_imported(sweep, tmp_path, monkeypatch):
    shutil.copytree(sweep[0] / "1", folder := tmp_path / "run")
    monkeypatch.setattr(sys, "path", [place for place in sys.path if "mine" not in place])
    monkeypatch.delitem(sys.modules, "own_filters")
    with pytest.raises(SystemExit, match="add its --config-dir"):
        run(folder, f"resume={folder}", own_folder=False)
    mine = f"--config-dir={sweep[0].parent}/mine"
    assert run(folder, mine, f"resume={folder}", own_folder=False)["iterations"] == 2


def test_a_job_that_is_started_again_in_its_folder_resumes(sweep, tmp_path):
    shutil.copytree(sweep[0] / "2", folder := tmp_path / "0")
    again = ["-m", *QUICK, f"hydra.sweep.dir={tmp_path}"]
    run(folder, *again, "filter=gaussian", own_folder=False)
    assert "resuming after iteration 2" in (folder / "torchfwi.log").read_text()
    (tmp_path / "multirun.yaml").unlink()
    with pytest.raises(SystemExit, match="holds another run"):
        run(folder, *again, "filter=none", own_folder=False)


def test_the_score_falls_towards_the_truth_and_needs_only_some_shots():
    case = lens()

    def score(share, shots=16, **weights):
        model = GridModel(torch.lerp(case.start, case.truth, share), case.grid)
        band = FrequencyBand(0, 9)
        return scoring.score(
            Observations(case.records, case.wavelet, TraceWeights(**weights)), model, band, shots
        )

    start = score(0.0)
    assert start > 2 * score(0.5) > 20 * score(1.0) and score(0.0, offset_power=2) == start
    assert start != score(0.0, shots=2) == pytest.approx(start, rel=0.5)
