"""Land lines whose first arrivals are known in closed form: soil over a dipping refractor."""

import numpy as np
import torch

from torchfwi import Grid, Records, Survey
from torchfwi.core.picks import Picks

SOIL, ROCK, DEPTH, DIP = 400.0, 2000.0, 3.0, 0.03
GEOPHONES = np.arange(0.0, 48, 2)
SHOTS = (-1.0, 11.0, 23.0, 35.0, 47.0)
GRID = Grid((31, 109), 0.5, (0.0, -4.0))
GROUND = np.zeros(109)


def first_arrivals(source, x):
    """The direct wave, or the head wave along a plane that is DEPTH from x = 0."""
    offsets, thickness = np.abs(x - source), 2 * DEPTH + (x + source) * np.sin(DIP)
    head = offsets * np.cos(DIP) / ROCK + thickness * np.sqrt(SOIL**-2 - ROCK**-2)
    return np.minimum(offsets / SOIL, head)


def exact_picks(shots=SHOTS):
    source, x = (values.ravel() for values in np.meshgrid(shots, GEOPHONES, indexing="ij"))
    numbers = np.arange(1, len(shots) + 1).repeat(len(GEOPHONES))
    places = np.stack([0 * x, source], 1), np.stack([0 * x, x], 1)
    return Picks(numbers, *places, first_arrivals(source, x), 0 * x + 3e-4)


def survey(shots=SHOTS):
    table = [[0, x] for x in GEOPHONES]
    return Survey([[0, x] for x in shots], [table] * len(shots), components="vz", source="force_z")


def pulse(lag, period):
    """Its first swing is a third of its second, as a geophone's is."""
    phase = lag.clip(min=0) / period
    return np.sin(2 * np.pi * phase) * 4 * phase**2 * np.exp(2 - 2 * phase**2 - 1) / 2


def field_records(shots=SHOTS, late=None, noise=0.03, precursor=0.0, seed=0):
    """Head waves that are thirty times weaker than the surface wave, in ``noise`` beside them."""
    times, random, gathers = np.arange(-0.15, 0.45, 0.0005), np.random.default_rng(seed), []
    for number, source in enumerate(shots, 1):
        offsets, clock = np.abs(GEOPHONES - source)[:, None], times - (late or {}).get(number, 0)

        def blow(clock, source=source, offsets=offsets):
            waves = pulse(clock - first_arrivals(source, GEOPHONES)[:, None], 0.014)
            return (waves + 30 * pulse(clock - offsets / 150, 0.03)) * 20 / (1 + offsets)

        hiss = random.standard_normal((len(GEOPHONES), len(times) + 7))
        hiss = np.array([np.convolve(row, np.ones(8) / 8**0.5, "valid") for row in hiss])
        tap = precursor * blow(clock + 0.115) * np.exp(-offsets / 2)
        coupling = random.uniform(0.5, 1.5, (len(GEOPHONES), 1))
        gathers.append(torch.tensor(coupling * (blow(clock) + tap) + noise * hiss).float())
    return Records(survey(shots), gathers, 0.0005, -0.15)
