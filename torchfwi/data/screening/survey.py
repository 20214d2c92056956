"""Screening a whole survey, and the records as they are once it is mended."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.records import LazyGathers, Records
from torchfwi.core.signal.fourier import delayed
from torchfwi.core.survey import Survey
from torchfwi.data.screening.gather import Findings, screen_gather
from torchfwi.data.screening.shots import dead_shots, delays_and_signs
from torchfwi.runtime.ranks import ALONE, Ranks
from torchfwi.runtime.threads import map_shots

log = logging.getLogger(__name__)

# If more than this share of the sources lie away from their apexes, the geometry is at fault.
MISPLACED = 0.34
# A channel is reversed if it seems so in this share of its shots.
AGREEING = 0.5
# The screening gives up if it would leave out this share of the traces.
HOPELESS = 0.7
# The log names so many traces or shots of each fault.
NAMED = 6
SHOT_FAULTS = ("dead shot", "misplaced source", "trigger error", "reversed shot")

# A shot's number, or a shot's and a trace's. None stands for every shot.
Exclusion = int | tuple[int | None, ...]


class BadTrace(NamedTuple):
    """``trace`` counts from 1 within the shot, and ``trust`` is the factor on its misfit.

    A trace with a trust of 1 is mended, and one with 0 is left out.
    """

    shot: int
    trace: int
    fault: str
    trust: float


@dataclass(frozen=True)
class Checks:
    """What to look for.

    Attributes:
        mend: All faults but noise.
        weigh: Noisy traces, which get less weight.
        timing: Trigger errors, unless picks will show those better.
        excluded: What the user leaves out.
    """

    mend: bool = True
    weigh: bool = True
    timing: bool = True
    excluded: Sequence[Exclusion] = ()


@dataclass(frozen=True)
class Screening:
    """The `Findings` of each shot of a survey."""

    numbers: Sequence[int]
    shots: Sequence[Findings]
    dt: float

    @property
    def bad_traces(self) -> list[BadTrace]:
        return [
            BadTrace(number, row + 1, fault, float(f"{own.trust[row]:.2g}"))
            for number, own in zip(self.numbers, self.shots, strict=True)
            for row, fault in sorted(own.faults)
        ]

    def applied(self, records: Records) -> Records:
        """The same shots, wherever they now stand. Clean records are returned as they are."""
        if not any(own.faults for own in self.shots):
            return records

        def mended(shot: int) -> Tensor:
            own, traces = self.shots[shot], records[shot]
            if not (own.patches or own.delay or own.signs.min() < 0 or not own.trust.all()):
                return traces
            values = traces.cpu().numpy().copy()
            for row, (samples, patch) in own.patches.items():
                values[row, samples] = patch
            values *= (own.signs * (own.trust > 0))[:, None]
            return torch.from_numpy(delayed(values, -own.delay) if own.delay else values).to(traces)

        trust = [
            torch.from_numpy(np.where(own.trust > 0, own.trust, 1)) * records.trust_in(shot)
            for shot, own in enumerate(self.shots)
        ]
        gathers = LazyGathers(mended, len(records), records.samples)
        return replace(records, traces=gathers, trust=trust)

    def announce(self) -> None:
        """A line for each kind of fault, and for what was done about it."""
        kinds = defaultdict(list)
        for bad in self.bad_traces:
            done = {0.0: "left out", 1.0: "mended"}.get(bad.trust, "given less weight")
            kinds[bad.fault, done].append(bad)
        late = {
            n: 1e3 * own.delay * self.dt for n, own in zip(self.numbers, self.shots, strict=True)
        }
        for (fault, done), traces in kinds.items():
            names = [f"{bad.trace} of shot {bad.shot}" for bad in traces]
            if fault in SHOT_FAULTS:
                names = list(dict.fromkeys(str(bad.shot) for bad in traces))
            if fault == "trigger error":
                shots = map(int, names)
                names = [
                    f"{n} is {abs(late[n]):.3g} ms {'late' if late[n] > 0 else 'early'}"
                    for n in shots
                ]
            listed = ", ".join(names[:NAMED]) + (" and more" if len(names) > NAMED else "")
            unit = "shot" if fault in SHOT_FAULTS else "trace"
            level = logging.INFO if fault in ("noisy", "excluded") else logging.WARNING
            log.log(
                level,
                "%s%s: %d %s %s (%s %s). See bad_traces.csv",
                *("WARNING: " * (level == logging.WARNING), fault, len(names)),
                *(unit + ("s are" if len(names) > 1 else " is"), done, unit, listed),
            )


def screen(records: Records, checks: Checks = Checks(), ranks: Ranks = ALONE) -> Screening:
    """Read each shot once. All ranks must call it alike."""
    survey = records.survey
    found = [Findings.none(len(table)) for table in survey.receivers]
    _exclude(survey, checks.excluded, found)

    def one(shot: int) -> Findings:
        screen_gather(records, shot, found[shot], checks.mend, checks.weigh)
        return found[shot]

    if checks.mend or checks.weigh:
        mine, cpu = ranks.share(range(len(records))), torch.device("cpu")
        merged = ranks.merge(lambda: dict(zip(mine, map_shots(one, mine, cpu), strict=True)))
        found = [merged[shot] for shot in range(len(records))]
    if all(fault == "constant" for own in found for _, fault in own.faults) and not any(
        own.trust.any() for own in found
    ):
        found = [Findings.none(len(own.trust)) for own in found]  # They only lend their geometry.
    if checks.mend:
        _reverse_channels(survey, found)
        _compare_shots(survey, found, checks.timing)
    screening = Screening(survey.numbers, found, records.dt)
    lost = Counter(bad.fault for bad in screening.bad_traces if not bad.trust)
    total = (
        sum(len(own.trust) for own in found) - lost.pop("excluded", 0) - lost.pop("dead shot", 0)
    )
    if lost.total() > HOPELESS * total:
        raise InputError(
            f"{lost.total()} of the {total} traces are beyond mending, and most of those are "
            f"{lost.most_common(1)[0][0]}. Check that the right files are being read, or set "
            "conditioning.screen=false to take them as they are."
        )
    return screening


def _exclude(survey: Survey, excluded: Sequence[Exclusion], found: list[Findings]) -> None:
    for entry in excluded:
        number, *traces = entry if isinstance(entry, tuple) else (entry,)
        if number is not None and number not in survey.numbers:
            raise InputError(
                f"conditioning.exclude: there is no shot {number}. The records' numbers run from "
                f"{min(survey.numbers)} to {max(survey.numbers)}."
            )
        shots = [own for n, own in zip(survey.numbers, found, strict=True) if number in (n, None)]
        most = max(len(own.trust) for own in shots)
        if not all(trace is not None and 1 <= trace <= most for trace in traces):
            raise InputError(
                f"conditioning.exclude: the traces of {list(traces)} must be 1 to {most}."
            )
        for own in shots:
            chosen = np.isin(1 + np.arange(len(own.trust)), traces) if traces else True  # type: ignore[arg-type]
            own.note(np.flatnonzero(chosen & (own.trust > 0)), "excluded", 0.0)
    if excluded and not any(own.trust.any() for own in found):
        raise InputError("conditioning.exclude leaves no trace. Leave fewer out.")


def _reverse_channels(survey: Survey, found: list[Findings]) -> None:
    """A geophone, or a towed channel, that seems reversed in most shots is so in all."""
    for towed in (False, True) if any(own.votes.min() < 0 for own in found) else ():
        places = [
            table - towed * at for table, at in zip(survey.receivers, survey.sources, strict=True)
        ]
        codes = torch.cat([survey.sensors(shot) for shot in range(len(survey))])
        keys = np.column_stack([torch.cat(places).numpy().round(3), codes])
        channel = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        votes = np.concatenate([own.votes for own in found])
        against, cast = (np.bincount(channel, counted) for counted in (votes < 0, votes != 0))
        wired = (against >= np.maximum(2, AGREEING * cast))[channel]
        parts = np.split(wired, np.cumsum([len(own.votes) for own in found])[:-1])
        for own, rows in zip(found, parts, strict=True):
            own.signs[rows & (own.trust > 0)] = -1
        if len(cast) < len(channel) / 2:  # The spread stays put, so no channel is towed.
            break
    for own in found:
        own.note(np.flatnonzero(own.signs < 0), "reversed polarity")


def _compare_shots(survey: Survey, found: list[Findings], timing: bool) -> None:
    def note(own: Findings, fault: str, trust: float) -> None:
        own.note(np.flatnonzero(own.trust > 0), fault, trust)
        own.near = own.near if trust else None

    heard = [own for own in found if own.near]
    for own, is_dead in zip(
        heard, dead_shots([own.near for own in heard if own.near]), strict=True
    ):
        if is_dead:
            note(own, "dead shot", 0.0)
    astray = [shot for shot, own in enumerate(found) if own.near and own.apex is not None]
    for shot in astray[: 1 if len(astray) > MISPLACED * len(found) else NAMED]:
        log.warning(
            "WARNING: the source of shot %d is said to be at x = %.6g m, and its gather's apex is "
            "at %.6g m. %d of %d sources are that far off. Check data.sources, or the headers.",
            *(survey.numbers[shot], survey.sources[shot, -1], found[shot].apex),
            *(len(astray), len(found)),
        )
    for shot in astray if len(astray) <= MISPLACED * len(found) else ():
        note(found[shot], "misplaced source", 0.0)
    heard = [own for own in found if own.near]
    delays, signs = delays_and_signs([own.near for own in heard if own.near])
    for own, delay, sign in zip(heard, delays, signs, strict=True):
        own.near = None
        if delay and timing:
            own.delay = float(delay)
            note(own, "trigger error", 1.0)
        if sign < 0:
            own.signs *= -1
            note(own, "reversed shot", 1.0)
