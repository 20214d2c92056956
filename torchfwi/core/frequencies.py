"""Bands of frequency."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, finite, non_negative
from torchfwi.core.signal.fourier import analysis, frequency_axis, synthesis

STOP_DB = 60.0
# Spectral amplitudes below this share of the peak count as no energy.
NEGLIGIBLE = 2e-3


@dataclass(frozen=True)
class FrequencyBand:
    """The frequencies between ``low`` and ``high``, in Hz. Nothing outside them passes.

    The band-pass is a causal Chebyshev type II filter, whose roll-off lies inside the band.
    Being causal, it has no precursor to simulate, and what it returns up to the end of a
    record does not depend on what was not recorded. Modelled and observed traces therefore
    agree to their last sample. Both are delayed alike.

    Args:
        low: The lower edge, in Hz. 0 makes the band a low-pass.
        high: The upper edge, in Hz.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        if non_negative("a band's low edge", self.low) >= finite("a band's high edge", self.high):
            raise InputError(f"the band {self} is empty. Give it as [low, high] in Hz.")

    def __str__(self) -> str:
        return f"{self.low:.3g}-{self.high:.3g} Hz"

    def check_sampling(self, dt: float) -> None:
        """Refuse records whose samples, ``dt`` seconds apart, cannot hold this band."""
        if self.high > 0.5 / dt:
            raise InputError(
                f"the band {self} reaches above the records' Nyquist frequency, "
                f"{0.5 / dt:.4g} Hz. Lower its high edge."
            )

    def response(self, frequencies: Tensor, order: int = 10) -> Tensor:
        """The band-pass's complex gain. A higher order is steeper and rings for longer."""
        # In the low-pass that it is made from, each frequency lies here, and the edge at 1.
        squares = frequencies.double() ** 2 - self.low * self.high
        place = (
            squares / ((self.high - self.low) * frequencies)
            if self.low
            else frequencies / self.high
        )
        angles = math.pi * (torch.arange(order, dtype=torch.float64) + 0.5) / order
        damping = math.asinh(math.sqrt(10 ** (STOP_DB / 10) - 1)) / order
        inverse_poles = torch.complex(
            -math.sinh(damping) * angles.sin(), math.cosh(damping) * angles.cos()
        )
        place = 1j * place.double().clamp(-1, 1)[..., None]
        gain = ((1 - 1j * place * angles.cos()) / (1 - place * inverse_poles)).prod(-1)
        return gain * ((frequencies >= self.low) & (frequencies <= self.high))

    def ringing(self) -> float:
        """Seconds after which the band-pass's impulse response is negligible."""
        return 24 / min(self.high - self.low, 2 * self.low or self.high)

    def lookahead(self) -> float:
        """Seconds at a record's end that cannot be filtered, for want of what came after."""
        return 0.0

    def matrix(self, times: Tensor, new_times: Tensor) -> Tensor:
        """``[time, new time]``: band-passes evenly sampled traces, and resamples them."""
        span = max(times[-1], new_times[-1]) - min(times[0], new_times[0])
        # Records that were cut at the same edge ring for longer still, and that must not wrap.
        frequencies = frequency_axis(self.high, float(span) + 3 * self.ringing())
        spectra = analysis(times, frequencies) * self.response(frequencies) * (times[1] - times[0])
        return synthesis(spectra, frequencies, new_times)
