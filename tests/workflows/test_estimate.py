"""What a run says that it will take, and what it refuses for want of memory."""

import math

import pytest
import torch
from command import QUICK, run
from planning import planned

import torchfwi as fwi
from torchfwi.workflows.estimate import announced

FINE = ["start.spacing=4", "bands=[[4,6]]", "acquisition.shots=2"]


def test_a_run_prints_and_keeps_the_estimate_that_inspect_gives(tmp_path):
    inverted, inspected = (
        run(tmp_path / task, *QUICK, f"task={task}") for task in ("invert", "inspect")
    )
    size = inverted["estimate"]["megabytes"]
    assert size == inspected["estimate"]["megabytes"]
    assert f"about {size:.0f} MB and" in (tmp_path / "invert" / "torchfwi.log").read_text()
    stages = sum(stage["estimated_seconds"] for stage in inspected["stages"])
    assert 0 < stages < inspected["estimate"]["seconds"]


def test_the_estimate_counts_the_grid_and_the_records_beside_the_waves():
    usual = planned(bands=[[0, 6]])
    start, records = usual.inputs.start.velocity, usual.inputs.recording.outline
    fine = start.repeat_interleave(20, 0).repeat_interleave(20, 1)[:-19, :-19]
    long = [torch.nn.functional.interpolate(shot[None], scale_factor=64)[0] for shot in records]
    dense = fwi.Records(records.survey, long, records.dt / 64)
    base, gridded, sampled = (
        announced(plan, 0.0)
        for plan in (
            usual,
            planned(bands=[[0, 6]], start=fine, spacing=1.25),
            planned(bands=[[0, 6]], records=dense),
        )
    )
    assert gridded.megabytes - base.megabytes > 300 * math.prod(fine.shape) / 2**20
    assert sum(gridded.stages) > 1.5 * sum(base.stages) and sampled.seconds > base.seconds


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["memory_gb=0.2"], "inverting a model of"),
        (["memory_gb=0.2", "task=kernel"], "a kernel on"),
        (["memory_gb=0.02", "task=simulate"], "samples in a model"),
        (["memory_gb=0.06", "task=simulate", "wavelet.ricker=40", "wavelet.band=null"], "steps"),
    ],
)
def test_each_task_keeps_to_the_budget(refused, overrides, cause):
    message = refused(*FINE, "simulation.dt=0.002", *overrides)
    assert cause in message and "raise memory_gb" in message
