"""Every workflow on the stand-in GPU, or on a real one where there is one."""

from contextlib import contextmanager, nullcontext

import numpy as np
import pytest
import refraction
import torch
from command import QUICK, SMALL, run
from PIL import Image
from stand_in_gpu import stand_in_gpu

import torchfwi as fwi

REAL = torch.cuda.is_available()
ONE = [*QUICK, "deflections=[40]"]
KERNEL = ["experiment=constant", "start.spacing=60", "start.extent=[1500,2400]"]
KERNEL += ["task.source=[60,300]", "task.frequency=4"]
INVERSIONS = {
    "lbfgs": QUICK,
    "plane waves": [*ONE, "filter=plane_wave"],
    "time lag": [*ONE, "filter=time_lag", "wavelet.estimate=shot", "free_surface=true"],
    "recipe": [*ONE, "recipe=no_low_frequencies", "schedule.rounds=1", "iterations.per_band=1"],
    "elastic": [*ONE, "physics=elastic", "start.q=80", "bands=[[4,5]]", "simulation.tolerance=1"],
    "vti": [*ONE, "physics=vti", "simulation.tolerance=1", "optimiser=momentum"],
    "neural": [*ONE, "model=neural"],
    "reflection": [*SMALL, "iterations.per_angle=1", "iterations.per_band=0"],
    "land": [
        *("experiment=hill", "bands=[[0,15]]", "iterations.per_angle=1", "acquisition.shots=2"),
        *("simulation.tolerance=2", "wavelet.ricker=10", "start.spacing=1", "truth.spacing=1"),
    ],
    "priors": [
        *ONE,
        f"+regularisation._target_={__name__}.slowness",
        f"+denoiser._target_={__name__}.capped",
    ],
}


def slowness(fields):
    return 1 / fields["velocity"].mean()


def capped(fields):
    return fields["velocity"].clamp(max=3000)


@contextmanager
def gpu(solves=True):
    with nullcontext() if REAL else stand_in_gpu() as seen:
        yield
    assert REAL or (not seen.faults and bool(seen.solves) == solves), seen


@pytest.mark.parametrize("name", INVERSIONS)
def test_an_inversion_lowers_its_misfit(tmp_path, name):
    with gpu():
        stage = run(tmp_path, *INVERSIONS[name], "device=cuda")["stages"][0]
    assert stage["misfit"] != stage["misfit_before"] > 0


def test_a_run_gives_the_cpus_model_and_resumes_on_either_device(tmp_path):
    more = ["bands=[[4,6],[4,7]]", "iterations.per_band=1"]
    run(tmp_path / "cpu", *ONE, *more, "device=cpu")
    with gpu():
        run(tmp_path / "gpu", *ONE, "device=cuda")
        run(tmp_path / "gpu", f"resume={tmp_path / 'gpu'}", *more, own_folder=False)
        run(tmp_path / "bars", "task=appraise", f"task.run={tmp_path / 'gpu'}", "task.members=1")
    cpu, found = (np.load(tmp_path / name / "model.npy") for name in ("cpu", "gpu"))
    assert np.abs(found - cpu).max() < 1
    run(tmp_path / "gpu", f"resume={tmp_path / 'gpu'}", "device=cpu", own_folder=False)
    with gpu(solves=False):
        run(tmp_path / "both", "task=compare", f"task.runs=[{tmp_path}/cpu,{tmp_path}/gpu]")


@pytest.mark.parametrize(
    ("arguments", "solves"),
    [
        ([*SMALL, "task=migrate"], True),
        ([*SMALL, "task=migrate", "task.iterations=1"], True),
        ([*QUICK, "task=inspect"], False),
        ([*KERNEL, "task=kernel", "task.receiver=[60,2100]", "task.cutoffs=[170]"], False),
        ([*KERNEL, "task=slowness", "task.points=[[600,1200]]"], False),
    ],
    ids=["migrate", "least squares", "inspect", "kernel", "slowness"],
)
def test_the_other_tasks_run(tmp_path, arguments, solves):
    with gpu(solves):
        assert run(tmp_path, *arguments, "device=cuda")


def test_simulated_records_give_a_movie_and_a_tomography(tmp_path, monkeypatch):
    monkeypatch.setattr("torchfwi.workflows.simulate.FRAMES", 4)
    with gpu():
        run(tmp_path, *QUICK, "task=simulate", "task.movie=2", "device=cuda")
    assert Image.open(tmp_path / "movie.gif").n_frames == 4
    with gpu(solves=False):
        line = fwi.tomography(refraction.field_records(), device="cuda", verbose=False)
    assert line.rms < 0.01


@pytest.mark.parametrize("physics", ["scalar", "elastic"])
def test_the_operators_follow_their_inputs(physics):
    grid, wavelet = fwi.Grid((12, 18), 25.0), fwi.Wavelet.ricker(7.0, dt=0.008)
    survey = fwi.Survey([[40, 110], [40, 300]], [[[35, 60], [35, 390]]] * 2)
    settings = {"duration": 0.4, "velocity_range": (1000, 2100), "tolerance": 0.5}
    others = {"shear_velocity": 1100.0, "density": 2000.0} if physics == "elastic" else {}
    with gpu():
        own = fwi.Propagator(grid, survey, wavelet, physics=physics, **settings)
        velocity = torch.full(grid.shape, 2000.0, device="cuda", requires_grad=True)
        samples = wavelet.samples.to("cuda").requires_grad_()
        traces = own(velocity, wavelets=samples, **others)
        gradients = torch.autograd.grad(traces.square().sum(), (velocity, samples))
        jacobian = own.jacobian(velocity, **others)
        image = jacobian.adjoint(jacobian(velocity.detach()))
        frames = own.snapshots(velocity.detach(), times=[0.3], **others)
        assert all(part.is_cuda and part.any() for part in (traces, *gradients, image, frames))


def test_the_stand_in_sees_a_mix_of_devices():
    with stand_in_gpu() as seen:
        torch.ones(2, device="cuda") + torch.ones(2)
    assert seen.faults
