"""As much of a marine line as a start needs."""

import numpy as np
import torch
from numpy.typing import NDArray

from torchfwi.core.arrays import Values
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.data.reciprocity import receiver_gathers, swapped

# The longest offset is so many intervals. Traces are kept about one apart, and gathers so many.
INTERVALS, GATHER_STEP = 120, 4.0
# The high-pass has its corner at this multiple of the frequency where the noise ends.
CORNER = 1.3


def thinned(records: Records, low_cut: float) -> tuple[Records, float]:
    """One component's live traces in memory, without swell noise, and the metres between them.

    They are hydrophones if there are any, and in receiver gathers if those are much fewer.
    """
    code = records.survey.recorded[0]
    if 2 * receiver_gathers(records.survey) < len(records) * len(records.survey.recorded):
        records = swapped(records)
    survey = records.survey
    interval = max(float(survey.offsets(shot).max()) for shot in range(len(survey))) / INTERVALS
    shots = np.array([shot for shot in range(len(survey)) if code in survey.sensors(shot)])
    shots = shots[_spread(survey.sources[shots, 1].numpy(), GATHER_STEP * interval)]
    kept, receivers, gathers = [], [], []
    for shot in shots.tolist():
        traces, places = records[shot].cpu().double().numpy(), survey.receivers[shot].numpy()
        rows = np.flatnonzero((survey.sensors(shot).numpy() == code) & np.diff(traces).any(1))
        if len(rows := rows[_spread(places[rows, 1], 0.6 * interval)]):
            kept.append(shot)
            receivers.append(places[rows])
            gathers.append(torch.from_numpy(_high_passed(traces[rows], low_cut, records.dt)))
    if not kept:
        return records, interval
    thin = Survey(survey.sources[kept], receivers, [survey.numbers[shot] for shot in kept])
    return Records(thin, gathers, records.dt, records.start_time), interval


def _spread(x: Values, step: float) -> NDArray[np.intp]:
    """The first in each step, in order of x."""
    return np.unique(x // step, return_index=True)[1]


def _high_passed(traces: Values, low_cut: float, dt: float) -> Values:
    """Causally, so that no onset is drawn forward."""
    if not low_cut:
        return traces
    from scipy import signal  # It is slow to import.

    return signal.sosfilt(
        signal.butter(2, CORNER * low_cut, "high", fs=1 / dt, output="sos"), traces
    )
