"""The checks behind a run's verdict. None of them needs a true model."""

import logging
from collections.abc import Sequence
from typing import Any

from torchfwi.core.results.history import Iteration
from torchfwi.core.results.verdict import Check, Verdict
from torchfwi.core.surface import Surface
from torchfwi.training.advice import skipping_check

log = logging.getLogger(__name__)


def judge(summary: dict[str, Any], history: Sequence[Iteration], surface: Surface) -> Verdict:
    """From the ``picks`` and the ``validation`` of a run's summary, and its last iteration."""
    checks = {}
    if skipping := skipping_check(history, surface):
        checks["cycle_skipping"] = skipping
    if summary.get("validation"):
        checks["left_out_shots"] = _left_out_check(summary["validation"])
    if summary.get("picks"):
        checks["picks"] = _picks_check(summary["picks"])
    return Verdict(checks)


def announce(verdict: Verdict) -> None:
    if verdict.failed:
        log.warning("WARNING: %s", verdict)
    else:
        log.info("%s", verdict)


def _left_out_check(validation: dict[str, Any]) -> Check:
    before, after = (validation[when]["correlation"] for when in ("before", "after"))
    finding = f"the left-out shots' correlation went from {before:.2f} to {after:.2f}"
    remedy = "The update fits only the inverted shots, so regularise more or end in a lower band."
    return Check(finding, None if after > before else remedy)


def _picks_check(picks: dict[str, Any]) -> Check:
    verb = "misses its picks by" if picks["missed"] else "fits its picks to"
    remedy = "Check the picks in picks.sgt, and give corrected ones as data.picks."
    return Check(
        f"the model {verb} {1e3 * picks['rms']:.2f} ms RMS", remedy if picks["missed"] else None
    )
