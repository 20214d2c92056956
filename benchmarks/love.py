"""Love waves in a layer over a half-space, against theory: ``python benchmarks/love.py``."""

import math

import numpy as np
import torch
from scipy.optimize import brentq

import torchfwi as fwi

THICKNESS, SLOW, FAST, HEAVIER = 5.0, 180.0, 360.0, 1.2
# The first higher mode begins at 21 Hz, and the peak in velocity tells the two apart.
FREQUENCIES = (12.0, 16.0, 20.0, 28.0, 36.0)


def love_velocity(frequency: float, density: float = HEAVIER) -> float:
    """The fundamental mode's. ``density`` is the half-space's over the layer's."""

    def phase_left(speed: float) -> float:
        down, decay = math.sqrt(SLOW**-2 - speed**-2), math.sqrt(speed**-2 - FAST**-2)
        turn = math.atan2(density * FAST**2 * decay, SLOW**2 * down)
        return 2 * math.pi * frequency * THICKNESS * down - turn

    return brentq(phase_left, SLOW, FAST)


def love_errors(degrees: float) -> np.ndarray:
    """The relative error of the modelled phase velocity at each of `FREQUENCIES`."""
    tilt, grid = math.radians(degrees), fwi.Grid((281, 521), 0.25)
    ground = math.tan(tilt) * grid.coordinates(1)
    below = (grid.depths() - ground) * math.cos(tilt)
    rock = ((below - THICKNESS) / grid.spacing[0] + 0.5).clamp(0, 1).float()
    along = np.arange(40.0, 121)
    source, *stations = ([s * math.sin(tilt), s * math.cos(tilt)] for s in (5, *along))
    survey = fwi.Survey([source], [stations], components="vy", source="force_y")
    options = {"duration": 1.0, "dt": 0.004, "velocity_range": (SLOW, FAST), "physics": "sh"}
    wavelet = fwi.Wavelet.ricker(18.0, 0.002)
    model = fwi.Propagator(grid, survey, wavelet, ground_depth=ground, **options)
    shear = torch.lerp(torch.tensor(SLOW**-2), torch.tensor(FAST**-2), rock).rsqrt()
    traces = model(shear, density=1800 * (1 + (HEAVIER - 1) * rock))[0].numpy()
    times, errors = 0.004 * np.arange(traces.shape[1]), np.linspace(-0.05, 0.05, 1001)
    peaks = []
    for frequency in FREQUENCIES:
        spectra = np.hanning(len(along)) * (traces @ np.exp(-2j * np.pi * frequency * times))
        speeds = love_velocity(frequency) * (1 + errors[:, None])
        peaks.append(np.abs(np.exp(2j * np.pi * frequency * along / speeds) @ spectra).argmax())
    return errors[peaks]


if __name__ == "__main__":
    for degrees in (0, 10, 20):
        print(f"{degrees} degrees:", *(f"{error:.2%}" for error in love_errors(degrees)))
