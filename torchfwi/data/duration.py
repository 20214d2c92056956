"""How long the surface waves of a land line last. Nothing after them is worth simulating."""

from collections.abc import Iterable

import torch

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.records import Records
from torchfwi.core.signal.fourier import analytic
from torchfwi.data.spectrum import SHOTS_SAMPLED, evenly_spread

# A trace has ended once this share of its energy above the noise has passed.
PASSED = 0.95
# The signal has ended once this share of the traces has, and then so many periods later.
TRACES, PERIODS = 0.9, 2.0
# The noise is this many times a trace's lower quartile of power.
NOISE = 4.0


def signal_ends(records: Records, bands: Iterable[FrequencyBand]) -> dict[FrequencyBand, float]:
    """The time in each band, as its band-pass delays it."""
    gathers = [records.balanced(shot) for shot in evenly_spread(len(records), SHOTS_SAMPLED)]
    traces, ends = torch.cat([gather[gather.any(1)] for gather in gathers]).double(), {}
    traces = traces[:: 1 + len(traces) // 500]
    for band in bands:
        times = torch.arange(0, records.end_time, 1 / (4 * band.high), dtype=torch.float64)
        if len(times) < 8:
            continue
        power = analytic(traces @ band.matrix(records.times, times)).abs() ** 2
        energy = (power - NOISE * power.quantile(0.25, 1, keepdim=True)).clamp(min=0).cumsum(1)
        passed = times[(energy >= PASSED * energy[:, -1:]).int().argmax(1)]
        ends[band] = float(passed.quantile(TRACES)) + PERIODS / band.high
    return ends
