"""The trend under deep water, from the moveout of the reflections.

Only what arrives before the sea floor's first multiple is used. Later, the multiples are stronger
than the reflections, and would give velocities that are far too low.
"""

import numpy as np
from scipy import ndimage, sparse

from torchfwi.core.arrays import Values
from torchfwi.core.picks import Picks
from torchfwi.imaging.trends import GRADIENTS, TOPS, Trend

# A reflection counts until moveout has stretched its time by this factor.
STRETCH = 1.4
# The sea floor's own reflection lasts so many periods. The others need as many again.
FLOOR_PERIODS = 3.0
# The wavelet's energy comes so many periods after its onset.
CENTRE = 0.7
# Traces are stacked if their midpoints lie within this many wavelengths in water.
BIN = 1.0
# The best trend's mean semblance must be this many times the median trend's, and over this.
STANDS_OUT, LEAST_SEMBLANCE = 1.5, 0.03


def trend_from_moveout(
    traces: Values, times: Values, places: Picks, floor: Values, water: float, period: float
) -> Trend | None:
    """The one that stacks the reflections best. None if they do not tell.

    Args:
        traces: ``[trace, time]``.
        times: Of their samples, counted from the wavelet's onset.
        places: Each trace's source and receiver.
        floor: The sea floor's z at each trace's midpoint.
        water: Its velocity.
        period: Of the wavelet.
    """
    from scipy import optimize, signal  # They are slow to import.

    legs = (2 * floor - places.sources[:, 0] - places.receivers[:, 0]).clip(min=0)[:, None]
    window = 2 * float(np.median(floor)) / water - period
    below = np.arange(FLOOR_PERIODS * period, window, period / 4)  # Two-way times in the rock.
    if len(below) < 4 * FLOOR_PERIODS:
        return None
    times = times - CENTRE * period
    step = (times[1] - times[0]) / 4
    traces = signal.resample_poly(traces, 4, 1, axis=1)
    power = ndimage.uniform_filter1d(traces**2, round(4 * period / step))
    traces = traces / np.sqrt(power.clip(min=1e-12 * power.max()))
    x, middles = ((places.sources + sign * places.receivers)[:, 1:] for sign in (-1, 1))
    bins = np.unique(middles.ravel() // (2 * BIN * water * period), return_inverse=True)[1]
    stack = sparse.eye_array(bins.max() + 1, format="csr")[bins].T
    vertical = legs / water + below
    multiple = np.hypot(legs + 2 * floor[:, None], x) / water
    sea_floor = np.hypot(legs, x) / water + FLOOR_PERIODS * period

    def semblance(trend: Trend) -> float:
        # The integral of the squared velocity over time gives the RMS velocity.
        squares = legs * water + trend.top**2 * np.expm1(trend.gradient * below) / trend.gradient
        arrivals = np.sqrt(vertical**2 + x**2 * vertical / squares)
        last = np.minimum(np.minimum(STRETCH * vertical, multiple), times[-1])
        kept = (arrivals < last) & (arrivals > np.maximum(sea_floor, times[0]))
        samples = ((arrivals - times[0]) / step * kept).round().astype(int)
        flat, fold = np.take_along_axis(traces, samples, 1) * kept, stack @ kept.astype(float)
        products = ((stack @ flat) ** 2 - stack @ flat**2).sum()
        return float(products / max(1.0, (fold * (fold - 1)).sum()))

    trends = [Trend(water * top, gradient) for top in TOPS[:16] for gradient in GRADIENTS[:30:2]]
    values = np.array([semblance(trend) for trend in trends])
    if values.max() < max(STANDS_OUT * np.median(values), LEAST_SEMBLANCE):
        return None
    best = trends[values.argmax()]
    found = optimize.minimize(
        lambda pair: -semblance(Trend(water * pair[0], pair[1])),
        [best.top / water, best.gradient],
        method="Nelder-Mead",
        bounds=[(1, TOPS[-1]), (GRADIENTS[0], GRADIENTS[-1])],
        options={"xatol": 0.002, "fatol": 0.001},
    )
    return Trend(water * float(found.x[0]), float(found.x[1]))
