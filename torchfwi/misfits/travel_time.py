"""The delay at which two traces correlate best (Luo & Schuster, 1991)."""

import math

import torch
from torch import Tensor, nn

from torchfwi.misfits.traces import FAINT, normalised

# The correlation is searched this many times finer than the traces are sampled.
REFINEMENT = 4
NEWTON_STEPS = 3


def delays(modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
    """Seconds by which each modelled trace is late, differentiably. Zero for a dead trace."""
    modelled, observed, live = normalised(modelled, observed)
    size = 2 * modelled.shape[-1]
    cross = torch.fft.rfft(modelled, size) * torch.fft.rfft(observed, size).conj() / size
    turns = 2 * math.pi * torch.fft.rfftfreq(size, dtype=modelled.dtype, device=modelled.device)
    peak = torch.fft.irfft(cross.detach(), REFINEMENT * size).argmax(-1).to(turns) / REFINEMENT
    lag = (peak + size / 2) % size - size / 2
    # At the peak, one more Newton step has the derivative of the peak's own position.
    for _ in range(NEWTON_STEPS):
        lag = lag.detach()
        shifted = cross * torch.exp(1j * turns * lag[..., None])
        lag = lag - (shifted.imag @ turns) / (shifted.real @ turns**2).clamp(min=FAINT**2)
    return dt * lag * live


class TravelTime(nn.Module):
    """The squared delay, in seconds, at which each pair of traces correlates best.

    It tolerates any shift, but follows a trace's strongest arrival, and jumps when another
    peak of the correlation becomes the highest.
    """

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        return delays(modelled, observed, dt).square()
