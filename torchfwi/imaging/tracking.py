"""Where the first arrival begins in one gather, followed from trace to trace."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from torchfwi.core.arrays import Values


@dataclass(frozen=True)
class Settings:
    """Times are in periods of the first arrival."""

    samples: int = 24  # To a period, after resampling.
    smoothing: float = 0.06  # The width of the Gaussian that takes out hiss and air waves.
    drift: float = 1.5  # The time over which a trace's baseline is followed.
    window: float = 0.5  # After an onset, over which its strength is measured.
    memory: int = 3  # Before an onset, over which the noise is measured.
    floor: float = 1e-3  # No trace counts as quieter than this share of its peak.
    unsteady: float = 50.0  # The power of noise may vary by this factor.
    clear: float = 4.0  # An onset that rises this far above what came before is half believed.
    lateness: float = 1.5  # The penalty on an onset that follows a clear one.
    loud: float = 0.8  # The onset of a trace's strongest wave counts for this share less.
    slowest: float = 80.0  # In m/s.
    roughness: float = 0.3  # A step between traces that is this far off costs one clear onset.
    leash: float = 1.0  # So does an onset that is this far from its guide.
    before: float = 0.6  # A wavelet is compared from this long before its onset,
    after: float = 0.8  # to this long after it.


SETTINGS = Settings()
SAMPLES = SETTINGS.samples
# The samples of a window, counted from its onset, and those of them that are compared.
LAGS = np.arange(-2 * SAMPLES, 2 * SAMPLES + 1)
COMPARED = (LAGS >= -SETTINGS.before * SAMPLES) & (LAGS <= SETTINGS.after * SAMPLES)  # noqa: SIM300


class Gather:
    """A shot's traces at their signed ``offsets``, filtered and resampled for one ``period``.

    Nothing arrives before the ``blow``. Each trace is scaled to a peak of 1.
    """

    def __init__(
        self, traces: Values, times: Values, offsets: Values, period: float, blow: float
    ) -> None:
        self._blow = blow
        self.offsets, self._period, self._step = offsets, period, period / SAMPLES
        self.times, dt = np.arange(times[0], times[-1], self._step), times[1] - times[0]
        size = max(2, round(SETTINGS.drift * period / dt))
        traces = traces - np.median(traces[:, : 1 + size // 6], axis=1, keepdims=True)
        traces -= ndimage.uniform_filter1d(traces, size, mode="constant", origin=(size - 1) // 2)
        smooth = ndimage.gaussian_filter1d(traces, SETTINGS.smoothing * period / dt)
        if dt > self._step:
            at = [(self.times - times[0]) / dt]
            rows = np.array([ndimage.map_coordinates(row, at, mode="nearest") for row in smooth])
        else:
            rows = np.array([np.interp(self.times, times, row) for row in smooth])
        self.traces = rows / np.abs(rows).max(1, keepdims=True).clip(min=1e-300)
        self._evidence, self._noise = _evidence(self.traces, self.times < blow - period / 2)

    def _sides(self) -> list[NDArray[np.intp]]:
        """The traces on each side of the source, nearest first."""
        order = np.abs(self.offsets).argsort()
        sides = order[self.offsets[order] < 0], order[self.offsets[order] >= 0]
        return [rows for rows in sides if len(rows)]

    def follow(self) -> Values:
        """The times of the strongest early onsets that only level off with offset."""
        path = np.zeros(len(self.offsets))
        for rows in self._sides():
            path[rows] = self._levelling(rows)
        return path

    def _levelling(self, rows: NDArray[np.intp]) -> Values:
        every, period, blow = SAMPLES // 8, self._period, self._blow
        times, distances = self.times[::every], np.abs(self.offsets[rows])
        scores = ndimage.maximum_filter1d(self._evidence[rows], every)[:, ::every]
        latest = blow + distances[0] / SETTINGS.slowest + period
        scores[0] -= np.abs(times - times.clip(blow, latest)) / period
        steps = (times[:, None] - times).astype(np.float32) / period

        def costs(index: int) -> Values:
            before, gap = distances[index - 1], distances[index] - distances[index - 1]
            slowness = np.full(len(times), 1 / SETTINGS.slowest)
            if before > gap / 2:  # No leg is slower than the mean of all before it.
                slowness = ((times - blow) / before).clip(0, slowness)
            excess = steps - steps.clip(0, (gap * slowness / period).astype(np.float32))
            return (excess / SETTINGS.roughness) ** 2 + 0.2 * np.abs(steps)

        return times[_best_path(scores, costs)]

    def match(self, guide: Values, wavelets: Values) -> tuple[Values, Values]:
        """Where each trace's wavelet begins, near the ``guide``, and its correlation there."""
        reach, compared = SAMPLES, wavelets[:, COMPARED]
        lags = np.arange(LAGS[COMPARED][0] - reach, LAGS[COMPARED][-1] + reach + 1)
        pieces = sliding_window_view(self.windows(guide, lags), compared.shape[1], axis=1)
        norms = np.linalg.norm(pieces, axis=2) * np.linalg.norm(compared, axis=1)[:, None]
        likeness = np.einsum("tsl,tl->ts", pieces, compared) / norms.clip(min=1e-300)
        shifts = np.arange(-reach, reach + 1)
        scores = likeness + self._sampled(self._evidence, guide, shifts) / 2
        scores -= (shifts / reach / SETTINGS.leash) ** 2
        costs = ((shifts[:, None] - shifts) / reach / SETTINGS.roughness) ** 2
        best = np.zeros(len(guide), int)
        for rows in self._sides():
            best[rows] = _best_path(scores[rows], lambda _: costs)
        # The path chooses the cycle, and each trace then takes its own best time within that.
        near = np.abs(np.arange(len(shifts)) - best[:, None]) <= reach // 6
        best = np.where(near, likeness, -2).argmax(1)
        return guide + shifts[best] * self._step, likeness[np.arange(len(best)), best]

    def windows(self, path: Values, lags: NDArray[np.integer] = LAGS) -> Values:
        """``[trace, lag]``: the samples about each trace's time."""
        return self._sampled(self.traces, path, lags)

    def noise_before(self, path: Values) -> Values:
        """Its RMS before each trace's time, as far as that was recorded."""
        early = self.windows(path, LAGS[-SAMPLES // 4 > LAGS])
        counts = np.count_nonzero(early, axis=1)
        lacking = (SAMPLES // 2 - counts).clip(min=0)
        return np.sqrt(((early**2).sum(1) + lacking * self._noise**2) / (counts + lacking))

    def _sampled(self, values: Values, path: Values, lags: NDArray[np.integer]) -> Values:
        pairs = zip(path[:, None] + lags * self._step, values, strict=True)
        return np.array([np.interp(times, self.times, row, 0, 0) for times, row in pairs])


def _evidence(traces: Values, too_early: NDArray[np.bool_]) -> tuple[Values, Values]:
    """``[trace, time]``: up to 1 where a trace first stirs, and negative after. Then its noise."""
    size, memory = round(SETTINGS.window * SAMPLES), SETTINGS.memory * SAMPLES
    power = traces**2 + SETTINGS.floor**2
    after = ndimage.uniform_filter1d(power, size, origin=-(size // 2)).clip(min=SETTINGS.floor**2)
    sums = np.cumsum(power, 1) - power
    sums[:, memory:] -= sums[:, :-memory].copy()
    # A trace begins in its noise, unless that is far above its quietest part.
    quiet, counts = np.quantile(after, 0.03, axis=1, keepdims=True), np.arange(traces.shape[1])
    quiet = power[:, : 2 * size].mean(1, keepdims=True).clip(quiet, SETTINGS.unsteady * quiet)
    before = (sums.clip(min=0) + size * quiet) / (counts.clip(max=memory) + size)
    rise = np.log(after / before).clip(min=0) ** 2
    onset = rise / (rise + np.log(SETTINGS.clear**2) ** 2) * ~too_early
    earlier = np.maximum.accumulate(np.pad(onset, ((0, 0), (size, 0)))[:, :-size], axis=1)
    loudest = ndimage.maximum_filter1d(np.abs(traces), 4 * size, origin=-2 * size)
    evidence = onset * (1 - SETTINGS.loud * loudest) - SETTINGS.lateness * earlier**2
    return evidence - too_early, np.sqrt(quiet[:, 0])


def _best_path(scores: Values, costs: Callable[[int], Values]) -> list[int]:
    """By dynamic programming. ``costs(row)`` are those of the ``[to, from]`` steps into it."""
    total, choices = scores[0], []
    for row in range(1, len(scores)):
        options = total - costs(row)
        choices.append(options.argmax(1))
        total = scores[row] + options.max(1)
    path = [int(total.argmax())]
    for choice in reversed(choices):
        path.append(int(choice[path[-1]]))
    return path[::-1]
