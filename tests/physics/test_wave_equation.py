"""A wave equation that a user adds."""

import json
import runpy
from pathlib import Path

import pytest
import torch
from command import QUICK
from processes import Program
from support import best_fit, green

import torchfwi as fwi
from torchfwi.physics.equation import EQUATIONS

SH = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "own_equation.py"))["SHWaves"]
GRID, WAVELET = fwi.Grid((41, 61), 20.0), fwi.Wavelet.ricker(6.0, 0.002)
SURVEY = fwi.Survey([[403, 205]], [[[403, 905]]])
SETTINGS = fwi.ModellingSettings(duration=0.9, dt=0.004, velocity_range=(2000, 2600))
# Its field scales the velocity.
OWN = """
import deepwave
import torchfwi

class Scaled(torchfwi.WaveEquation):
    name, fields, wavefield, staggered = "scaled", ("share",), "wavefield_0", False

    def propagate(self, fields, source_amplitudes, source_locations, receiver_locations, **options):
        return deepwave.scalar(
            fields["velocity"] * fields["share"].clamp(max=1),
            source_amplitudes=source_amplitudes,
            source_locations=source_locations,
            receiver_locations=receiver_locations,
            **options,
        ).receiver_amplitudes
"""


def test_the_example_matches_the_analytic_trace_and_its_gradient_a_finite_difference():
    propagator = fwi.Propagator(GRID, SURVEY, WAVELET, SETTINGS, physics="unbounded_sh")
    velocity = torch.full(GRID.shape, 2000.0, dtype=torch.float64, requires_grad=True)
    trace = propagator(velocity, density=2000.0)[0, 0]
    assert best_fit(trace.detach(), green(WAVELET, 700, 2000, 0.004, len(trace))) < 0.04

    weights, change = trace.detach().roll(6), torch.zeros_like(velocity)
    change[14:26, 22:34] = 1
    (trace @ weights).backward()
    with torch.no_grad():
        ends = [propagator(velocity + step * change, density=2000.0)[0, 0] for step in (1, -1)]
    slope = (ends[0] - ends[1]) @ weights / 2
    assert float((velocity.grad * change).sum()) == pytest.approx(float(slope), rel=0.02)


def test_the_command_inverts_a_field_that_it_adds_and_resumes_only_beside_its_code(tmp_path):
    (code := tmp_path / "code").mkdir()
    (code / "own.py").write_text(OWN)
    own = ["physics=own.Scaled", "+start.share=0.95", "+truth.share=0.9"]
    arguments = *QUICK, *own, f"hydra.run.dir={tmp_path / 'run'}"
    message, status = Program("torchfwi", *arguments, folder=code).finish()
    assert status == 0 and "six grid cells" not in message, message
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["physics"] == "scaled" and summary["error_ratios"]["share"] < 1
    (tmp_path / "run" / "own.py").write_text("open('ran', 'w')")
    refusal, _ = Program("torchfwi", "resume=.", folder=tmp_path / "run").finish()
    assert "would call own.Scaled" in refusal and not (tmp_path / "run" / "ran").exists()


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"name": "elastic"}, "Choose another name"),
        ({"name": "other", "fields": "density"}, "is a tuple"),
        ({"name": "other", "fields": ("velocity",)}, "is a tuple"),
        ({"name": "other", "propagate": fwi.WaveEquation.propagate}, "a propagate method"),
    ],
)
def test_a_faulty_subclass_is_refused_as_it_is_defined(members, cause):
    with pytest.raises(fwi.InputError, match=cause):
        type("Faulty", (SH,), members)


def test_it_has_no_free_surface():
    with pytest.raises(fwi.InputError, match="free surface"):
        fwi.Propagator(GRID, SURVEY, WAVELET, SETTINGS, physics="unbounded_sh", free_surface=True)


def test_one_that_was_named_before_torchfwi_had_that_name_keeps_it(monkeypatch):
    monkeypatch.setitem(EQUATIONS, "sh", EQUATIONS["sh"])
    type("Older", (SH,), {"name": "sh"})
    hydrophones = fwi.Propagator(GRID, SURVEY, WAVELET, SETTINGS, physics="sh")
    assert hydrophones(torch.full(GRID.shape, 2000.0), density=1900.0).any()
