"""From modelled traces to the scale and signature of the records."""

import logging
import math
from collections.abc import Mapping

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.signal.fourier import frequency_axis, synthesis
from torchfwi.core.wavelet import Wavelet
from torchfwi.misfits.source_estimation import convolve, solve_taps
from torchfwi.physics.shots.solver import Solver

log = logging.getLogger(__name__)

# Below this correlation a least-squares scale would shrink the modelled traces towards zero.
LEAST_CORRELATION = 0.5
# An estimate is not trusted where the band passes less than about this share of the power.
TRUSTED = 0.01


class Calibration:
    """A gain for a known wavelet, or the filters that estimate an unknown one.

    Each component has its own, so its unit, its polarity and its sensor's response do not matter.

    Args:
        solver: Models the band.
        lags: The filters' delays, in samples. A gain has the one lag of zero.
        products: The survey's `normal_equations`, for each component that it recorded.
        own_taps: For shots that have filters to themselves.

    Attributes:
        gain: The first component's factor on a known wavelet. It is 1 for an estimated one.
    """

    def __init__(
        self, solver: Solver, lags: range, products: Tensor, own_taps: Mapping[int, Tensor]
    ) -> None:
        if not 0 < products[:, :-1, :-1].sum(0).trace() < math.inf:
            raise InputError(
                "no modelled wave reaches a receiver before the records end. Check the units "
                "of the velocity, the spacing and the sample interval."
            )
        self._solver, self._lags, self._own = solver, lags, own_taps
        self._estimated = len(lags) > 1
        self._taps = torch.stack(
            [
                solve_taps(system, lags) if self._estimated else system.new_tensor([_gain(system)])
                for system in products
            ]
        )
        self.gain = 1.0 if self._estimated else float(self._taps[0])

    def __call__(self, shot: int, modelled: Tensor) -> Tensor:
        survey, result = self._solver.survey, torch.zeros_like(modelled)
        for code, taps in zip(survey.recorded, self._own.get(shot, self._taps), strict=True):
            rows = (survey.sensors(shot) == code).to(modelled.device)
            traces = modelled[rows]
            result[rows] = (
                convolve(traces, taps, self._lags) if self._estimated else float(taps) * traces
            )
        return result

    def delay(self, shot: int) -> float:
        """Seconds by which it delays the bulk of a modelled arrival."""
        taps, guess = self._own.get(shot, self._taps)[0], self._solver.source.wavelet
        if not (self._estimated and taps.any()):
            return 0.0
        return self._wavelet(taps).time_of(0.5) - guess.time_of(0.5)

    def wavelets(self) -> list[Wavelet]:
        """The survey's estimate, then each shot's if it has one. Empty for a known wavelet.

        They are those of the first component that has any.
        """
        if not self._estimated:
            return []
        first = int(self._taps.any(1).nonzero()[0])
        whole, by_shot = self._taps[first], [self._own[shot][first] for shot in sorted(self._own)]
        return [self._wavelet(taps if taps.any() else whole) for taps in (whole, *by_shot)]

    def _wavelet(self, taps: Tensor) -> Wavelet:
        """The first guess through the filter, within the band, and four times as finely sampled."""
        source, dt = self._solver.source, self._solver.dt
        coarse = Wavelet(taps, dt, self._lags[0] * dt)
        times = coarse.start_time + dt / 4 * torch.arange(4 * len(taps), dtype=torch.float64)
        frequencies = frequency_axis(source.top, 4 * len(taps) * dt)
        guess = source.wavelet.spectrum(frequencies)
        passed = (source.spectrum(frequencies) / guess).abs() ** 2
        spectrum = coarse.spectrum(frequencies) * guess * passed / (passed + TRUSTED)
        return Wavelet(synthesis(spectrum, frequencies, times), dt / 4, coarse.start_time)


def _gain(products: Tensor) -> float:
    (modelled, cross), (_, observed) = products.tolist()
    if not modelled * observed:  # A component whose traces are all dead.
        return 0.0
    correlation = abs(cross) / math.sqrt(modelled * observed)
    if correlation >= LEAST_CORRELATION:
        return cross / modelled
    log.warning(
        "the nearest modelled and observed traces correlate only %.2f, so their polarity is in "
        "doubt. Check the wavelet's timing and the velocity near the surface.",
        correlation,
    )
    return math.copysign(math.sqrt(observed / modelled), cross)
