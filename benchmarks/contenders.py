"""One gradient by each contender. ``speed.py`` runs every one in a process of its own."""

import json
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import deepwave
import numpy as np
import torch
from torch import Tensor
from torch import distributed as dist

from torchfwi import (
    FrequencyBand,
    Grid,
    GridModel,
    Propagator,
    Stage,
    Survey,
    Wavelet,
    read_records,
)
from torchfwi.data.band import band_plan
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.physics.shots.solver import solver_for
from torchfwi.runtime.resources import Resources
from torchfwi.runtime.threads import map_shots

SPACING, DT, DURATION, SHOTS = 20.0, 0.004, 4.0, 4
GRID, BAND, WAVELET = Grid((174, 500), SPACING), FrequencyBand(0, 14), Wavelet.ricker(6.0, 0.001)
TOLERANCE = WaveformObjective().tolerance


class Contender(NamedTuple):
    """What is timed, and the gradient of ``sum(traces * residual)`` by the same numerics."""

    work: Callable[[], object]
    gradient: Callable[[Tensor], Tensor] | None = None


def survey(shots: int = SHOTS) -> Survey:
    """On nodes, so that the peers need no interpolation."""
    sources = [[40, SPACING * round(500 * (shot + 0.5) / shots)] for shot in range(shots)]
    return Survey(sources, [[[40, x] for x in range(0, 10000, 40)]] * shots)


def times(dt: float, duration: float = DURATION) -> Tensor:
    return dt * torch.arange(round(duration / dt) + 1, dtype=torch.float64)


def source(at: Tensor) -> Tensor:
    """The wavelet in the band, as torchfwi fires it."""
    return (WAVELET.samples @ BAND.matrix(WAVELET.times, at)).float()


def resampled(traces: Tensor, at: Tensor) -> Tensor:
    """Traces at 4 ms, interpolated and scaled so that a sum over time keeps its value."""
    return traces @ (torch.sinc((at - times(DT)[:, None]) / DT) * (at[1] / DT)).float()


def scalar(velocity: Tensor, at: Tensor, shots: slice = slice(None), **options: Any) -> Tensor:
    """Deepwave's traces, in torchfwi's units."""
    nodes = [
        (part / SPACING).long()[shots]
        for part in (survey().sources[:, None], torch.stack(survey().receivers))
    ]
    amplitudes = -source(at).expand(len(nodes[0]), 1, -1) / SPACING**2
    return deepwave.scalar(
        velocity,
        SPACING,
        float(at[1]),
        source_amplitudes=amplitudes,
        source_locations=nodes[0],
        receiver_locations=nodes[1],
        **options,
    ).receiver_amplitudes


def plain(folder: Path, velocity: Tensor) -> Contender:
    """Default arguments, 4 ms, and all shots in one call."""

    def gradient(residual: Tensor) -> Tensor:
        model = velocity.clone().requires_grad_()
        return torch.autograd.grad(scalar(model, times(DT)), model, residual)[0]

    return Contender(lambda: gradient(torch.load(folder / "residual.pt")), gradient)


def devito(folder: Path, velocity: Tensor) -> Contender:
    """Its example solver at order 8 and its critical step, with the wavefield in memory."""
    from devito import Function, TimeFunction
    from examples.seismic import AcquisitionGeometry, Model
    from examples.seismic.acoustic import AcousticWaveSolver

    layout = {"origin": (0, 0), "spacing": (SPACING, SPACING), "shape": GRID.shape}
    model = Model(vp=velocity.numpy() / 1000, space_order=8, nbl=40, bcs="damp", **layout)
    sources, receivers = survey().sources.numpy(), survey().receivers[0].numpy()
    geometry = AcquisitionGeometry(
        model, receivers, sources[:1], 0, 1000 * DURATION, f0=0.006, src_type="Ricker"
    )
    solver, at = (
        AcousticWaveSolver(model, geometry, space_order=8),
        torch.tensor(geometry.time_axis.time_values) / 1000,
    )
    field = TimeFunction(name="u", grid=model.grid, time_order=2, space_order=8, save=geometry.nt)
    shot, back, total = geometry.src, geometry.rec, Function(name="grad", grid=model.grid)
    shot.data[:, 0] = source(at).numpy() / SPACING**2
    fine = resampled(torch.load(folder / "residual.pt"), at).numpy()

    def gradient(_: Tensor | None = None) -> Tensor:
        total.data[:] = 0
        for position, residual in zip(sources, fine, strict=True):
            shot.coordinates.data[0], back.data[:], field.data[:2] = position, residual.T, 0
            solver.forward(src=shot, u=field, save=True)
            solver.jacobian_adjoint(back, field, grad=total)
        by_slowness = torch.from_numpy(np.array(total.data[40:-40, 40:-40]))  # In s2/km2.
        return by_slowness * -2e6 / velocity**3

    return Contender(gradient, gradient)


def ours(folder: Path, velocity: Tensor, shots: int = SHOTS) -> Contender:
    """The trainer's own objective, on records that it reads from SEG-Y."""
    model = GridModel(velocity, GRID, bounds=(None, float(velocity.max())))
    records, resources = read_records(folder / f"{shots}.sgy"), Resources.of(None, distributed=True)
    problem = WaveformObjective().problem(records, WAVELET, model, Stage(band=BAND), resources)

    def gradient(residual: Tensor) -> Tensor:
        speeds = (
            float(velocity.flatten().kthvalue(1 + velocity.numel() // 200).values),
            model.fastest,
        )
        options = {"duration": DURATION, "velocity_range": speeds, "band": BAND, "dt": DT}
        propagator = Propagator(GRID, survey(), WAVELET, tolerance=TOLERANCE, **options)
        return torch.autograd.grad(propagator(model.velocity), model.velocity, residual)[0]

    alone = shots == SHOTS and resources.ranks.size == 1
    return Contender(lambda: problem.evaluate(velocity), gradient if alone else None)


def limit(folder: Path, velocity: Tensor) -> Contender:
    """Two forward solves a shot on torchfwi's own mesh, with nothing stored."""
    model = GridModel(velocity, GRID, bounds=(None, float(velocity.max())))
    solver = solver_for(
        band_plan(read_records(folder / f"{SHOTS}.sgy"), WAVELET, model, BAND, TOLERANCE)
    )
    medium, twice = solver.medium(velocity), [*range(SHOTS)] * 2
    return Contender(
        lambda: list(
            map_shots(lambda i: solver.solve(medium, solver.shoot(i, medium)), twice, medium.device)
        )
    )


def plain_survey(folder: Path, velocity: Tensor, start: str) -> Contender:
    """The plain script on the grid and record length of ``marmousi2_survey``."""

    def work() -> None:
        model = torch.from_numpy(np.load(start)).requires_grad_()
        nodes = torch.tensor([[[1, 50 + 110 * shot]] for shot in range(SHOTS)])
        receivers = torch.tensor([[2, round(2.5 * n)] for n in range(184)]).expand(SHOTS, -1, -1)
        amplitudes = source(times(DT, 5.0)).expand(SHOTS, 1, -1)
        out = deepwave.scalar(
            model,
            SPACING,
            DT,
            source_amplitudes=amplitudes,
            source_locations=nodes,
            receiver_locations=receivers,
        )
        out.receiver_amplitudes.square().sum().backward()

    return Contender(work)


def megabytes() -> float:
    """The peak so far. Unlike ``getrusage``'s, it does not start from the parent's."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def serve(folder: Path, name: str, options: dict[str, Any]) -> None:
    """Time the work for each line that comes in. At the end, report the memory and the error."""
    if options.pop("ranks", False):
        dist.init_process_group("gloo")
    if name == "devito":
        import examples.seismic.acoustic  # noqa: F401
    imports = megabytes()
    contender = globals()[name](folder, torch.load(folder / "start.pt"), **options)
    for _ in sys.stdin:
        began = time.perf_counter()
        contender.work()
        print(json.dumps(time.perf_counter() - began), flush=True)
    report = {"peak": megabytes(), "above": megabytes() - imports, "error": None}
    if contender.gradient:
        reference = torch.load(folder / "reference.pt")
        gradient = contender.gradient(torch.load(folder / "residual.pt"))
        # Edge nodes stand for each solver's own boundary, and the top holds the near field.
        inner = slice(10, -10), slice(10, -10)
        report["error"] = float((gradient - reference)[inner].norm() / reference[inner].norm())
    print(json.dumps(report), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3]))
