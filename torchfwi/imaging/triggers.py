"""Errors in when the shots were triggered, as their picks show them."""

import numpy as np

from torchfwi.core.arrays import Values
from torchfwi.core.picks import Picks

# No ground carries a P wave more slowly, in m/s.
SLOWEST = 120.0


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
    misses, distances, delays = picks.times - _usual_times(picks), picks.distances, {}
    for shot in np.unique(picks.shots).tolist():
        rows = np.flatnonzero(picks.shots == shot)
        delay = float(np.median(misses[rows[distances[rows].argsort()[:5]]]))
        if abs(delay) > least:
            delays[shot] = delay
    return delays


def common_delay(picks: Picks, period: float) -> float:
    """The time at which the picks reach zero offset, if no ground could explain that.

    A thin, slow layer delays all picks too, so otherwise the records' clock is trusted.
    """
    bins = (2 * picks.distances / picks.interval).round()
    nearest = [picks[bins == value] for value in np.unique(bins)[:4]]
    x, t = np.array([[np.median(near.distances), np.median(near.times)] for near in nearest]).T
    if len(x) < 2:
        return 0.0
    slowness = np.clip(np.median(np.diff(t) / np.diff(x)), 0, 1 / SLOWEST)
    if bins.min() == 0:  # Such a trace is picked where it has grown strong, which is a little late.
        delay, least = float(t[0]), period / 2
    elif 0 <= t[0] <= x[0] / SLOWEST:
        return 0.0
    else:
        delay, least = float((t - slowness * x).min()), period / 8
    return delay if abs(delay) > least else 0.0
