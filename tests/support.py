"""Small problems and measures that several test files use."""

import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import torch
from scipy.special import hankel2

from torchfwi import Grid, Survey, Wavelet
from torchfwi.synthetic import models, surveys
from torchfwi.synthetic.records import simulate


def relative(a, b):
    return ((a - b).norm() / b.norm()).item()


def best_fit(a, b):
    """Their relative difference, after fitting one scale and sign."""
    a, b = a.double(), b.double()
    return relative(a * (a * b).sum() / a.square().sum(), b)


def correlation(a, b):
    return float((a * b).sum() / (a.norm() * b.norm()))


def green(wavelet, distance, velocity, dt, samples, ndim=2):
    """The analytic trace at a distance from a point source in a constant medium."""
    size = 8192
    source = np.fft.rfft(wavelet.samples.numpy(), round(size * dt / wavelet.dt)) * wavelet.dt
    omega = 2 * math.pi * np.fft.rfftfreq(size, dt)[1:]
    phase = omega * distance / velocity
    kernel = (
        -0.25j * hankel2(0, phase) if ndim == 2 else np.exp(-1j * phase) / (4 * np.pi * distance)
    )
    spectrum = np.r_[
        0, source[1 : len(omega) + 1] * kernel * np.exp(-1j * omega * wavelet.start_time)
    ]
    return torch.from_numpy(np.fft.irfft(spectrum, size)[:samples] / dt)


def plane_wave(shape, spacing, wavenumber, direction=0.6):
    """cos(K.x) with |K| = wavenumber, along an oblique direction."""
    unit = [math.cos(direction), math.sin(direction)]
    unit = unit if len(shape) == 2 else [unit[0], 0.6 * unit[1], 0.8 * unit[1]]
    axes = [torch.arange(n, dtype=torch.float64) * h for n, h in zip(shape, spacing, strict=True)]
    nodes = torch.meshgrid(axes, indexing="ij")
    return torch.cos(wavenumber * sum(u * x for u, x in zip(unit, nodes, strict=True)))


def middle(values):
    return values[tuple(slice(n // 3, n - n // 3) for n in values.shape)]


@cache
def lens():
    """A slow lens under four shots: small enough to invert in seconds."""
    grid = Grid((31, 81), (25.0, 30.0))
    start = models.gradient(grid, 1800, 1.5)
    truth = start - 200 * torch.exp(-(models.radius(grid, (300, 1200), (120, 300)) ** 2)).float()
    survey, wavelet = surveys.fixed_spread(grid, 4, 55.0, 7.0, 12.0), Wavelet.ricker(6.0, 0.004)
    records = simulate(truth, grid, survey, wavelet, duration=1.8, dt=0.008)
    return SimpleNamespace(
        grid=grid, start=start, truth=truth, survey=survey, wavelet=wavelet, records=records
    )


@cache
def seabed():
    """The lens in elastic rock under 200 m of water, heard by a three-component cable."""
    grid = Grid((29, 73), 25.0)
    rock = (grid.depths() >= 200).expand(grid.shape)
    start = torch.where(rock, 1900 + 1.5 * (grid.depths() - 200), 1500).float()
    shape = torch.exp(-(models.radius(grid, (400, 900), (100, 250)) ** 2)).float() * rock
    velocity = start * (1 - 0.1 * shape)
    truth = {"velocity": velocity, "shear_velocity": rock * velocity / 2.2}
    truth["density"] = torch.where(rock, 310 * velocity**0.25, 1000)
    stations = [[187.5, x] for x in range(50, 1800, 100)]
    names = [name for name in ("pressure", "vz", "vx") for _ in stations]
    survey = Survey(
        [[12, x] for x in (250, 700, 1100, 1550)], [3 * stations] * 4, components=[names] * 4
    )
    wavelet = Wavelet.ricker(3.5, 0.004)
    options = {"duration": 2.2, "dt": 0.016, "tolerance": 0.3, "free_surface": True}
    records = simulate(grid=grid, survey=survey, wavelet=wavelet, **truth, **options)
    return SimpleNamespace(
        grid=grid,
        start=start,
        truth=truth,
        lens=shape,
        survey=survey,
        wavelet=wavelet,
        records=records,
    )


@cache
def hillside():
    """A soft lens under a hill, with four hammer blows into 24 vertical geophones."""
    grid = Grid((19, 53), 1.0, (-103.0, 0.0))
    ground = -100 - models.hill(grid, 3.0, 26.0, 9.0)
    below = (grid.depths() - ground).clamp(min=0).float()
    shear, shape = 170 + 14 * below, torch.exp(-(((below - 2) / 2) ** 2))
    shape = shape * torch.exp(-(((grid.coordinates(1) - 20) / 5) ** 2)).float()
    sources, stations = (
        [[float(ground[x]), x] for x in own] for own in ((4, 18, 34, 48), range(3, 50, 2))
    )
    truth, wavelet = shear * (1 - 0.15 * shape), Wavelet.ricker(18.0, 0.002)
    options = {"duration": 0.5, "dt": 0.004, "tolerance": 1.0, "ground_depth": ground}
    survey = Survey(sources, [stations] * 4, components="vz", source="force_z")
    fields = {"shear_velocity": truth, "density": 310 * (2 * truth) ** 0.25}
    return SimpleNamespace(
        grid=grid,
        ground=ground,
        shear=shear,
        truth=truth,
        lens=shape,
        wavelet=wavelet,
        records=simulate(2 * truth, grid, survey, wavelet, **fields, **options),
        pressures=simulate(2 * truth, grid, Survey(sources, [stations] * 4), wavelet, **options),
    )


@cache
def sh_hillside():
    """The records of SH waves under that hill."""
    case = hillside()
    places = case.records.survey.sources, case.records.survey.receivers
    survey = Survey(*places, components="vy", source="force_y")
    options = {"duration": 0.5, "dt": 0.002, "tolerance": 0.3, "ground_depth": case.ground}
    wavelet = Wavelet.ricker(25.0, 0.002)
    return simulate(case.truth, case.grid, survey, wavelet, physics="sh", **options)
