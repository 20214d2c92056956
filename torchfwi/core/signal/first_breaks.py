"""Picking first arrivals, which on land are often a hundred times weaker than the surface wave."""

import numpy as np
from numpy.typing import NDArray

# No trace counts as quieter than this share of its peak.
FLOOR = 1e-3
# An earlier onset is believed if the variance rises this many times there.
CLEAR = 12.0
FEWEST_SAMPLES = 4


def first_breaks(traces: NDArray[np.floating]) -> NDArray[np.float64]:
    """The sample at which each of ``[trace, time]`` begins. NaN if it is dead or only noise.

    Akaike's criterion finds the greatest change in variance before the peak (Maeda, 1985). It is
    applied again to what lies before that, until that is noise.
    """
    return np.array([_first_break(trace.astype(np.float64)) for trace in traces])


def _first_break(trace: NDArray[np.float64]) -> float:
    trace = trace - np.median(trace)
    if not (peak := np.abs(trace).max()) > 0:
        return np.nan
    power, end = (trace / peak) ** 2 + FLOOR**2, int(np.abs(trace).argmax()) + 1
    pick = np.nan if end > 2 * FEWEST_SAMPLES else 0.0
    while end > 2 * FEWEST_SAMPLES:
        total, splits = power[:end].cumsum(), np.arange(FEWEST_SAMPLES, end - 1)
        before = total[splits - 1] / splits
        after = (total[-1] - total[splits - 1]) / (end - splits)
        best = (splits * np.log(before) + (end - splits) * np.log(after)).argmin()
        if after[best] < CLEAR * before[best]:
            break
        pick = end = int(splits[best])
    return float(pick)
