"""Fourier transforms in time, as matrices, so that times and frequencies are free to choose.

The sign convention is that of `torch.fft`: ``X(f) = integral of x(t) exp(-2 pi i f t) dt``.
"""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor


def frequency_axis(top: float, period: float) -> Tensor:
    """Frequencies from zero to ``top`` that describe ``period`` seconds of signal."""
    return torch.arange(math.floor(top * period) + 2, dtype=torch.float64) / period


def analysis(times: Tensor, frequencies: Tensor) -> Tensor:
    """``[time, frequency]``. Samples times this, times their interval, is their spectrum."""
    phase = -2 * math.pi * torch.outer(times, frequencies)
    return torch.complex(phase.cos(), phase.sin())


def synthesis(spectrum: Tensor, frequencies: Tensor, times: Tensor) -> Tensor:
    """``[..., time]``: the real signal with this ``[..., frequency]`` on a `frequency_axis`."""
    weights = torch.where(frequencies > 0, 2.0, 1.0) * frequencies[1]
    basis = analysis(times, frequencies) * weights
    return spectrum.real @ basis.real.T + spectrum.imag @ basis.imag.T


def ramp(values: Tensor, zero: float | Tensor, one: float | Tensor) -> Tensor:
    """A raised cosine that goes from 0 at ``zero`` to 1 at ``one``, and is flat beyond them."""
    return torch.sin(math.pi / 2 * ((values - zero) / (one - zero)).clamp(0, 1)) ** 2


def tukey(values: Tensor, low: float, high: float, taper: float) -> Tensor:
    """A window from ``low`` to ``high`` that fades over the share ``taper`` of it at each end."""
    width = taper * (high - low)
    return ramp(values, low, low + width) * ramp(values, high, high - width)


def analytic(values: Tensor, dim: int = -1) -> Tensor:
    """The analytic signal along ``dim``, without wrap-around. Its modulus is the envelope."""
    size = values.shape[dim]
    spectrum = torch.fft.rfft(values.movedim(dim, -1), 2 * size)
    weights = values.new_full((size + 1,), 2.0)
    weights[0] = weights[-1] = 1
    return torch.fft.ifft(spectrum * weights, 2 * size)[..., :size].movedim(-1, dim)


def delayed(traces: NDArray[np.float32], samples: float) -> NDArray[np.float32]:
    """``[trace, time]``, later by any number of samples. Zeros come in at the open end."""
    size = 2 * traces.shape[1]
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * samples)
    with np.errstate(all="ignore"):
        moved = np.fft.irfft(np.fft.rfft(traces, size) * turn, size)
        return moved[:, : traces.shape[1]].astype(traces.dtype)
