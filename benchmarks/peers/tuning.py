"""The fastest settings with which each contender's gradient is within 1% of the reference."""

import json
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec

from common import medians

from .cases import Case
from .layout import Gradient

ERROR = 0.01
# Each runs from the most accurate to the cheapest.
SPACINGS = [round(12 * 1.04**step, 1) for step in range(36)]
BOUNDARIES = (16, 12, 10, 8, 6, 5, 4, 3, 2)
RATES = (2.5, 2.2, 2.0, 1.8, 1.6, 1.4)
TOLERANCES = [round(0.01 * 1.15**step, 3) for step in range(36)]

Choices = dict[str, float]


def build(peer: str, case: Case, choices: Choices) -> Gradient:
    return import_module(f"peers.{peer}").tuned(case, **choices)


@cache
def _error(peer: str, case: Case, **choices: float) -> float:
    return case.error(build(peer, case, choices)(case.start))


def _loosened(peer: str, case: Case, choices: Choices, key: str, ladder: Sequence[float]) -> int:
    """How many rungs of the ladder are accurate enough. An error that is NaN is not."""
    return bisect_left(
        ladder, True, key=lambda own: not _error(peer, case, **choices | {key: own}) <= ERROR
    )


def _candidates(case: Case) -> Iterator[Choices]:
    """For each order, the two coarsest meshes: a finer one may afford a thinner boundary."""
    for order in (4, 6, 8):
        safe = {"order": order, "spacing": 0.0, "boundary": BOUNDARIES[0], "rate": RATES[0]}
        for spacing in SPACINGS[: _loosened("autograd", case, safe, "spacing", SPACINGS)][-2:]:
            choices = safe | {"spacing": spacing}
            for key, ladder in (("boundary", BOUNDARIES), ("rate", RATES)):
                choices[key] = ladder[max(1, _loosened("autograd", case, choices, key, ladder)) - 1]
            yield choices


def _ranked(peer: str, case: Case, candidates: Sequence[Choices]) -> list[Choices]:
    """Those that are accurate enough, the fastest first."""
    work = {str(own): partial(build(peer, case, own), case.start) for own in candidates}
    accurate = [own for own in candidates if case.error(work[str(own)]()) <= ERROR]
    seconds = medians({str(own): work[str(own)] for own in accurate}, 3)
    return sorted(accurate, key=lambda own: seconds[str(own)])


def _own(case: Case) -> Choices:
    """The three coarsest meshes, each with the thinnest boundary that it affords."""
    candidates = []
    for tolerance in TOLERANCES[: max(1, _loosened("own", case, {}, "tolerance", TOLERANCES))][-3:]:
        rungs = _loosened("own", case, {"tolerance": tolerance}, "boundary", BOUNDARIES)
        candidates.append({"tolerance": tolerance, "boundary": BOUNDARIES[max(1, rungs) - 1]})
    return _ranked("own", case, candidates)[0]


def tune(case: Case) -> dict[str, Choices]:
    """The peers share one scheme, so Deepwave's errors find the candidates for all of them."""
    if not (file := case.folder / "tuned.json").exists():
        candidates = _ranked("autograd", case, list(_candidates(case)))
        best = {"own": _own(case), "autograd": candidates[0]}
        if not case.elastic and find_spec("devito"):
            best["stencils"] = _ranked("stencils", case, candidates[:3])[0]
        if not case.elastic and find_spec("sweep"):  # It is too slow to try them all.
            best["taped"] = best["autograd"]
        file.write_text(json.dumps(best))
    return json.loads(file.read_text())
