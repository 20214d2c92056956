"""Checking a source's stated position against where its gather is loudest."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from torchfwi.core.arrays import Values
from torchfwi.core.records import Records
from torchfwi.core.signal.onsets import strong_onsets

# A gather's apex is misplaced if it lies this many traces further off than the nearest ones,
TRACES = 4
# and has this many times their energy.
LOUDER = 6.0
# It need be only this much louder if it also comes first.
LOUDER_AND_FIRST = 1.8


def stray_apex(traces: NDArray[np.floating], x: Values, stated: float) -> float | None:
    """The x of the apex of a line's live traces, if that is far from the ``stated`` one."""
    if len(traces) < 2 * TRACES:
        return None
    # One noisy trace is no apex.
    energy = median_filter(traces.var(1, dtype=np.float64), 3, mode="mirror")
    nearest, apex = int(np.abs(x - stated).argmin()), int(energy.argmax())
    louder = energy[apex] / energy[max(nearest - 1, 0) : nearest + 2].max()
    if abs(apex - nearest) < TRACES - 1 or louder < LOUDER_AND_FIRST:
        return None
    onsets = median_filter(strong_onsets(traces, 0.3), 3, mode="mirror")
    is_first = (
        onsets[apex] <= onsets.min() + 0.25 * (onsets[nearest] - onsets.min()) < onsets[nearest]
    )
    is_loud = abs(apex - nearest) >= TRACES and louder > LOUDER
    return float(x[apex]) if is_first or is_loud else None


def misplaced_sources(records: Records) -> dict[int, tuple[float, float]]:
    """By shot number, the stated x and that of the gather's apex, where they disagree."""
    survey, found = records.survey, {}
    for shot, number in enumerate(survey.numbers):
        traces, codes = records[shot].cpu().double().numpy(), survey.sensors(shot).numpy()
        rows = np.flatnonzero((codes == codes[0]) & np.diff(traces).any(1))
        x, stated = survey.receivers[shot][:, -1].numpy(), float(survey.sources[shot, -1])
        rows = rows[x[rows].argsort()]
        if (apex := stray_apex(traces[rows], x[rows], stated)) is not None:
            found[number] = stated, apex
    return found
