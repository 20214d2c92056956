"""Which frequencies a set of records holds, and the bands to invert them in."""

import math
from typing import Protocol

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import NEGLIGIBLE, FrequencyBand
from torchfwi.core.signal.fourier import ramp
from torchfwi.core.wavelet import Wavelet
from torchfwi.runtime.ranks import ALONE, Ranks

# The usable band ends where the amplitude falls below this share of the peak.
USABLE = 0.05
ABOVE_NOISE = 1.5
# Each band reaches at most this many times higher than the one before.
GROWTH = 1.5
SHOTS_SAMPLED = 16
# Above noise, a band's edge lies at this share of the low cut, since its roll-off is inside it.
ROLL_OFF = 0.6
# A trace is quiet while it has less than this share of its mean power at a frequency. By chance,
# steady noise is that quiet on about the second share of the traces.
QUIET, BY_CHANCE = 0.2, 0.17
# Signal is quiet on at least this part of the way from chance to what the best frequency reaches.
CLEAR = 0.45


class ShotCollection(Protocol):
    """Records, with or without their geometry."""

    @property
    def samples(self) -> int: ...

    @property
    def dt(self) -> float: ...

    def __len__(self) -> int: ...

    def balanced(self, shot: int, /) -> Tensor: ...


def evenly_spread(shots: int, most: int | None) -> range:
    """The indices of no more than ``most`` of so many shots."""
    return range(0, shots, math.ceil(shots / (most or shots)))


class Spectrum:
    """The mean amplitude spectrum of some of the shots, with a peak of 1.

    Swell noise can be as strong as the signal, but it is there before the first arrival and after
    the last. The lowest frequencies at which the traces are quiet at neither time are noise.

    Args:
        records: Some of their shots are read.
        low_cut: Takes the place of the frequency at which that noise is found to end.
        ranks: Those that share the shots.

    Attributes:
        low_cut: All below this frequency is noise.
        signal: The amplitude without that noise, with a peak of 1.
    """

    def __init__(
        self, records: ShotCollection, low_cut: float | None = None, ranks: Ranks = ALONE
    ) -> None:
        size = max(2 * records.samples, 512)
        self._dt = records.dt
        self.frequencies = torch.fft.rfftfreq(size, records.dt, dtype=torch.float64)
        # Without a fade, the cut at the record's end would pass for signal at every frequency.
        fade = ramp(torch.linspace(0, 1, records.samples, dtype=torch.float64), 1.0, 0.7)
        # Strong swell that is cut off at the record's start would do the same.
        fades = torch.stack([fade, fade * ramp(torch.linspace(0, 1, records.samples), 0.0, 0.1)])
        some = ranks.share(evenly_spread(len(records), SHOTS_SAMPLED))

        def own_sums() -> list[Tensor]:
            power, quiet = torch.zeros(5, len(self.frequencies), dtype=torch.float64).split([2, 3])
            for traces in map(records.balanced, some):
                power = power + torch.stack(
                    [
                        torch.fft.rfft(traces * window, size).abs().square().sum(0)
                        for window in fades
                    ]
                )
                quiet += _quiet_traces(traces, size)
            return [power, quiet]

        (power, faded), quiet = ranks.sum(own_sums)
        if not power.any():
            raise InputError(
                "the records are all zero, or not finite. Check that the right file is being read."
            )
        self.amplitude = (power / power.max()).sqrt()
        if low_cut is None:
            low_cut = self._end_of_noise(quiet[:2].amax(0) / quiet[2].clamp(min=1))
        self.low_cut = low_cut
        signal = faded.sqrt() * (self.frequencies >= low_cut) if low_cut else self.amplitude
        if not signal.any():
            raise InputError(
                f"the records hold nothing above {low_cut:g} Hz. Lower conditioning.low_cut."
            )
        self.signal = signal / signal.max()

    def _end_of_noise(self, quiet: Tensor) -> float:
        """From the share of the traces that are quiet at each frequency."""
        best = float(quiet[self.amplitude >= NEGLIGIBLE].max())
        if best < 2.5 * BY_CHANCE:  # The records have no quiet time to tell by.
            return 0.0
        clear = quiet > BY_CHANCE + CLEAR * (best - BY_CHANCE)
        strongest = (self.amplitude * quiet * clear).argmax()
        noisy = self.frequencies[:strongest][~clear[:strongest]]
        # Noise that is too weak to count as usable needs no cut.
        strong = (
            self.amplitude[:strongest][~clear[:strongest]] >= USABLE * self.amplitude[strongest]
        )
        return float(noisy[-1] + self.frequencies[1]) if strong.any() else 0.0

    @property
    def peak(self) -> float:
        """The signal's strongest frequency."""
        return float(self.frequencies[3 + self.signal[3:].argmax()])

    def check(self, band: FrequencyBand) -> None:
        """Refuse a band that these records cannot be inverted in."""
        band.check_sampling(self._dt)
        if (self.amplitude * band.response(self.frequencies).abs()).max() < NEGLIGIBLE:
            raise InputError(
                f"the records have no energy in the band {band}. "
                f"Choose bands within {self.usable()}."
            )

    def usable(self, wavelet: Wavelet | None = None) -> FrequencyBand:
        """Where the records are strong, and the wavelet too if one is given."""
        amplitude = self._shared(wavelet)
        strong = self.frequencies[amplitude >= USABLE * amplitude.max()]
        step = float(self.frequencies[1])
        low, high = float(strong[0]) - step, float(strong[-1]) + step
        return FrequencyBand(max(self.low_cut, low), min(0.5 / self._dt, high))

    def bands(self, wavelet: Wavelet | None, ceiling: float) -> list[FrequencyBand]:
        """Widening bands, from the lowest that holds signal to all that is usable.

        Args:
            wavelet: The source, if known. It tells signal from noise.
            ceiling: The highest frequency that the model's grid can make use of.
        """
        usable = self.usable(wavelet)
        energy = self._shared(wavelet).square().cumsum(0)
        tenth = float(self.frequencies[(energy >= 0.1 * energy[-1]).nonzero()[0]])
        last = min(usable.high, max(ceiling, 1.6 * usable.low))
        first = min(last, max(1.6 * usable.low, min(tenth, last / GROWTH**3)))
        steps = math.ceil(math.log(last / first) / math.log(GROWTH) - 0.05)
        highs = [last * (first / last) ** (1 - i / steps) for i in range(steps)] + [last]
        # An edge near zero would only make the band-pass ring for longer.
        low = usable.low if usable.low > first / 4 else 0.0
        if self.low_cut and usable.low <= self.low_cut:
            low = ROLL_OFF * self.low_cut
        return [FrequencyBand(low, high) for high in highs]

    def _shared(self, wavelet: Wavelet | None) -> Tensor:
        if wavelet is None:
            # White noise shows at the top of the spectrum. Signal is what stands well above it.
            noise = self.signal[2 * len(self.signal) // 3 :].median().clamp(max=0.4)
            return self.signal * (self.signal > ABOVE_NOISE * noise)
        source = wavelet.spectrum(self.frequencies).abs()
        shared = self.signal.minimum(2 * source / source.max())
        if not shared.max() > 2 * NEGLIGIBLE:
            raise InputError(
                f"the wavelet has no energy where the records do ({self.usable()}). "
                "Check that its times are in seconds."
            )
        return shared


def _quiet_traces(traces: Tensor, size: int) -> Tensor:
    """``[3, frequency]``: how many are quiet in their first quarter, in their last, and live."""
    length, counts = traces.shape[1] // 4, torch.zeros(3, size // 2 + 1)
    if length < 8:
        return counts
    live = traces[traces.any(1)]
    live = live[:: 1 + len(live) // 128].double()
    starts = torch.linspace(0, traces.shape[1] - length, 7).long()
    windows = live[:, starts[:, None] + torch.arange(length)] * torch.hann_window(length)
    if len(live):
        power = torch.fft.rfft(windows, size).abs().square()
        counts[:2] = (power[:, [0, -1]] < QUIET * power.mean(1, keepdim=True)).sum(0)
        counts[2] = len(live)
    return counts
