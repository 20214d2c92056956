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
from torchfwi.core.signal.fourier import frequency_axis, synthesis
from torchfwi.core.wavelet import Wavelet

# A wavelet is cut if this share of its energy comes before the first sample.
CUT = 1e-3
# The prediction takes the records to hold this share of noise, in power.
NOISE = 1e-4
# It holds where the wavelet has this share of its peak amplitude.
STRONG = 0.3
# Traces are put in so many classes by when this share of their energy has come.
CLASSES, BEGUN = 6, 0.05
# The prediction is made from no more than so many samples.
MOST_SAMPLES = 2500


def with_lead_in(records: Records, wavelet: Wavelet) -> Records:
    """The same records, if they lack nothing."""
    dt, first = records.dt, records.start_time
    if first > 0 or wavelet.time_of(CUT) >= first:
        return records
    missing = min(math.ceil((first - wavelet.time_of(CUT / 100)) / dt), MOST_SAMPLES)
    step = math.ceil(missing / CLASSES)
    prediction = cache(partial(_prediction, wavelet, dt, first, records.samples, missing))

    def longer(shot: int) -> Tensor:
        traces = records[shot]
        energy = traces.double().square().cumsum(1)
        begun = (energy < BEGUN * energy[:, -1:]).sum(1) + round(first / dt)
        classes, lead = begun.clamp(min=0) // step, traces.new_zeros(len(traces), missing)
        for own in classes[classes < CLASSES].unique().tolist():
            matrix = prediction(own * step).to(traces)
            lead[classes == own] = traces[classes == own, : len(matrix)] @ matrix
        return torch.cat([lead, traces], 1)

    gathers = LazyGathers(longer, len(records), records.samples + missing)
    return replace(records, traces=gathers, start_time=first - dt * missing)


def lowest_sure(wavelet: Wavelet) -> float:
    """The frequency below which the prediction's small errors would outweigh the signal."""
    size = 8 * len(wavelet.samples)
    amplitude = torch.fft.rfft(wavelet.samples, size).abs()
    return int((amplitude >= STRONG * amplitude.max()).nonzero()[0]) / (size * wavelet.dt)


def _prediction(
    wavelet: Wavelet, dt: float, first: float, samples: int, missing: int, earliest: int
) -> Tensor:
    """``[first samples, missing samples]``, by Wiener's method.

    A trace is the wavelet convolved with a response that is zero before time zero, and weak for so
    many samples more as ``earliest`` says.
    """
    length = wavelet.time_of(1 - CUT) - wavelet.time_of(CUT)
    used = min(samples, MOST_SAMPLES, math.ceil((length - first) / dt) + 1)
    arrivals = torch.arange(used + missing)
    lags = torch.arange(-missing - len(arrivals), used, dtype=torch.float64)
    frequencies = frequency_axis(0.5 / dt, 2 * (len(lags) * dt + len(wavelet.samples) * wavelet.dt))
    pulse = synthesis(wavelet.spectrum(frequencies), frequencies, first + dt * lags)
    shifted = pulse[arrivals[:, None] - arrivals + len(arrivals)]
    weakening = 1 / (1 + (arrivals - earliest).clamp(min=0) * dt / (0.1 * length))
    shifted = shifted * torch.where(arrivals < earliest, NOISE**0.5, weakening)
    covariance = shifted[missing:] @ shifted.T
    known = covariance[:, missing:]
    noise = NOISE * known.diagonal().max() * torch.eye(used, dtype=torch.float64)
    return torch.linalg.solve(known + noise, covariance[:, :missing])
