"""Judging a model by the records: its score, and the shots that were left out."""

import logging
import math
from copy import deepcopy
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.records import Records
from torchfwi.core.stage import Stage
from torchfwi.objectives.score import score
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.workflows.plan import Plan

log = logging.getLogger(__name__)


def final_score(plan: Plan) -> float:
    observations, band = plan.observe(plan.inputs.recording.conditioned.records), plan.score_band
    try:
        value = score(observations, plan.training.model, band).residual
    except InputError as error:  # The model is worth more than its score.
        log.warning("WARNING: the run has no score. Set score.band lower, since %s", error)
        return math.inf
    log.info("score %.4g at %s (the unexplained share of the records' energy)", value, band)
    return value


class Validation:
    """Scores the left-out shots in the model as it is when this is made, and as it ends."""

    def __init__(self, plan: Plan, left_out: Records) -> None:
        self._observations, self._model = plan.observe(left_out), plan.training.model
        self._start = deepcopy(self._model)

    def summary(self, band: FrequencyBand) -> dict[str, Any]:
        before, after = (score(self._observations, m, band) for m in (self._start, self._model))
        skipped = self._cycle_skipped(band)
        log.info(
            "left-out shots at %s: correlation %.3f before and %.3f after, residual %.3f and %.3f",
            band,
            before.correlation,
            after.correlation,
            before.residual,
            after.residual,
        )
        if skipped is not None:
            log.info("%.1f%% of the left-out shots' traces are cycle-skipped", 100 * skipped)
        return {
            "shots": list(map(int, self._observations.records.survey.numbers)),
            "band": [band.low, band.high],
            "before": before._asdict(),
            "after": after._asdict(),
            "cycle_skipped": skipped,
        }

    def _cycle_skipped(self, band: FrequencyBand) -> float | None:
        objective = WaveformObjective(weights=self._observations.weights)
        problem = objective.problem(self._observations, self._model, Stage(band=band))
        fields = self._model.current_fields()
        delays = problem.evaluate(fields.pop("velocity"), None, None, **fields).delays
        return delays.skipped() if delays else None
