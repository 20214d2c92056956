"""Memory limits, and what would happen on GPUs, with PyTorch's answers about them made up."""

import os
import resource
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import psutil
import pytest
import torch
from command import QUICK, run
from omegaconf import OmegaConf
from torch import distributed as dist

from torchfwi import InputError
from torchfwi.cli import sharing
from torchfwi.cli import torchrun as ranks
from torchfwi.runtime import memory, resources
from torchfwi.runtime.ranks import Ranks


def test_migration_keeps_to_the_memory_budget(tmp_path):
    with pytest.raises(SystemExit, match="raise memory_gb"):
        run(tmp_path, *QUICK, "task=migrate", "memory_gb=0.0001")


@pytest.mark.parametrize("allocate", [bytearray, lambda size: torch.empty(size, dtype=torch.int8)])
def test_running_out_of_memory_gets_a_message(monkeypatch, refused, allocate):
    monkeypatch.setattr("torchfwi.workflows.inputs.load.load_start", lambda _: allocate(2**60))
    assert "memory_gb" in refused(*QUICK)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_budget_heeds_ulimit():
    script = "from torchfwi.runtime.memory import machine_memory; print(machine_memory())"
    left = subprocess.check_output(
        [sys.executable, "-c", script],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
    )
    assert 2**29 < float(left) < 2**30


def test_a_system_that_does_not_know_its_memory_sets_no_limit(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=0))
    assert memory.machine_memory.__wrapped__() > 0
    monkeypatch.setattr(resources, "machine_memory", lambda: float("inf"))
    sharing._take_share(config := OmegaConf.create({"device": "cpu", "memory_gb": None}), 0, 2)
    assert config.memory_gb is None


@pytest.fixture
def two_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (16 * 2**30, 16 * 2**30))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda _: 2**30)
    monkeypatch.setattr(torch.cuda, "set_device", (chosen := []).append)
    return chosen


def test_parallel_jobs_share_out_the_gpus_and_their_memory(two_gpus, monkeypatch):
    configs = [
        OmegaConf.create({"device": name, "memory_gb": None}) for name in ["auto"] * 4 + ["cpu"]
    ]
    monkeypatch.setattr(resources, "machine_memory", lambda: 64 * 2**30)
    for slot, config in enumerate(configs):
        sharing._take_share(config, slot, 4)
    assert two_gpus == [0, 1, 0, 1] and [own.memory_gb for own in configs] == [6] * 4 + [12]
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "4")
    assert resources.default_budget(torch.device("cuda")) == 6 * 2**30
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (3 * 2**30, 16 * 2**30))
    assert resources.default_budget(torch.device("cuda")) == 3 * 2**30


def test_the_memory_is_known_on_a_system_without_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    assert memory.machine_memory.__wrapped__() < 2**50


@pytest.mark.parametrize(
    ("launcher", "swept", "threads"),
    [
        ({"_target_": "x.JoblibLauncher", "n_jobs": -1}, ["a=1,2", "b=[1,2]"], 32),
        ({"_target_": "x.JoblibLauncher", "n_jobs": 4}, ["a=range(3)", "b=x,y"], 16),
        ({"_target_": "x.LocalLauncher", "cpus_per_task": None}, ["a=1,2"], 32),
    ],
)
def test_a_sweeps_jobs_divide_the_machine_among_themselves(
    two_gpus, monkeypatch, tmp_path, launcher, swept, threads
):
    sweeper = {"_target_": "x.BasicSweeper", "params": None, "max_batch_size": None}
    hydra = {"launcher": launcher, "sweeper": sweeper, "overrides": {"task": swept}}
    hydra |= {"runtime": {"cwd": "."}, "sweep": {"dir": str(tmp_path)}, "job": {"num": 0}}
    config = OmegaConf.create({"hydra": hydra, "device": "auto", "memory_gb": None})
    monkeypatch.setattr(sharing.HydraConfig, "get", lambda: config.hydra)
    monkeypatch.setattr(sharing, "_cores", lambda: 64)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 64)
    monkeypatch.setattr(torch, "set_num_threads", (counts := []).append)
    monkeypatch.setenv(sharing.GPUS, "2,3")
    sharing.note_launch(config, tmp_path)
    if "n_jobs" in launcher:
        monkeypatch.setattr(torch, "get_num_threads", lambda: 1)  # As joblib leaves a worker.
    else:
        monkeypatch.setenv(sharing.GPUS, "")
    sharing.restore_gpus()
    with sharing.sharing(config):
        assert counts == [threads] and config.memory_gb == 12 * threads / 32
        assert os.environ[sharing.GPUS] == "2,3"


@pytest.mark.parametrize("device", ["cpu", "auto"])
def test_ranks_need_no_nccl_and_a_ranks_error_is_told_before_it_leaves(
    two_gpus, monkeypatch, capsys, device
):
    def leave():
        assert "its own fault" in capsys.readouterr().err
        raise RuntimeError("a collective failed")

    monkeypatch.setattr(ranks, "launched", lambda: True)
    monkeypatch.setattr(dist, "init_process_group", start := mock.Mock())
    monkeypatch.setattr(dist, "destroy_process_group", leave)
    with pytest.raises(SystemExit), ranks.joined(device):
        sys.exit("error: its own fault")
    assert start.call_args.args[0] == "gloo" and bool(two_gpus) == (device == "auto")


def test_a_failed_collective_hides_neither_a_ranks_error_nor_its_own_cause(monkeypatch):
    monkeypatch.setattr(dist, "all_gather_object", mock.Mock(side_effect=RuntimeError("CUDA 700")))
    with pytest.raises(InputError, match="unreadable"):
        Ranks(0, 2).all_gather(mock.Mock(side_effect=InputError("shot 3 is unreadable")))
    with pytest.raises(ConnectionError, match="CUDA 700"):
        Ranks(0, 2).all_gather(int)


def test_the_start_up_loads_neither_the_compiler_nor_scipys_slow_parts():
    slow = {"torch._dynamo", "scipy.signal", "scipy.optimize"}
    code = f"import sys, torchfwi.cli.tasks; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
