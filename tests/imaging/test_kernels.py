import math

import numpy as np
import pytest
import torch
from command import run
from scipy.special import hankel2
from support import correlation, relative

from torchfwi import AngleBand, Grid, PlaneWaveFilter, VelocityExtensionFilter
from torchfwi.filters.slant_stack import SlantStack
from torchfwi.imaging.kernels import Kernel, kernel_parts

GRID, SOURCE, RECEIVER = Grid((25, 41), 60.0), (600.0, 300.0), (600.0, 2100.0)
SMALL = ["experiment=constant", "start.spacing=60", "start.extent=[1500,2400]"]


@pytest.fixture(scope="module")
def kernel():
    return Kernel(torch.full(GRID.shape, 2000.0), GRID, 6.0, SOURCE, RECEIVER)


def test_the_wavefield_is_the_hankel_function(kernel):
    distance = torch.hypot(GRID.depths() - SOURCE[0], GRID.coordinates(1) - SOURCE[1])
    far = distance > 300
    expected = torch.from_numpy(
        -0.25j * hankel2(0, 2 * math.pi * 6.0 / 2000 * distance[far].numpy())
    )
    assert relative(kernel.waves.crop(kernel.waves.fields[0])[far], expected) < 0.02


def test_a_narrow_band_keeps_the_wave_path_and_a_high_pass_removes_it(kernel):
    whole = kernel.filtered(None, AngleBand.deflection(0, 180))
    smooth = VelocityExtensionFilter(60.0)
    low, high = (kernel.filtered(smooth, AngleBand.deflection(*a)) for a in ((0, 30), (90, 180)))
    path, outside = np.s_[9:12, 12:28], np.s_[20:]
    assert whole[path].min() > 0 and low[path].min() > 0
    assert low[outside].norm() < 0.15 * whole[outside].norm()
    assert high[path].norm() < 0.15 * whole[path].norm()


def test_the_two_plane_wave_forms_agree(kernel):
    band = AngleBand.deflection(0, 60)
    fast, slant = (kernel.filtered(PlaneWaveFilter(60.0, slant_stack=s), band) for s in (0, 1))
    assert correlation(fast, slant) > 0.95


def test_the_slowness_analysis_peaks_at_the_waves_own_slowness(kernel):
    waves, slownesses = kernel.waves, torch.linspace(-6e-4, 6e-4, 121)
    stack = SlantStack(waves.fields[0], GRID.spacing, 900.0)
    scan = stack.scan(waves.node((1200, 1100)), 2 * math.pi * 6.0, slownesses)
    peak = [float(slownesses[i]) for i in torch.unravel_index(scan.argmax(), scan.shape)]
    assert peak == pytest.approx([0.6 / 2000, 0.8 / 2000], abs=1.5e-5)


def test_the_kernel_task_draws_a_panel_for_each_cut_off(tmp_path):
    points = ["task.source=[60,300]", "task.receiver=[60,2100]", "task.frequency=[4,6]"]
    summary = run(tmp_path, *SMALL, "task=kernel", *points, "task.cutoffs=[170,140]", draw=True)
    assert len(summary["panels"]) == 4 and np.load(tmp_path / "kernel.npy").shape == (4, 26, 41)
    assert (tmp_path / "kernel.png").stat().st_size > 10_000


def test_the_slowness_task_scans_each_point(tmp_path):
    points = ["task.source=[60,300]", "task.points=[[600,1200],[900,300]]", "task.frequency=6"]
    assert run(tmp_path, *SMALL, "task=slowness", *points, draw=True)["velocities"] == [2000, 2000]
    assert np.load(tmp_path / "slowness.npy").shape == (2, 161, 161)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("task.frequency=30", "spacing of at most"),
        ("task.convention=scattering", "deflection, opening, reflection"),
        ("task.cutoffs=[190]", "0 to 180"),
        ("task.receiver=[60,9000]", "outside the model"),
        ("physics=elastic", "is acoustic"),
        ("physics=sh", "is acoustic"),
    ],
)
def test_a_bad_kernel_is_refused(tmp_path, override, cause):
    with pytest.raises(SystemExit, match=cause):
        run(tmp_path, *SMALL, "task=kernel", "task.frequency=5", override)


def test_a_reflections_kernel_runs_along_both_legs():
    reflectivity = torch.zeros(GRID.shape)
    reflectivity[22] = 0.1
    points = (60.0, 300.0), (60.0, 2100.0)
    velocity, band = torch.full(GRID.shape, 2000.0), AngleBand.deflection(0, 30)
    paths = Kernel(velocity, GRID, 6.0, *points, reflectivity).filtered(
        VelocityExtensionFilter(60.0), band
    )
    assert min(paths[11, 12], paths[11, 28]) > 3 * paths[4, 20].abs()

    direct, isochron, down, both = kernel_parts(velocity, GRID, 6.0, *points, reflectivity).values()
    left, right = np.s_[8:14, 8:16], np.s_[8:14, 24:32]
    assert down[left].sum() > 5 * down[right].sum().abs()
    assert float(both[left].sum()) == pytest.approx(float(both[right].sum()), rel=0.1)
    assert direct[1:4, 10:30].sum() > 0 and isochron[:, 20].abs().argmax() in range(20, 25)
