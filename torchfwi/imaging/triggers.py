"""Errors in when the shots were triggered, as their picks show them."""

import numpy as np

from torchfwi.core.arrays import Values
from torchfwi.core.picks import Picks

# No ground carries a P wave more slowly, in m/s.
SLOWEST = 120.0
# A P wave is at least this many times as fast as the surface wave.
LEAST_RATIO = 1.4
# The ground may change a time by this share from place to place.
GROUND_SHARE = 0.6


def _usual_times(picks: Picks) -> Values:
    """The median time at each pick's offset."""
    bins = (2 * picks.distances / picks.interval).round()
    usual = np.zeros(len(picks))
    for value in np.unique(bins):
        usual[bins == value] = np.median(picks.times[bins == value])
    return usual


def gross_delays(picks: Picks, least: float) -> dict[int, float]:
    """The shots whose nearest picks are over ``least`` seconds off those of the others.

    The ground hardly changes a time near the source, but a trigger changes all alike.
    """
    usual, distances, delays = _usual_times(picks), picks.distances, {}
    misses, explained = picks.times - usual, GROUND_SHARE * np.minimum(usual, distances / SLOWEST)
    for shot in np.unique(picks.shots).tolist():
        rows = np.flatnonzero(picks.shots == shot)
        near = rows[distances[rows].argsort()[:5]]
        if np.median(np.abs(misses[near[:3]]) / explained[near[:3]].clip(min=least)) > 1:
            delays[shot] = float(np.median(misses[near]))
    return delays


def common_delay(picks: Picks, strong: Picks, period: float) -> float:
    """The time at which the picks reach zero offset, if no ground could explain that.

    A thin, slow layer delays all picks too, so otherwise the records' clock is trusted.

    Args:
        picks: Without the shots' own delays.
        strong: When the traces grow strong, likewise. That is mostly the surface wave.
        period: Of the first arrival.
    """
    x, t = _nearest(picks)
    if len(x) < 3:
        return 0.0
    if x[0] < picks.interval / 8:  # That trace is picked where it has grown strong, so it is late.
        return float(t[0]) if abs(t[0]) > period / 2 else 0.0
    behind = t - x * _slowness(*_nearest(strong)) / LEAST_RATIO
    if t[0] >= 0 and (t[0] < x[0] / SLOWEST or np.median(behind[1:4]) < 0):
        return 0.0
    delay = float(min(np.median(t - _slowness(x, t) * x), t[0]))
    return delay if abs(delay) > period / 8 else 0.0


def _nearest(picks: Picks) -> tuple[Values, Values]:
    """The six shortest offsets, and the median time at each."""
    bins = (2 * picks.distances / picks.interval).round()
    nearest = [picks[bins == value] for value in np.unique(bins)[:6]]
    x, t = np.array([[np.median(near.distances), np.median(near.times)] for near in nearest]).T
    return x, t


def _slowness(x: Values, t: Values) -> float:
    """The median slope between any two of them."""
    first, second = np.triu_indices(len(x), 1)
    return float(np.median((t[second] - t[first]) / (x[second] - x[first])).clip(0, 1 / SLOWEST))
