"""A search over one factor on a parameter's start, for an error that gradients cannot undo.

S waves are so slow that a start which is a tenth off is cycle-skipped even in the lowest band. Once
that band has put reflectors into the model, their converted waves show the right factor. The search
is made in the next band, since the model has not yet been bent to fit that.
"""

import logging
import math

import numpy as np
import torch

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.model import GridModel
from torchfwi.core.records import Records
from torchfwi.data.band import BandData
from torchfwi.misfits.source_estimation import Signature
from torchfwi.objectives.base import TraceObjective
from torchfwi.objectives.score import score_in
from torchfwi.runtime.resources import LOCAL, Resources

log = logging.getLogger(__name__)

SHOTS = 8
# Between the logarithms of the factors.
STEP = 0.025


@torch.no_grad()
def scan(
    records: Records,
    wavelet: Signature,
    model: GridModel,
    name: str,
    reach: float,
    band: FrequencyBand,
    objective: TraceObjective,
    resources: Resources = LOCAL,
) -> None:
    """Set the parameter to its start times the best factor, if that is clearly not 1."""
    settings = objective.weights, objective.tolerance, objective.reach(model)
    data = BandData(
        records, wavelet, model, band, *settings, histories=0, most_shots=SHOTS, resources=resources
    )
    index, most = model.inverted.index(name), round(math.log1p(reach) / STEP)
    correlations = {}

    def scaled(steps: int) -> torch.Tensor:
        values = model.values().clone()
        factor = torch.where(model.free, math.exp(STEP * steps), 1.0)
        values[index] = factor * model.origin()[index]
        return model.project(values)

    for steps in sorted(range(-most, most + 1), key=abs):
        correlations[steps] = score_in(data, model.fields(scaled(steps))).correlation
    log.debug(
        "correlations: %s", {steps: round(correlations[steps], 4) for steps in sorted(correlations)}
    )
    best = max(correlations, key=correlations.__getitem__)
    if abs(best) <= 1 or abs(best - _sharpest(correlations)) > 1:
        log.info("no factor on the start of %s fits clearly better than 1", name)
        return
    log.info(
        "%s starts again at %.2f times its start, where the correlation is %.3f and not %.3f",
        *(name, math.exp(STEP * best), correlations[best], correlations[0]),
    )
    model.assign(data.ranks.broadcast(scaled(best)))


def _sharpest(correlations: dict[int, float]) -> int:
    """Arrivals that fall into place give a narrow peak. A broad one is only of their amplitudes."""
    steps, values = np.array(list(correlations.items())).T
    trend = np.polynomial.Polynomial.fit(steps, values, min(3, len(correlations) // 4))
    return int(steps[(values - trend(steps)).argmax()])
