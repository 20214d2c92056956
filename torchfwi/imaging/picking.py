"""Picking the first arrivals of a whole line.

The first swing of a head wave is weak, so one trace alone is often picked half a cycle late. Here
the onsets are first followed across each gather. Traces of like offset are then stacked, which
shows the first swing clearly, and each trace is matched to its stack. A tomography of those picks
ties reciprocal pairs together, and its times guide the next match.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from torchfwi.core.arrays import Values
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.picks import Picks
from torchfwi.core.records import Records
from torchfwi.core.signal.onsets import strong_onsets
from torchfwi.imaging import tracking
from torchfwi.imaging.dispersion import median_frequency, vertical_rows
from torchfwi.imaging.stacks import offset_classes, own_onsets, stacked_wavelets
from torchfwi.imaging.tomography import fit_picks
from torchfwi.imaging.tracking import COMPARED, LAGS, SAMPLES, Gather
from torchfwi.imaging.triggers import common_delay, gross_delays


@dataclass(frozen=True)
class Settings:
    """Times are in periods of the first arrival."""

    first_period: float = 0.5  # The first guess at it, in periods of the strongest waves.
    strong: float = 0.5  # The share of a trace's peak that no precursor of the blow reaches.
    likeness: float = 0.7  # A trace that is picked correlates this well with its stack,
    ratio: float = 4.0  # and peaks this far above the RMS of the noise before it,
    miss: float = 0.3  # and is this near to the tomography's time.
    clock_error: float = 0.06  # Of a delay that all shots share, if there is one.
    trigger: float = 0.05  # The usual trigger error.
    fewest: float = 0.15  # The share of the traces that must be picked.
    fewest_picks: int = 6
    fewest_samples: int = 32
    surface_wave: float = 450.0  # A strongest wave that is slower, in m/s, is no P wave.
    rounds: int = 2


SETTINGS = Settings()


class NoFirstArrivals(InputError):
    """Too few traces could be picked."""


class Picked(NamedTuple):
    """``picks`` have had the ``delays`` of their shots taken off.

    Attributes:
        period: That of the first arrival, in seconds.
        traces: How many were tried.
    """

    picks: Picks
    delays: dict[int, float]
    period: float
    traces: int


def pick_line(records: Records, grid: Grid, ground: Values) -> Picked:
    """The stations must lie in the ``grid``, on or under its ``ground``."""
    line = _Line(records)
    picks = line.refined(line.first_path, rounds=2)
    for _ in range(SETTINGS.rounds):
        kept = line.checked(picks[np.isfinite(picks.errors)])
        delays = gross_delays(kept, line.period / 2)
        common = common_delay(kept.earlier(delays), line.strong.earlier(delays), line.period)
        delays = {shot: delays.get(shot, 0.0) + common for shot in records.survey.numbers}
        picks = replace(picks, errors=np.where(line.at_source, np.inf, picks.errors))
        fitted = fit_picks(picks.earlier(delays), grid, ground, SETTINGS.trigger * line.period)
        delays = {shot: delay + fitted.delays.get(shot, 0.0) for shot, delay in delays.items()}
        guide = fitted.times + (picks.times - picks.earlier(delays).times)
        picks = line.refined(guide, rounds=1)
        picks = line.with_scatter(picks, guide)
    most = SETTINGS.miss * line.period
    near = (np.abs(picks.times - guide) < most + picks.errors) & (picks.errors < most)
    near &= ~line.at_source & (picks.earlier(delays).times > 0)
    kept = line.checked(picks[near])
    common = common_delay(kept.earlier(delays), line.strong.earlier(delays), line.period)
    delays = {shot: delay + common for shot, delay in delays.items()}
    if not records.survey.is_across:  # An SH wave may well be both the first and the strongest.
        line.check_not_surface_wave(picks, delays, near)
    if abs(np.median(list(delays.values()))) > line.period / 8:
        kept = replace(kept, errors=np.hypot(kept.errors, SETTINGS.clock_error * line.period))
    return Picked(kept.earlier(delays), delays, line.period, len(picks))


def pick_at_sea(records: Records, interval: float) -> Picked:
    """A gun's clock is trusted, and its onsets are clear enough to need no tomography as a guide.

    There is a pick for each trace of `vertical_rows`, with an infinite error if it cannot be told.
    """
    line = _Line(records, interval)
    picks = line.refined(line.first_path, rounds=2)
    line.checked(picks[np.isfinite(picks.errors)])
    return Picked(picks, {}, line.period, len(picks))


class _Line:
    """The gathers of a line. Arrays have a row for each trace, shot after shot."""

    def __init__(self, records: Records, interval: float | None = None) -> None:
        survey, self._shots = records.survey, []
        sources, receivers, numbers = [], [], []
        for shot, number in enumerate(survey.numbers):
            traces = records[shot].cpu()
            rows, offsets = vertical_rows(survey, shot, traces)
            if rows.any():
                rows = rows.nonzero()[offsets[rows].argsort(), 0]
                self._shots.append((traces[rows].numpy(), offsets[rows].numpy()))
                receivers.append(survey.receivers[shot][rows].numpy())
                sources.append(survey.sources[shot].expand(receivers[-1].shape).numpy())
                numbers += [number] * len(receivers[-1])
        if len(numbers) < SETTINGS.fewest_picks or records.samples < SETTINGS.fewest_samples:
            raise NoFirstArrivals(
                f"the records have too little to pick: {len(numbers)} live traces of "
                f"{records.samples} samples. Check that the right files are being read."
            )
        blank = np.zeros(len(numbers))
        self._all = Picks(np.array(numbers), np.vstack(sources), np.vstack(receivers), blank, blank)
        interval = interval or self._all.interval
        # These traces are mostly clipped, and are like no others. They only tell of the trigger.
        self.at_source = self._all.distances < interval / 8
        self._ends = np.cumsum([len(offsets) for _, offsets in self._shots])[:-1]
        self._times, self._dt = records.times.numpy(), records.dt
        median = median_frequency([traces for traces, _ in self._shots], records.dt)
        self.period = self._within_record(SETTINGS.first_period / median)
        for _ in range(3):
            self.first_path = self._follow()
            measured = self._measured_period()
            if abs(np.log(measured / self.period)) < 0.2:
                break
            self.period = measured
        else:
            self.first_path = self._follow()
        self._stacks = offset_classes(self._all.distances, interval)

    def _follow(self) -> Values:
        self._gathers, paths, sudden, strongs, period = [], [], [], [], self.period
        for traces, offsets in self._shots:
            traces = traces.astype(np.float64)
            strong = self._times[strong_onsets(traces, SETTINGS.strong)]
            blow = max(_blow(strong, np.abs(offsets), period), self._times[0] - period)
            last = max(float(np.quantile(strong, 0.9)), blow) + 3 * period
            span = slice(
                *self._times.searchsorted([blow - 3 * period, min(last, blow + 60 * period)])
            )
            self._gathers.append(Gather(traces[:, span], self._times[span], offsets, period, blow))
            paths.append(self._gathers[-1].follow())
            sudden.append(self._times[span][strong_onsets(traces[:, span], SETTINGS.strong / 3)])
            strongs.append(strong)
        self._sudden = np.concatenate(sudden)
        self.strong = replace(self._all, times=np.concatenate(strongs))
        return np.concatenate(paths)

    def _windows(self, path: Values) -> tuple[Values, Values]:
        """About each trace's time, with a peak of 1, and the RMS of the noise before that."""
        paths = np.split(path, self._ends)
        windows = np.vstack(list(map(Gather.windows, self._gathers, paths)))
        noise = np.concatenate(list(map(Gather.noise_before, self._gathers, paths)))
        peaks = np.abs(windows[:, COMPARED]).max(1).clip(min=1e-30)
        return windows / peaks[:, None], (noise / peaks).clip(1e-6, 1)

    def _measured_period(self) -> float:
        """From the mean frequency of the period that follows the onsets."""
        after = self._windows(self.first_path)[0][:, (LAGS >= 0) & (LAGS <= SAMPLES)]
        turns = np.linalg.norm(np.diff(after), axis=1) / np.linalg.norm(after, axis=1).clip(1e-9)
        period = self.period * 2 * np.pi / max(float(np.median(turns)) * SAMPLES, np.pi)
        return self._within_record(period)

    def _within_record(self, period: float) -> float:
        return float(np.clip(period / self._dt, 4, len(self._times) / 4)) * self._dt

    def refined(self, guide: Values, rounds: int) -> Picks:
        """A pick near each of these times. Its error is infinite if it cannot be told."""
        path = guide
        for turn in range(rounds + 1):
            wavelets, leads = stacked_wavelets(*self._windows(path), self._stacks)
            if turn == 0:  # Later turns only sharpen the stacks.
                guide = guide + leads * self.period / SAMPLES
            guides, shapes = np.split(guide, self._ends), np.split(wavelets, self._ends)
            matches = list(map(Gather.match, self._gathers, guides, shapes))
            path, likeness = (np.concatenate(column) for column in zip(*matches, strict=True))
        windows, noise = self._windows(path)
        shifts, errors = own_onsets(windows, wavelets, noise)
        clear = (likeness > SETTINGS.likeness) & (SETTINGS.ratio * noise < 1)
        # Noise passes these tests now and then, but not on neighbouring traces.
        clear &= uniform_filter1d(clear.astype(float), 5) > 0.5
        times, errors = path + shifts * self.period, errors * self.period
        times, clear = np.where(self.at_source, self._sudden, times), clear | self.at_source
        return replace(self._all, times=times, errors=np.where(clear, errors, np.inf))

    def with_scatter(self, picks: Picks, modelled: Values) -> Picks:
        """No pick is surer than those of like offset agree with each other through the model."""
        errors, misses = picks.errors.copy(), np.abs(picks.times - modelled)
        for rows in self._stacks:
            if len(known := rows[np.isfinite(errors[rows])]):
                errors[known] = errors[known].clip(min=1.48 * np.median(misses[known]))
        return replace(picks, errors=errors)

    def check_not_surface_wave(
        self, picks: Picks, delays: dict[int, float], kept: NDArray[np.bool_]
    ) -> None:
        """Where noise hides the head waves, the first thing to stand out is the surface wave."""
        far = kept & (picks.distances >= np.quantile(picks.distances[kept], 0.7))
        speed = np.median(picks.distances[far] / picks.earlier(delays).times[far])
        lead = np.median((self.strong.times - picks.times)[far])
        if speed < SETTINGS.surface_wave and lead < 1.5 * self.period:
            raise NoFirstArrivals(
                f"the records have no clear first arrivals: the first wave to stand out is also "
                f"the strongest, and travels at {speed:.0f} m/s, as a surface wave would. Give "
                "your own picks as data.picks, or a P velocity as start.path."
            )

    def checked(self, picks: Picks) -> Picks:
        if len(picks) < max(SETTINGS.fewest * len(self._all), SETTINGS.fewest_picks):
            raise NoFirstArrivals(
                f"the records have no clear first arrivals: only {len(picks)} of "
                f"{len(self._all)} traces could be picked. Check the positions and the timing "
                "with task=inspect, or give your own picks as data.picks."
            )
        return picks


def _blow(strong: Values, distances: Values, period: float) -> float:
    """Zero, unless the ``strong`` onsets of the nearest traces rule that out. Else a bound."""
    near = distances.argsort()[:5]
    earliest = float(np.median(strong[near] - distances[near] / tracking.SETTINGS.slowest)) - period
    return 0.0 if earliest <= 0 <= np.median(strong[near]) else earliest
