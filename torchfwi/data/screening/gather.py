"""The faults that one shot's gather shows by itself."""

from dataclasses import dataclass, field

import numpy as np
import torch
from numpy.typing import NDArray

from torchfwi.core.arrays import Values
from torchfwi.core.records import Records
from torchfwi.core.survey import COMPONENTS
from torchfwi.data.screening import polarity, samples
from torchfwi.data.screening.apex import stray_apex
from torchfwi.data.screening.noise import noise_of, wrong_gains
from torchfwi.data.screening.shots import NEAREST, NearTraces

Rows = NDArray[np.intp]

# Shorter traces are only checked for being constant.
FEWEST_SAMPLES = 32
# Traces that lie this many usual intervals apart are no neighbours.
GAP = 2.5
# A trace within this share of an interval of its source may stay clipped. It is never fitted, and
# its onset tells the picker when the shot was fired.
AT_SOURCE = 1 / 8


@dataclass
class Findings:
    """What is wrong with one shot, and how it is mended. Arrays have an entry for each trace.

    Attributes:
        faults: Pairs of a trace's row and the name of its fault.
        trust: The factor on its misfit. At 0 it is left out.
        signs: -1 turns it over.
        patches: By row, the samples that are replaced and their values.
        delay: The samples by which the shot is late.
        votes: -1 if it is likely to be reversed, 1 if not, and 0 if it was not compared.
        near: Until the shots have been compared, its nearest traces.
        apex: The x at which it is loudest, if that is far from its source.
    """

    trust: Values
    signs: NDArray[np.int8]
    votes: NDArray[np.int8]
    faults: list[tuple[int, str]] = field(default_factory=list)
    patches: dict[int, tuple[Rows, Values]] = field(default_factory=dict)
    delay: float = 0.0
    near: NearTraces | None = None
    apex: float | None = None

    @classmethod
    def none(cls, traces: int) -> "Findings":
        return cls(np.ones(traces), np.ones(traces, np.int8), np.zeros(traces, np.int8))

    def note(self, rows: Rows, fault: str, trust: Values | float = 1.0) -> None:
        self.faults += [(row, fault) for row in rows.tolist()]
        self.trust[rows] *= trust


def screen_gather(records: Records, shot: int, found: Findings, mend: bool, weigh: bool) -> None:
    """Add to what is ``found``. It may ``mend`` the faults, and ``weigh`` the noisy traces."""
    survey, whole = records.survey, records[shot].cpu().numpy()
    places, codes = survey.receivers[shot].numpy(), survey.sensors(shot).numpy()
    wanted, varies = found.trust > 0, (whole != whole[:, :1]).any(1)
    if mend:
        found.note(np.flatnonzero(wanted & ~varies & whole.any(1)), "constant", 0.0)
        if wanted.any() and not whole.any():
            found.note(np.flatnonzero(wanted), "dead shot", 0.0)
    for code in np.unique(codes) if records.samples >= FEWEST_SAMPLES else ():
        rows = np.flatnonzero((codes == code) & varies & wanted)
        if mend and survey.ndim == 2:
            rows = rows[np.lexsort(places[rows].T)]
        traces, distances = whole[rows], survey.distances(shot).numpy()
        if mend and len(rows):
            interval = np.ptp(places[rows], axis=0).max() / len(rows)
            at_source = distances[rows] < AT_SOURCE * interval
            traces, rows = _mend_samples(traces, rows, at_source, found)
        in_line = COMPONENTS[code] == "vx"  # Its polarity changes across the source.
        wrong = wrong_gains(np.diff(traces).std(1, dtype=float), distances[rows], in_line) & mend
        if weigh:
            trust, spiky = noise_of(torch.from_numpy(traces))
            trust[wrong] **= 2
            found.note(rows[spiky], "spiky", trust[spiky])
            found.note(rows[(trust < 1) & ~spiky], "noisy", trust[(trust < 1) & ~spiky])
            traces, rows, wrong = (own[trust == 1] for own in (traces, rows, wrong))
        if not mend or len(rows) < 3:
            continue
        found.note(rows[wrong], "wrong gain", 0.0)
        traces, rows = traces[~wrong], rows[~wrong]
        source = float(survey.sources[shot, -1])
        sides = np.sign(places[rows, -1] - source) * in_line
        spectra = polarity.slopes_spectra(traces)
        next_to, but_one = (_likeness(spectra, places[rows], sides, apart) for apart in (1, 2))
        found.signs[rows[polarity.reversed_traces(next_to, but_one, polarity.SURE)]] = -1
        found.votes[rows] = 1 - 2 * polarity.reversed_traces(next_to, but_one, polarity.LIKELY)
        if code == survey.recorded[0] and not in_line:
            nearest = distances[rows].argsort()[:NEAREST]
            coherence = np.nan_to_num(np.abs(next_to[nearest.clip(max=len(next_to) - 1)]))
            found.near = NearTraces(
                (traces[nearest] * found.signs[rows[nearest], None]).astype(np.float32),
                distances[rows[nearest]],
                float(np.median(coherence)),
                _period(spectra[nearest], records.samples),
            )
            if survey.ndim == 2 and len(np.unique(places[rows, -1])) > 0.9 * len(rows):
                found.apex = stray_apex(traces, places[rows, -1], source)


def _mend_samples(
    traces: NDArray[np.floating], rows: Rows, at_source: NDArray[np.bool_], found: Findings
) -> tuple[NDArray[np.floating], Rows]:
    """The traces that are left, with their spikes and their clipped peaks mended."""
    before, kept = traces.copy(), np.ones(len(rows), bool)
    clipped = samples.clipped_samples(traces)
    sharp = samples.may_have_spikes(traces) & ~clipped.any(1)
    clipped[at_source] = False
    for index in np.flatnonzero(sharp).tolist():
        if (mended := samples.despiked(traces[index].astype(np.float64))) is not None:
            traces[index] = mended
            found.note(rows[[index]], "spiky")
    if clipped.any():
        for index, restored in samples.declipped(traces.astype(np.float64), clipped).items():
            kept[index] = restored is not None
            found.note(rows[[index]], "clipped", float(kept[index]))
            if restored is not None:
                traces[index] = restored
    for index in np.flatnonzero((traces != before).any(1)).tolist():
        at = np.flatnonzero(traces[index] != before[index])
        found.patches[int(rows[index])] = at, traces[index, at].astype(np.float64)
    return traces[kept], rows[kept]


def _likeness(
    spectra: NDArray[np.complexfloating], places: Values, sides: Values, apart: int
) -> Values:
    gaps = np.linalg.norm(places[apart:] - places[:-apart], axis=1)
    near = (gaps <= GAP * np.median(gaps)) & (sides[apart:] == sides[:-apart])
    return np.where(near, polarity.likeness(spectra, apart), np.nan)


def _period(spectra: NDArray[np.complexfloating], samples: int) -> float:
    energy = np.square(np.abs(spectra)).sum(0).cumsum()
    return float(
        np.clip(samples / max(int(energy.searchsorted(energy[-1] / 2)), 1), 4, samples / 4)
    )
