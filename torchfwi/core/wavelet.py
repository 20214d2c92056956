"""The source's time function."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.arrays import as_tensor
from torchfwi.core.autograd.links import wants_derivative
from torchfwi.core.errors import InputError, finite, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.public import public
from torchfwi.core.signal.fourier import analysis, frequency_axis, ramp, synthesis


@public
@dataclass(frozen=True, eq=False)
class Wavelet:
    """A source signature.

    Args:
        samples: ``[time]`` amplitudes. If they require a gradient, `Propagator` gives them one, and
            reads them afresh at each call.
        dt: Seconds between samples.
        start_time: Time of the first sample. It is negative for a zero-phase wavelet.
    """

    samples: Tensor
    dt: float
    start_time: float = 0.0

    # The user's own tensor, if autograd follows it.
    live: ClassVar[Tensor | None] = None

    def __post_init__(self) -> None:
        given: Any = self.samples
        given = as_tensor(given, "a wavelet") if isinstance(given, np.ndarray) else given
        samples = torch.as_tensor(given, dtype=torch.float64).detach().cpu()
        if wants_derivative(given):
            object.__setattr__(self, "live", given)
            samples = samples.clone()
        object.__setattr__(self, "samples", samples)
        positive("the wavelet's dt", self.dt)
        finite("the wavelet's start_time", self.start_time)
        if samples.ndim != 1:
            raise InputError(f"a wavelet is one trace, not of shape {tuple(samples.shape)}.")
        if not samples.isfinite().all() or not samples.any():
            raise InputError("the wavelet must be finite and not all zero.")

    @classmethod
    @public
    def ricker(cls, frequency: float, dt: float, peak_time: float | None = None) -> "Wavelet":
        """A Ricker wavelet.

        Args:
            frequency: Its peak frequency, in Hz.
            dt: Its sample interval, in seconds.
            peak_time: The time of its central peak, in seconds. The default is 1.5 periods.
        """
        period = 1 / positive("the Ricker frequency", frequency)
        peak = 1.5 * period if peak_time is None else finite("peak_time", peak_time)
        samples = math.ceil((peak + 1.5 * period) / positive("the wavelet's dt", dt)) + 1
        square = (math.pi / period * (dt * torch.arange(samples, dtype=torch.float64) - peak)) ** 2
        return cls((1 - 2 * square) * torch.exp(-square), dt)

    @property
    def times(self) -> Tensor:
        return self.start_time + self.dt * torch.arange(len(self.samples), dtype=torch.float64)

    @public
    def spectrum(self, frequencies: Tensor) -> Tensor:
        """The Fourier transform at any frequencies. It is zero above Nyquist.

        Args:
            frequencies: In Hz, as a 1D float64 tensor.
        """
        return spectrum_of(self, frequencies, self._followed)

    @property
    def _followed(self) -> Tensor:
        return self.samples if self.live is None else self.live.double().cpu()

    def time_of(self, share: float) -> float:
        """When this share of its energy has been fired."""
        energy = self.samples.square().cumsum(0)
        return float(self.times[(energy >= share * energy[-1]).nonzero()[0]])

    def check_timing(self, dt: float, duration: float) -> None:
        """Refuse a wavelet that records with this sampling and length cannot have come from."""
        size = max(8 * len(self.samples), 4096)
        amplitude = torch.fft.rfft(self.samples, size).abs()
        audible = amplitude[torch.fft.rfftfreq(size, self.dt) <= 0.5 / dt].max() / amplitude.max()
        begins, fired, ends = map(self.time_of, (0.01, 0.5, 0.99))
        length = len(self.samples) * self.dt
        if audible < 0.05 or length < dt / 2 or max(fired, ends - begins) > 5 * duration:
            raise InputError(
                f"the wavelet lasts {length:.3g} s and fires at {fired:.3g} s, which does not suit "
                f"records of {duration:.3g} s at {1e3 * dt:.3g} ms. Its times may be in another "
                "unit: check wavelet.time_unit and wavelet.dt."
            )

    def normalised(self) -> "Wavelet":
        """The same shape with a peak of 1."""
        return Wavelet(self._followed / self._followed.abs().max(), self.dt, self.start_time)

    @public
    def bandpassed(self, band: FrequencyBand) -> "Wavelet":
        """This wavelet with a steep, causal cut of everything outside ``band``.

        Args:
            band: The frequencies to keep.
        """
        samples = len(self.samples) + math.ceil(2 * band.ringing() / self.dt)
        times = self.start_time + self.dt * torch.arange(samples, dtype=torch.float64)
        frequencies = frequency_axis(band.high, 2 * samples * self.dt)
        spectrum = self.spectrum(frequencies) * band.response(frequencies, order=14)
        fade = ramp(times, times[-1], times[samples // 2])
        return Wavelet(synthesis(spectrum, frequencies, times) * fade, self.dt, self.start_time)


def spectrum_of(wavelet: Wavelet, frequencies: Tensor, samples: Tensor | None = None) -> Tensor:
    """Of ``[..., time]`` samples on the wavelet's times. The default is its own, as constants."""
    samples = wavelet.samples if samples is None else samples
    values = samples.to(torch.complex128) @ analysis(wavelet.times, frequencies) * wavelet.dt
    return values * (frequencies <= 0.5 / wavelet.dt)
