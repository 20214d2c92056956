"""The wavelet as one band sees it."""

import math
from functools import cached_property

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import NEGLIGIBLE, FrequencyBand
from torchfwi.core.wavelet import Wavelet, spectrum_of

SPECTRUM_SAMPLES = 512


class Source:
    """A wavelet, band-passed if a band is given, and the frequencies it then holds.

    Attributes:
        peak: The whole wavelet's strongest frequency.
        top: The frequency above which nothing needs modelling.
        frequencies: Evenly spaced, up to ``top``.
        power: The share of the energy at each of ``frequencies``.
    """

    def __init__(self, wavelet: Wavelet, band: FrequencyBand | None) -> None:
        self.wavelet, self.band = wavelet, band
        size = max(8 * len(wavelet.samples), 4096)
        whole = torch.fft.rfft(wavelet.samples, size).abs() * wavelet.dt
        present = (whole >= NEGLIGIBLE * whole.max()).nonzero()[:, 0] / (size * wavelet.dt)
        self.peak = float(1 + whole[1:].argmax()) / (size * wavelet.dt)
        self.top = band.high if band else float(present[-1])
        self.frequencies = torch.linspace(0, self.top, SPECTRUM_SAMPLES, dtype=torch.float64)
        amplitude = self.spectrum(self.frequencies).abs() / whole.max()
        if amplitude.max() < NEGLIGIBLE:
            raise InputError(
                f"the wavelet has no energy in the band {band}. Choose bands within "
                f"{float(present[0]):.3g}-{float(present[-1]):.3g} Hz, or check the wavelet's dt."
            )
        self.power = amplitude**2 / amplitude.square().sum()

    def spectrum(self, frequencies: Tensor, samples: Tensor | None = None) -> Tensor:
        """Of the wavelet, or of other ``[..., time]`` samples on its times."""
        values = spectrum_of(self.wavelet, frequencies, samples)
        return values * self.band.response(frequencies) if self.band else values

    @property
    def length(self) -> float:
        """Seconds for which the source is active."""
        unfiltered = len(self.wavelet.samples) * self.wavelet.dt
        return unfiltered + (self.band.ringing() if self.band else 0.0)

    def share_above(self, samples: Tensor) -> float:
        """Of the energy of ``[..., time]`` samples on the wavelet's times, that above `top`."""
        power = torch.fft.rfft(samples, size := 2 * samples.shape[-1]).abs().double().cpu() ** 2
        beyond = torch.fft.rfftfreq(size, self.wavelet.dt) > self.top
        return float(power[..., beyond].sum() / power.sum())

    def quantile(self, share: float) -> float:
        """The frequency below which this share of the energy lies."""
        return float(self.frequencies[(self.power.cumsum(0) >= share).nonzero()[0]])

    @cached_property
    def middle(self) -> float:
        """The frequency that halves the energy."""
        return self.quantile(0.5)

    def span(self, level: float) -> tuple[float, float]:
        """The lowest and highest frequency with this share of the peak power."""
        strong = self.frequencies[self.power >= level * self.power.max()]
        return float(strong[0]), float(strong[-1])

    def delay(self) -> float:
        """Seconds by which the band-pass delays the source's energy."""
        if self.band is None:
            return 0.0
        gain = self.band.response(self.frequencies)
        turns = (gain[1:] * gain[:-1].conj()).angle() / (2 * math.pi * self.frequencies[1])
        return -float(turns @ self.power[1:])
