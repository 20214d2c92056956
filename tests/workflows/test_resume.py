"""A run that is stopped in any way resumes to the model that it would have reached."""

import errno
import io
import math
import os
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from command import QUICK, run
from processes import Program
from support import lens
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from torchfwi import (
    FrequencyBand,
    GridModel,
    InputError,
    PlaneWaveFilter,
    Regularisation,
    Trainer,
    VelocityExtensionFilter,
)
from torchfwi.optim.conjugate_gradient import ConjugateGradient
from torchfwi.runtime.locks import held
from torchfwi.schedules import continuation
from torchfwi.schedules.first_arrivals import first_arrivals_then_angles

BANDS = [FrequencyBand(0, 5), FrequencyBand(0, 7)]


def recipe():
    return first_arrivals_then_angles(
        BANDS,
        Regularisation(total_variation=1, damping=40),
        arrival_deflection=20,
        arrival_iterations=0,
        deflections=[60],
        angle_iterations=2,
        band_iterations=2,
        rounds=1,
        balance=0.2,
        vertical_time=True,
        relaxation=0.1,
        safe=0.2,
    )


def trainer(kind):
    case = lens()
    schedule = recipe() if kind == "recipe" else continuation.stepwise(BANDS, [40, 180], 2, 2)
    options = {"filter": VelocityExtensionFilter(case.grid.spacing)}
    if kind == "plane wave":
        options = {"filter": PlaneWaveFilter(case.grid.spacing), "optimiser": ConjugateGradient()}
    if kind == "batches":
        options["batch"] = 2
    wavelet = None if kind == "recipe" else case.wavelet
    return Trainer(GridModel(case.start, case.grid), case.records, wavelet, schedule, **options)


@pytest.mark.parametrize("kind", ["default", "recipe", "plane wave", "batches"])
def test_a_trainer_resumes_bit_for_bit_after_every_iteration(kind):
    whole, resumed, state = trainer(kind), None, None
    whole.fit()

    def stop(progress):
        raise KeyboardInterrupt

    while resumed is None or not resumed.schedule.finished:
        resumed = trainer(kind)
        if state:
            resumed.load_state_dict(torch.load(io.BytesIO(state.getvalue()), weights_only=True))
        with pytest.raises(KeyboardInterrupt):
            resumed.fit([stop])
        torch.save(resumed.state_dict(), state := io.BytesIO())
    assert torch.equal(resumed.model.velocity, whole.model.velocity)
    for ours, theirs in zip(resumed.history, whole.history, strict=True):
        assert ours.as_dict() | {"seconds": 0} == theirs.as_dict() | {"seconds": 0}


def test_a_trainer_refuses_the_state_of_another_schedule():
    done = trainer("default")
    done.fit()
    with pytest.raises(InputError, match="no longer gives iteration 1"):
        trainer("recipe").load_state_dict(done.state_dict())


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """A folder of files, the arguments that invert them from there, and the model that gives."""
    folder = tmp_path_factory.mktemp("survey")
    run(folder, *QUICK, "task=simulate")
    arguments = ["data.path=shots.sgy", "wavelet.path=wavelet.txt", "start.path=start.npy"]
    arguments += [
        "start.spacing=60",
        "bands=[[4,6]]",
        "deflections=[20,180]",
        "iterations.per_angle=3",
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run(folder / "whole", *arguments)
    return folder, arguments, np.load(folder / "whole" / "model.npy")


def iterations_in(folder):
    return len(torch.load(folder / "checkpoint.pt", weights_only=True)["history"])


def check_resumes(folder, model, *arguments):
    summary = run(folder, f"resume={folder}", *arguments, own_folder=False)
    assert summary["iterations"] == 6 and np.array_equal(np.load(folder / "model.npy"), model)
    assert (folder / "report.png").is_file()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_a_run_that_resumes_from_any_folder(tmp_path, survey, number):
    files, arguments, model = survey
    program = Program("torchfwi", *arguments, f"hydra.run.dir={tmp_path}", folder=files)
    program.wait_for(tmp_path / "checkpoint.pt")
    program.send(number)
    message, code = program.finish()
    assert iterations_in(tmp_path) < 6
    if number != signal.SIGKILL:
        assert code == 128 + number
        assert f"resume={tmp_path}" in message and "Traceback" not in message
    check_resumes(tmp_path, model)


@pytest.fixture
def stopped(tmp_path, survey, monkeypatch):
    """Runs until the disk fills in the middle of the nth checkpoint. Returns the message."""
    shutil.copytree(survey[0], tmp_path / "files", ignore=shutil.ignore_patterns("whole"))
    monkeypatch.chdir(tmp_path / "files")

    def until(nth):
        save, calls = torch.save, []

        def filling(state, file):
            def write(content):
                if len(calls) >= nth and file.tell() > 1000:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                return file.write(content)

            calls.append(file)
            save(state, SimpleNamespace(write=write, flush=file.flush))

        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(torch, "save", filling)
            patch.setattr("torchfwi.workflows.runs.keeper.SHARE", math.inf)
            run(tmp_path / "run", *survey[1])
        return stop.value.code

    return until


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path, survey, stopped):
    message, folder = stopped(3), tmp_path / "run"
    assert "checkpoint.pt: No space left" in message and "resume=" in message
    assert iterations_in(folder) == 2
    # What a kill in the middle of the write would have left.
    (folder / ".checkpoint.partial.pt").write_bytes(b"PK\x03\x04")
    check_resumes(folder, survey[2], *survey[1])
    curve = EventAccumulator(str(folder)).Reload().Scalars("fit/misfit")
    assert [event.step for event in curve] == [1, 2, 3, 4, 5, 6]


def test_a_run_with_no_checkpoint_yet_starts_again(tmp_path, survey, stopped):
    stopped(1)
    check_resumes(tmp_path / "run", survey[2])


def test_a_finished_run_rewrites_its_results_and_can_go_on_to_a_further_band(tmp_path, survey):
    shutil.copytree(survey[0] / "whole", folder := tmp_path / "run")
    (folder / "report.png").unlink()
    check_resumes(folder, survey[2])
    more = run(
        folder, f"resume={folder}", "bands=[[4,6],[4,7]]", "iterations.per_band=1", own_folder=False
    )
    assert more["iterations"] == 7 and more["stages"][-1]["band"] == [4, 7]


def test_changed_files_or_settings_are_refused_by_name(tmp_path, stopped):
    stopped(2)
    before = (tmp_path / "run" / "checkpoint.pt").read_bytes()

    def refusal(*arguments):
        with pytest.raises(SystemExit) as stop:
            run(tmp_path / "run", f"resume={tmp_path}/run", *arguments, own_folder=False)
        return stop.value.code

    assert "filter cannot change" in refusal("filter=none")
    assert "start.spacing cannot change" in refusal("start.spacing=61")
    for name, place, cause in [
        ("shots.sgy", 3600 + 240 + 900, "the traces in data.path"),
        ("shots.sgy", 3600 + 83, "the geometry in data.path"),
        ("start.npy", 500, "the model in start.path"),
    ]:
        raw = Path(name).read_bytes()
        Path(name).write_bytes(raw[:place] + bytes([raw[place] ^ 1]) + raw[place + 1 :])
        assert cause in refusal()
        Path(name).write_bytes(raw)
    assert (tmp_path / "run" / "checkpoint.pt").read_bytes() == before


def test_an_existing_run_is_never_overwritten_unasked(tmp_path, survey, refused):
    shutil.copytree(survey[0] / "whole", folder := tmp_path / "run")
    before = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    assert "overwrite=true" in refused(*QUICK)
    assert before == {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    run(folder, "task=inspect", f"start.path={folder}/model.npy", "overwrite=true")
    assert not (folder / "checkpoint.pt").exists() and (folder / "model.npy").exists()


def test_a_folder_in_use_or_without_a_run_is_refused(tmp_path, refused):
    assert "holds no run" in refused(f"resume={tmp_path}/nowhere")
    assert not (tmp_path / "nowhere").exists()
    (tmp_path / "run").mkdir()
    with held(tmp_path / "run" / ".lock"):
        assert "another torchfwi is running" in refused(*QUICK)


def test_a_checkpoint_from_a_later_release_asks_for_an_upgrade(tmp_path, refused):
    torch.save({"format_version": 99}, tmp_path / "checkpoint.pt")
    assert "Upgrade torchfwi" in refused(f"resume={tmp_path}")
