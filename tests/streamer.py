"""Marine records from ray theory, in level rock whose velocity rises evenly below the water."""

import numpy as np
import torch

from torchfwi import Records, Survey

WATER, DT, DELAY = 1500.0, 0.008, 0.05


def pulse(times):
    """It begins at 0, and has a period of 0.1 s."""
    return np.sin(20 * np.pi * times) * np.exp(-(((times - 0.07) / 0.05) ** 2)) * (times > 0)


def leg(p, top, gradient, depth):
    """The offset and the time of rays down to a depth in the rock, or to their turn, and back."""
    bottom = np.minimum(top + gradient * depth, 1 / p)
    upper, lower = (np.sqrt((1 - (p * v) ** 2).clip(min=0)) for v in (top, bottom))
    times = np.log(bottom / top * (1 + upper) / (1 + lower))
    return 2 * (upper - lower) / (gradient * p), 2 * times / gradient


def line(floor, top=1750.0, gradient=1.0, far=4000.0, duration=4.0, reflectors=(), seabed=False):
    """Six shots into a streamer, or into receivers on the sea floor."""
    offsets, source, z = np.arange(100.0, far + 1, 50.0), 10.0, floor if seabed else 20.0
    times, traces = DT * np.arange(round(duration / DT)) - DELAY, 0

    def add(arrivals, size):
        return traces + np.nan_to_num(size[:, None] * pulse(times - arrivals[:, None]))

    for bounces in range(3):
        for a, b in [(a, b) for a in (1, -1) for b in (1, -1) if bounces or a == 1]:
            distances = np.hypot(2 * bounces * floor + a * source + b * z, offsets)
            traces = add(distances / WATER, -a * b * (-0.3) ** bounces / np.sqrt(distances))
    for depth in (np.inf, *reflectors):
        limits = (1 / 6000, 1 / top) if depth == np.inf else (1e-6, 1 / (top + gradient * depth))
        p = np.linspace(*limits, 2000)
        x, t = leg(p, top, gradient, depth)
        height, cosine = 2 * floor - source - z, np.sqrt(1 - (p * WATER) ** 2)
        x, t = x + height * p * WATER / cosine, t + height / WATER / cosine
        x, t = (own[: x.argmin() + 1][::-1] for own in (x, t)) if depth == np.inf else (x, t)
        traces = add(np.interp(offsets, x, t, np.nan, np.nan), 0.05 / np.sqrt(1000 + offsets))
    noise = 2e-6 * np.random.default_rng(0).standard_normal((6, *traces.shape))
    shots = 100.0 + 250 * np.arange(6)
    survey = Survey([[source, x] for x in shots], [[[z, x + o] for o in offsets] for x in shots])
    return Records(survey, torch.from_numpy(traces + noise).float(), DT)
