"""Trading a long source signature for a compact one."""

import math
from dataclasses import dataclass, field

import torch
from torch import Tensor

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.signal.fourier import ramp, tukey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.numerics.source import Source

# Frequencies with less than this share of the source's peak power are not boosted.
WATER_LEVEL = 0.005
# The pulse peaks this long after time zero, in units of one over its bandwidth.
PEAK_TIME = 4.0


@dataclass(frozen=True, eq=False)
class Designature(FrequencyBand):
    """A band-pass that also turns the wavelet into a short, symmetric pulse.

    A band-limited direct wave rings for longer than reflections take to arrive, and is many
    times stronger, so no mute could separate them without this.
    """

    wavelet: Wavelet = field(repr=False)

    @classmethod
    def within(cls, band: FrequencyBand, wavelet: Wavelet) -> "Designature":
        """For the part of ``band`` in which the wavelet has energy."""
        return cls(*Source(wavelet, band).span(WATER_LEVEL), wavelet.normalised())

    def response(self, frequencies: Tensor, order: int = 10) -> Tensor:
        spectrum = self.wavelet.spectrum(frequencies)
        peak = self.wavelet.spectrum(torch.linspace(self.low, self.high, 64).double()).abs().max()
        power = (spectrum.abs() ** 2).clamp(min=WATER_LEVEL * peak**2)
        delay = torch.exp(-2j * math.pi * frequencies * PEAK_TIME / (self.high - self.low))
        return tukey(frequencies, self.low, self.high, 0.5) * delay * spectrum.conj() * peak / power

    def matrix(self, times: Tensor, new_times: Tensor) -> Tensor:
        # The filter looks ahead, so it would see the cut at the record's end as an arrival.
        fade = ramp(times, times[-1], times[-1] - PEAK_TIME / (self.high - self.low))
        return fade[:, None] * super().matrix(times, new_times)

    def lookahead(self) -> float:
        return max(0.0, self.wavelet.time_of(0.95))

    def ringing(self) -> float:
        return len(self.wavelet.samples) * self.wavelet.dt + 4 * PEAK_TIME / (self.high - self.low)
