"""Adaptive waveform inversion (Warner & Guasch, 2014)."""

import torch
from torch import Tensor, nn

from torchfwi.core.errors import positive
from torchfwi.misfits.traces import FAINT, normalised, power


class MatchingFilter(nn.Module):
    """The mean squared lag of the filter that turns each observed trace into the modelled one.

    What a perfect match leaves, because its filter is band-limited, is subtracted.

    Args:
        water_level: Added to the observed power spectrum, as a share of its peak.
    """

    def __init__(self, water_level: float = 0.01) -> None:
        super().__init__()
        self.water_level = positive("water_level", water_level)

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        modelled, observed, live = normalised(modelled, observed)
        size = 2 * modelled.shape[-1]
        lags = torch.fft.fftfreq(
            size, 1 / (size * dt), dtype=modelled.dtype, device=modelled.device
        )
        spectrum = torch.fft.rfft(observed, size)
        floor = self.water_level * power(spectrum).amax(-1, keepdim=True) + ~live[..., None]
        inverse = spectrum.conj() / (power(spectrum) + floor)

        def spread(traces: Tensor) -> Tensor:
            energy = torch.fft.irfft(torch.fft.rfft(traces, size) * inverse).square()
            return (energy @ lags**2) / (energy.sum(-1) + FAINT**2)

        return (spread(modelled) - spread(observed)) * live
