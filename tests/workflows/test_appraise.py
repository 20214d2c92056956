"""``task=appraise``, on a run that is small enough to repeat."""

import json

import numpy as np
import pytest
import torch
from command import run, undrawn
from processes import finish, launch
from support import lens

import torchfwi as fwi
from torchfwi.training.trainer import Trainer

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def no_figures():
    with undrawn():
        yield


def invert(folder, **settings):
    case = lens()
    start = {"spacing": case.grid.spacing, "fixed_depth": 30, "wavelet": case.wavelet}
    short = {"bands": [[0, 8]], "deflections": [180], "iterations": {"per_angle": 6}}
    with undrawn():
        options = start | short | {"recipe": "none", "verbose": False} | settings
        return fwi.invert(case.records, case.start, folder=folder, **options)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    result = invert(tmp_path_factory.mktemp("run"))
    with undrawn():
        return result, fwi.appraise(result.folder, verbose=False)


def test_the_truth_lies_within_two_deviations(finished):
    result, appraisal = finished
    deviation, error = appraisal.uncertainty["velocity"], (result.velocity - lens().truth).abs()
    assert not deviation[:2].any() and (deviation[2:] > 0).all()
    assert (error <= 2 * deviation)[2:].float().mean() > 0.8 and deviation.median() < 70
    assert appraisal.summary["verdict"] == result.summary["verdict"]
    assert deviation.max() < 200  # That is the lens's whole contrast.
    assert 50 < appraisal.resolution["velocity"][2:8, 30:50].median() < 400  # The waves' is 440 m.


def test_a_stopped_appraisal_resumes_to_the_same_result(finished, tmp_path, monkeypatch):
    steps, iterate = [], Trainer._iterate

    def interrupted(self, stage):
        steps.append(stage)
        if len(steps) == 9:
            raise KeyboardInterrupt
        return iterate(self, stage)

    monkeypatch.setattr(Trainer, "_iterate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fwi.appraise(finished[0].folder, folder=tmp_path, verbose=False)
    summary = run(tmp_path, f"resume={tmp_path}", own_folder=False, draw=True)
    assert len(steps) == 13 and summary["members"] == 2 and not (tmp_path / "model.npy").exists()
    wanted = finished[1].uncertainty["velocity"]
    assert np.array_equal(np.load(tmp_path / "velocity_uncertainty.npy"), wanted)
    assert "vp_std_m_per_s" in (tmp_path / "section.csv").read_text()
    again = fwi.resume(tmp_path, verbose=False)
    assert len(steps) == 13 and torch.equal(again.uncertainty["velocity"], wanted)
    with pytest.raises(fwi.InputError, match="holds no inversion"):
        fwi.appraise(tmp_path, verbose=False)


def test_two_ranks_share_an_appraisal(finished, tmp_path):
    arguments = ["task=appraise", f"task.run={finished[0].folder}", f"hydra.run.dir={tmp_path}"]
    for message, code in finish(launch(2, "torchfwi", *arguments)):
        assert code == 0, message
    shared = np.load(tmp_path / "velocity_uncertainty.npy")
    assert np.allclose(shared, finished[1].uncertainty["velocity"], rtol=0.02, atol=0.1)
    assert json.loads((tmp_path / "summary.json").read_text())["run"] == str(finished[0].folder)


def test_what_cannot_be_appraised_is_refused(tmp_path):
    one = {"iterations": {"per_angle": 1}}
    with pytest.raises(fwi.InputError, match="network's start"):
        fwi.appraise(invert(tmp_path / "net", model="neural", **one).folder, verbose=False)
    with pytest.raises(SystemExit, match=r"Set task\.run"):
        run(tmp_path / "none", "task=appraise")
    fwi.appraise(
        invert(tmp_path / "a", **one).folder, folder=tmp_path / "b", members=1, verbose=False
    )
    fwi.resume(tmp_path / "a", iterations={"per_angle": 2}, verbose=False)
    with pytest.raises(fwi.InputError, match="has changed"):
        fwi.resume(tmp_path / "b", verbose=False)
