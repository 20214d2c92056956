"""A search over one factor on a parameter's start, for an error that gradients cannot undo.

S waves are so slow that a start which is a tenth off is cycle-skipped even in the lowest band. Once
that band has put reflectors into the model, their converted waves show the right factor. The search
is made in the next band, since the model has not yet been bent to fit that.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch

from torchfwi.core.stage import Stage
from torchfwi.data.band import BandData
from torchfwi.objectives.score import score_in
from torchfwi.schedules.edits import Edit, Workspace

log = logging.getLogger(__name__)

# Between the logarithms of the factors.
STEP = 0.025


@dataclass(frozen=True)
class Scan(Edit):
    """Sets a parameter to its start times the best factor, if that is clearly not 1.

    Attributes:
        parameter: The name of an inverted one.
        reach: Factors of up to ``1 + reach`` are tried, and their inverses.
    """

    parameter: str
    reach: float
    shots: ClassVar[int] = 8

    @property
    def steps(self) -> list[int]:
        """The factors' logarithms, in steps. Those nearest to 0 come first."""
        most = round(math.log1p(self.reach) / STEP)
        return sorted(range(-most, most + 1), key=abs)

    def is_due(self, stage: Stage, done: Sequence[Stage]) -> bool:
        """When the band first rises."""
        highs = [earlier.band.high for earlier in done]
        has_risen = any(high > highs[0] for high in highs)
        return bool(highs) and not has_risen and stage.band.high > highs[0]

    @torch.no_grad()
    def __call__(self, work: Workspace) -> None:
        model, name, band = work.model, self.parameter, work.stage.band
        data = BandData(
            work.observations, model, band, work.numerics, histories=0, most_shots=self.shots
        )
        index = model.inverted.index(name)

        def scaled(steps: int) -> torch.Tensor:
            values = model.values().clone()
            factor = torch.where(model.free, math.exp(STEP * steps), 1.0)
            values[index] = factor * model.start_values()[index]
            return model.project(values)

        correlations = {
            steps: score_in(data, model.fields(scaled(steps))).correlation for steps in self.steps
        }
        best = max(correlations, key=correlations.__getitem__)
        if abs(best) <= 1 or abs(best - _sharpest(correlations)) > 1:
            log.info("no factor on the start of %s fits clearly better than 1", name)
            return
        log.info(
            "%s starts again at %.2f times its start, where the correlation is %.3f and not %.3f",
            *(name, math.exp(STEP * best), correlations[best], correlations[0]),
        )
        model.assign(scaled(best))


def _sharpest(correlations: dict[int, float]) -> int:
    """Arrivals that fall into place give a narrow peak. A broad one is only of their amplitudes."""
    steps, values = np.array(list(correlations.items())).T
    trend = np.polynomial.Polynomial.fit(steps, values, min(3, len(correlations) // 4))
    return int(steps[(values - trend(steps)).argmax()])
