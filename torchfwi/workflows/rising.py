"""When a land inversion's automatic bands stop rising."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.data.observations import Observations
from torchfwi.models.base import Model
from torchfwi.objectives.score import score

log = logging.getLogger(__name__)

# The bands always rise to this multiple of the records' peak frequency.
SURE = 1.42
# A higher band is inverted if the traces already correlate this well in it,
GOOD = 0.66
# or if they lose no more than this by it.
LOSS = 0.02
SHOTS = 8
# Up to there, each band reaches at most this many times higher than the one before.
GROWTH = 1.45


def through(bands: Sequence[FrequencyBand], sure: float) -> list[FrequencyBand]:
    """From the first of the bands up to ``sure`` in even steps, and then the last."""
    first = min(bands[0].high, sure)
    steps = math.ceil(math.log(sure / first) / math.log(GROWTH))
    highs = np.geomspace(first, sure, 1 + steps).tolist()
    return [*(replace(bands[0], high=high) for high in highs), bands[-1]]


@dataclass(frozen=True)
class RisingBands:
    """Whether the fitted traces would gain by a higher band, judged in the model as it now is."""

    observations: Observations
    model: Model
    sure: float

    def __call__(self, done: FrequencyBand, coming: FrequencyBand) -> bool:
        if coming.high <= max(1.001 * self.sure, done.high):
            return True
        higher = score(self.observations, self.model, coming, SHOTS).correlation
        if higher >= GOOD:
            return True
        lower = score(self.observations, self.model, done, SHOTS).correlation
        if higher < lower - LOSS:
            log.info(
                "the bands stop rising: the traces correlate %.2f at %s, and only %.2f at %s. "
                "Set bands to go higher.",
                *(lower, done, higher, coming),
            )
        return higher >= lower - LOSS
