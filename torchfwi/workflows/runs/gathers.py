"""``shots.pdf``: a page for each shot, as it was recorded."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from torchfwi.core.arrays import Values
from torchfwi.core.records import Records
from torchfwi.data.screening.survey import BadTrace
from torchfwi.data.spectrum import evenly_spread
from torchfwi.io.files import replacing
from torchfwi.plots.gathers import gather_figure
from torchfwi.workflows.inputs.arrivals import Arrivals

log = logging.getLogger(__name__)


def write_gathers(
    path: Path, records: Records, bad: Sequence[BadTrace], arrivals: Arrivals | None, most: int
) -> None:
    """Of a survey with more than ``most`` shots, those with the most bad traces come first."""
    from matplotlib.backends.backend_pdf import PdfPages  # It is slow to import.

    survey = records.survey
    faults: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for trace in bad:
        faults[trace.shot][trace.fault].append(trace.trace)
    flagged = [sum(map(len, faults[number].values())) for number in survey.numbers]
    worst = [shot for shot in np.argsort(flagged)[::-1][: most // 2].tolist() if flagged[shot]]
    rest = [shot for shot in range(len(records)) if shot not in worst]
    shots = sorted(
        worst + [rest[i] for i in evenly_spread(len(rest) or 1, most - len(worst)) if rest]
    )
    if len(shots) < len(records):
        log.info("%s shows %d of the %d shots (task.shots)", path.name, len(shots), len(records))
    with replacing(path) as partial, PdfPages(partial) as pages:
        for shot in shots:
            number = survey.numbers[shot]
            title = f"Shot {number} at x = {survey.sources[shot, -1]:.6g} m"
            picks = _picks(records, shot, arrivals) if arrivals else None
            traces, times = records[shot].cpu(), records.times.numpy()
            pages.savefig(gather_figure(title, traces, times, faults[number], picks))


def _picks(records: Records, shot: int, arrivals: Arrivals) -> tuple[Values, Values]:
    """Each one's trace, and its time on the records' own clock."""
    number, x = records.survey.numbers[shot], records.survey.receivers[shot][:, -1].numpy()
    own = arrivals.picks[arrivals.picks.shots == number]
    traces = 1.0 + np.abs(own.receivers[:, 1, None] - x).argmin(1)
    return traces, own.times + arrivals.delays.get(number, 0.0)
