"""Shots shared among ranks, over gloo on loopback."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rank_worker
import torch
from command import QUICK, run
from processes import finish, free_port, launch
from support import relative

from torchfwi.runtime.ranks import ALONE

JOB = [*QUICK, "acquisition.shots=3", "iterations.per_angle=3", "noise.snr_db=30"]


def test_two_ranks_give_one_processs_misfit_and_gradient_from_their_own_shots(tmp_path):
    for message, code in finish(launch(2, "rank_worker", tmp_path)):
        assert code == 0, message
    alone, ranks = rank_worker.findings(ALONE), [torch.load(tmp_path / f"{n}.pt") for n in range(2)]
    assert [found["read"] for found in ranks] == [[0, 2], [1, 3]]
    assert [found["error"] for found in ranks] == ["shot 3 is unreadable"] * 2
    for name, rounding in (("all", 1e-5), ("idle", 1e-5), ("reflection", 2e-3)):
        misfit, gradient, skipped = alone[name]
        for found in ranks:
            assert (
                found[name][0] == pytest.approx(misfit, rel=rounding) and found[name][2] == skipped
            )
            assert relative(found[name][1], gradient) < rounding


def test_a_killed_rank_ends_the_job_which_resumes_on_another_number_of_ranks(tmp_path):
    folder = tmp_path / "run"
    leader, other = launch(2, "torchfwi", *JOB, f"hydra.run.dir={folder}")
    leader.wait_for(folder / "checkpoint.pt")
    other.send(signal.SIGKILL)
    (message, code), _ = finish([leader, other])
    assert code == 1 and "another rank has stopped" in message and "resume=" in message
    run(folder, f"resume={folder}", own_folder=False)
    run(tmp_path / "whole", *JOB)
    resumed, whole = (np.load(tmp_path / name / "model.npy") for name in ("run", "whole"))
    assert np.abs(resumed - whole).max() < 1.0


def test_torchrun_with_an_idle_rank_fills_one_folder(tmp_path):
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    torchrun += ["--master-addr=127.0.0.1", f"--master-port={free_port()}"]
    job = ["-m", "torchfwi", *QUICK, "acquisition.shots=1"]
    done = subprocess.run(
        [*torchrun, *job], cwd=tmp_path, capture_output=True, text=True, timeout=180
    )
    assert done.returncode == 0, done.stderr
    (folder,) = Path(tmp_path, "runs", "inclusion").iterdir()
    assert json.loads((folder / "summary.json").read_text())["iterations"] == 2
    assert len(list(folder.glob("events.*"))) == 1
    assert (folder / "torchfwi.log").read_text().count("inverting velocity") == 1


LEAVING = """
from pathlib import Path
from torchfwi.cli import torchrun as ranks
ranks.launched = lambda: True
with ranks.joined():
    import torchfwi.cli.invert
print(*(file.read_text() for file in Path("/proc/self/task").glob("*/comm")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_no_thread_of_the_group_is_left_to_abort_a_finished_rank():
    group = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": "0", "WORLD_SIZE": "1", "RANK": "0"}
    threads = subprocess.check_output([sys.executable, "-c", LEAVING], env=os.environ | group)
    assert threads.strip() and b"gloo" not in threads
