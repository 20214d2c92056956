"""What records would have held before their first sample.

A zero-phase wavelet, such as that of correlated vibrator records, rings before time zero. Records
that begin at zero lack that part of their nearest arrivals, and a band-pass turns the cut into a
long tail that no model explains. The cut also passes for low frequencies in their spectrum.
"""

import math
from dataclasses import replace
from functools import cache, partial

import torch
from torch import Tensor

from torchfwi.core.records import LazyGathers, Records
from torchfwi.core.signal.fourier import analytic, frequency_axis, synthesis
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.numerics.source import Source

# A wavelet has a part before some time if this share of its energy comes before it.
CUT = 1e-3
# The prediction takes the records to hold this share of noise, in power.
NOISE = 1e-5
# Beside a trace's strongest arrival, those before and after it have about these amplitudes.
EARLIER, LATER = 0.003, 0.3
# It holds where the wavelet has this share of its peak amplitude.
STRONG = 0.15
# It is made from no more than so many samples.
MOST_SAMPLES = 2500


def head_start(wavelet: Wavelet) -> float:
    """The seconds for which it is fired before time zero."""
    return -wavelet.time_of(CUT / 100) if wavelet.time_of(CUT) < 0 else 0.0


def with_lead_in(records: Records, wavelet: Wavelet) -> Records:
    """The same records, if they lack nothing."""
    dt, first = records.dt, records.start_time
    if first > 0 or wavelet.time_of(CUT) >= first:
        return records
    missing = min(math.ceil((first + head_start(wavelet)) / dt), MOST_SAMPLES)
    step = max(1 / (4 * Source(wavelet, None).middle), missing * dt / 24)
    prediction = cache(partial(_prediction, wavelet, dt, first, records.samples, missing, step))

    def longer(shot: int) -> Tensor:
        traces = records[shot]
        strongest = first + dt * analytic(traces).abs().argmax(1) - wavelet.time_of(0.5)
        classes = (strongest.clamp(0, missing * dt + 4 * step) / step).round().long()
        lead = traces.new_zeros(len(traces), missing)
        for own in classes[strongest < missing * dt + 4 * step].unique().tolist():
            matrix = prediction(own * step).to(traces)
            lead[classes == own] = traces[classes == own, : len(matrix)] @ matrix
        return torch.cat([lead, traces], 1)

    gathers = LazyGathers(longer, len(records), records.samples + missing)
    return replace(records, traces=gathers, start_time=first - dt * missing)


def lowest_sure(wavelet: Wavelet) -> float:
    """The frequency below which the prediction's small errors would outweigh the signal."""
    return Source(wavelet, None).span(STRONG**2)[0]


def _prediction(
    wavelet: Wavelet, dt: float, first: float, samples: int, missing: int, step: float, main: float
) -> Tensor:
    """``[first samples, missing samples]``, by Wiener's method.

    A trace is the wavelet convolved with a response that is zero before time zero, and strongest
    within a ``step`` or so of the time ``main``.
    """
    length = wavelet.time_of(1 - CUT) - wavelet.time_of(CUT)
    used = min(samples, MOST_SAMPLES, math.ceil((length - first) / dt) + 1)
    arrivals = torch.arange(used + missing)
    lags = torch.arange(-missing - len(arrivals), used, dtype=torch.float64)
    frequencies = frequency_axis(0.5 / dt, 2 * (len(lags) * dt + len(wavelet.samples) * wavelet.dt))
    pulse = synthesis(wavelet.spectrum(frequencies), frequencies, first + dt * lags)
    late = (dt * arrivals - main) / step
    sizes = torch.exp(-(late**2) / 4) + torch.where(late < 0, EARLIER, LATER)
    shifted = pulse[arrivals[:, None] - arrivals + len(arrivals)] * sizes
    covariance = shifted[missing:] @ shifted.T
    known = covariance[:, missing:]
    noise = NOISE * known.diagonal().max() * torch.eye(used, dtype=torch.float64)
    return torch.linalg.solve(known + noise, covariance[:, :missing])
