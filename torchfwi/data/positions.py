"""Checking the sources' stated positions against where their gathers are loudest."""

import numpy as np
from scipy.ndimage import median_filter

from torchfwi.core.records import Records

# A gather's apex is misplaced if it lies this many traces further off than the nearest ones,
TRACES = 4
# and has this many times their energy.
LOUDER = 6.0


def misplaced_sources(records: Records) -> dict[int, tuple[float, float]]:
    """By shot number, the stated x and that of the gather's apex, where they disagree."""
    survey, found = records.survey, {}
    for shot, number in enumerate(survey.numbers):
        traces, codes = records[shot].cpu().double().numpy(), survey.sensors(shot).numpy()
        rows = np.flatnonzero((codes == codes[0]) & np.diff(traces).any(1))
        if len(rows) < 2 * TRACES:
            continue
        x, stated = survey.receivers[shot][:, -1].numpy(), float(survey.sources[shot, -1])
        rows = rows[x[rows].argsort()]
        energy = median_filter(traces[rows].var(1), 3, mode="mirror")  # One noisy trace is no apex.
        nearest, apex = int(np.abs(x[rows] - stated).argmin()), int(energy.argmax())
        near = energy[max(nearest - 1, 0) : nearest + 2].max()
        if abs(apex - nearest) >= TRACES and energy[apex] > LOUDER * near:
            found[number] = stated, float(x[rows[apex]])
    return found
