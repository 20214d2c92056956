"""Faults of a whole shot, which show when its nearest traces are compared with other shots'."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from torchfwi.core.arrays import Values
from torchfwi.core.signal.onsets import strong_onsets

# So many of a shot's nearest traces are compared, and so many shots are needed for that.
NEAREST, FEWEST_SHOTS = 10, 3
# Those within this share of their greatest distance are not timed, since their shape differs.
NEAR_FIELD = 0.18
# A trace has grown strong at this share of its peak.
STRONG = 0.4
# The window about that time, in periods.
BEFORE, AFTER = 1.0, 1.0


@dataclass(frozen=True)
class Limits:
    """Times are in periods."""

    alike: float = 0.8  # A shot is timed if its near traces correlate this well with the usual.
    straight: float = 0.05  # And if their times keep this near to a straight line.
    trigger: float = 0.04  # A smaller delay is left alone,
    scatter: float = 6.0  # as is one within this many times the shots' median departure,
    ground: float = 0.08  # or within this share of the nearest trace's travel time.
    sure: float = 0.008  # The error of a delay in clean records.
    silent: float = 0.02  # A shot is dead below this share of the usual level,
    incoherent: float = 0.4  # or if its neighbouring traces are this much less alike than usual.

    steady: float = 0.3  # Its quietest quarter must also reach this share of its loudest.


LIMITS = Limits()


@dataclass(frozen=True)
class NearTraces:
    """The sound traces that lie nearest to one source.

    Attributes:
        coherence: How alike they are from one to the next, from 0 to 1.
        period: Their dominant one, in samples.
    """

    traces: NDArray[np.float32]
    distances: Values
    coherence: float
    period: float


def dead_shots(shots: Sequence[NearTraces]) -> NDArray[np.bool_]:
    """Those that hold only noise."""
    if len(shots) < FEWEST_SHOTS:
        return np.zeros(len(shots), bool)
    levels = np.array(
        [np.median(own.traces.std(1, dtype=float) * own.distances**0.5) for own in shots]
    )
    coherence = np.array([own.coherence for own in shots])
    faint = (levels < LIMITS.silent * np.median(levels)) & (coherence < 0.9 * np.median(coherence))
    unlike = (coherence < np.median(coherence) - LIMITS.incoherent) & (coherence < 0.5)
    return (faint | unlike) & np.array([_is_steady(own.traces) for own in shots])


def _is_steady(traces: NDArray[np.float32]) -> bool:
    """Noise goes on through a record, and a shot's waves pass."""
    levels = np.array([part.std(1, dtype=float) for part in np.array_split(traces, 4, axis=1)])
    return bool(np.median(levels.min(0) / levels.max(0)) > LIMITS.steady)


def delays_and_signs(shots: Sequence[NearTraces]) -> tuple[Values, Values]:
    """The samples by which each shot is late, and -1 for one that is reversed. 0 and 1 if unsure.

    The times of its nearest traces are followed back to zero offset, where the ground adds nothing.
    """
    delays, signs = np.zeros(len(shots)), np.ones(len(shots))
    if len(shots) < FEWEST_SHOTS:
        return delays, signs
    period = float(np.median([own.period for own in shots]))
    cut = [_windows(own.traces, period) for own in shots]
    usual = _usual([windows for _, windows in cut])
    starts, alike, slack = np.full((3, len(shots)), np.nan)
    curves = []
    for shot, (own, (onsets, windows)) in enumerate(zip(shots, cut, strict=True)):
        lags, alike[shot] = _matched(windows, usual)
        curves.append((own.distances, onsets + lags))
        far = own.distances > NEAR_FIELD * own.distances.max()
        start, slowness, miss = _line(own.distances[far], (onsets + lags)[far])
        if miss < LIMITS.straight * period and abs(alike[shot]) > LIMITS.alike:
            reach = own.distances.min() * max(1, own.distances.min() / np.ptp(own.distances))
            starts[shot], slack[shot] = start, LIMITS.ground * abs(slowness) * reach
    timed = np.isfinite(starts)
    if timed.sum() < max(FEWEST_SHOTS, len(shots) / 2):
        return delays, signs
    late = starts - np.median(starts[timed])
    least = max(LIMITS.trigger * period, LIMITS.scatter * np.median(np.abs(late[timed])))
    wrong = np.abs(late) > np.maximum(least, slack)
    if not len(sound := np.flatnonzero(timed & ~wrong)):
        return delays, signs
    # Times that bend with the offset also move an intercept, but not at equal offsets.
    for shot in np.flatnonzero(wrong).tolist():
        others = sound[np.abs(sound - shot).argsort()[:NEAREST]]
        behind = np.concatenate([_behind(curves[shot], curves[other]) for other in others])
        wrong[shot] = len(behind) > 0 and np.median(behind) / late[shot] > 0.6
    delays[wrong] = starts[wrong] - np.median(starts[sound])
    # A delay that cannot be told from whole samples is taken as those, which need no interpolation.
    delays = np.where(
        np.abs(delays - delays.round()) < LIMITS.sure * period, delays.round(), delays
    )
    signs[timed & (alike * np.sign(np.sign(alike[timed]).sum()) < -0.95)] = -1
    return delays, signs


def _behind(one: tuple[Values, Values], other: tuple[Values, Values]) -> Values:
    """How much later one shot's nearer times are than another's, at equal distances."""
    (x, t), (known, times) = one, other
    late = t - np.interp(x, known, times, np.nan, np.nan)
    return np.asarray(late[np.isfinite(late)][: NEAREST // 2])


def _windows(traces: NDArray[np.float32], period: float) -> tuple[Values, Values]:
    """The sample at which each grows strong, and the trace about that, with a norm of 1."""
    centred: Values = traces.astype(np.float64) - np.median(traces, axis=1, keepdims=True)
    onsets = strong_onsets(centred, STRONG)
    lags = np.arange(-round(BEFORE * period), round((AFTER + 0.5) * period) + 1)
    padded = np.pad(centred, ((0, 0), (len(lags), len(lags))))
    windows = np.take_along_axis(padded, onsets[:, None] + lags + len(lags), 1)
    windows = windows * np.hanning(len(lags)) ** 0.3
    return onsets.astype(float), windows / np.linalg.norm(windows, axis=1)[:, None].clip(min=1e-300)


def _usual(gathers: Sequence[Values]) -> Values:
    """Of some of their windows, the one that is most like the others."""
    some = np.vstack(gathers)
    some = some[:: 1 + len(some) // 200]
    return some[np.median(np.abs(some @ some.T), axis=1).argmax()]


def _matched(windows: Values, usual: Values) -> tuple[Values, float]:
    """The samples by which each lags the usual one, and their median correlation with it."""
    size, finer = 2 * len(usual), 16
    products = fft.rfft(windows, size) * fft.rfft(usual, size).conj()
    correlations = finer * fft.irfft(products, finer * size)
    sign = np.sign(np.median(correlations.max(1) + correlations.min(1))) or 1.0
    at = (sign * correlations).argmax(1) / finer
    return (at + size / 2) % size - size / 2, float(sign * np.median((sign * correlations).max(1)))


def _line(x: Values, t: Values) -> tuple[float, float, float]:
    """Theil and Sen's intercept and slope, and the miss that three quarters stay within."""
    first, second = np.triu_indices(len(x), 1)
    apart = np.abs(x[second] - x[first]) > 0.3 * np.ptp(x)
    if len(x) < 4 or not apart.any():
        return 0.0, 0.0, np.inf
    slope = float(np.median((t[second] - t[first])[apart] / (x[second] - x[first])[apart]))
    start = float(np.median(t - slope * x))
    return start, slope, float(np.quantile(np.abs(t - start - slope * x), 0.75))
