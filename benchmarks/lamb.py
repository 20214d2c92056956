"""Surface traces against the analytic solution of Lamb's problem, on flat and on tilted ground.

Usage: python benchmarks/lamb.py path/to/lamb.txt
"""

import math
import sys

import numpy as np
import torch

import torchfwi as fwi

ROCK, DISTANCE = {"velocity": 3200.0, "shear_velocity": 1847.5, "density": 2200.0}, 990.0
WAVELET = fwi.Wavelet.ricker(14.5, 0.001, peak_time=0.1)


def lamb_error(reference, degrees, shift=0.0, **options):
    """The relative L2 error of both components after one scale, and the mesh's spacing.

    The reference is read ``shift`` seconds later.
    """
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    grid = fwi.Grid((round(45 + 180 * sine), 181), 10.0)
    ground = grid.coordinates(1) * sine / cosine
    source, receiver = ([x * sine / cosine, x] for x in (400.0, 400 + DISTANCE * cosine))
    normal = {"force_z": cosine, "force_x": -sine} if degrees else {"force_z": 1.0}
    settings = {"duration": 0.85, "dt": 0.002, "velocity_range": (1847.5, 3250)} | options
    fields, traces = {name: torch.full(grid.shape, value) for name, value in ROCK.items()}, 0
    for force, share in normal.items():
        survey = fwi.Survey([source], [[receiver] * 2], components=[["vx", "vz"]], source=force)
        model = fwi.Propagator(
            grid, survey, WAVELET, physics="elastic", ground_depth=ground, **settings
        )
        traces = traces + share * model(**fields)[0].double()
    ours = torch.tensor([[cosine, sine], [-sine, cosine]]).double() @ traces

    times, *columns = np.loadtxt(reference).T
    exact = torch.tensor(
        np.array([np.interp(np.arange(426) * 0.002 - 0.1 + shift, times, c) for c in columns])
    )
    exact = model.bandpass(exact, 0.002) if "band" in options else exact
    exact[1] *= -1  # Its vertical axis points up.
    scaled = ours * (ours * exact).sum() / ours.square().sum()
    return float((scaled - exact).norm() / exact.norm()), model._solver.scheme.spacing


def main(reference):
    print("| Mesh | Spacing | Flat | Tilted by 15 degrees |\n|---|---|---|---|")
    cases = {"An inversion's, to 35 Hz": {"band": fwi.FrequencyBand(0, 35), "tolerance": 10}}
    cases |= {f"tolerance={own}": {"tolerance": own} for own in (0.1, 0.03, 0.003, 0.0003)}
    cases["The same, after a time shift"] = {"tolerance": 0.0003, "shift": -1.6e-4}
    for name, options in cases.items():
        (flat, spacing), (tilted, _) = (lamb_error(reference, by, **options) for by in (0, 15))
        print(f"| {name} | {spacing:.1f} m | {flat:.1%} | {tilted:.1%} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
