"""How high a land inversion's automatic bands rise, and how long each may last."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.data.observations import Observations
from torchfwi.data.spectrum import SHOTS_SAMPLED, evenly_spread
from torchfwi.imaging.dispersion import median_frequency, vertical_traces
from torchfwi.models.base import Model
from torchfwi.objectives.score import score
from torchfwi.training.plan import TrainingPlan

log = logging.getLogger(__name__)

# The bands always rise to this multiple of the records' peak frequency.
SURE = 1.42
# That peak must lie within these factors of a usual trace's median frequency.
BELOW_MEDIAN, ABOVE_MEDIAN = 2.0, 1.4
# A higher band is inverted if the traces already correlate this well in it,
GOOD = 0.66
# or if they lose no more than this by it.
LOSS = 0.05
SHOTS = 8
# A point source's longest offset holds at least this many of the longest waves. A band then
# reaches at least so many times higher than those.
WAVES, NARROWEST = 2.0, 2.5
# The last band reaches at least so many times higher. Over bedrock the median speed is far above
# the surface waves', and would cut away those that keep the inversion in the right cycle.
WIDEST = 5.0
# Up to there, each band reaches at most this many times higher than the one before.
GROWTH = 1.45
# A line of up to so many shots may take so many updates of a node, which is about ten minutes on
# two cores. A longer line may take more in proportion.
USUAL_SHOTS, WORK = 30, 8e10
FEWEST_ITERATIONS = 15


def usual_peak(records: Records, peak: float) -> float:
    """The loud traces beside a source, or a broad spectrum, may put ``peak`` almost anywhere."""
    shots = evenly_spread(len(records), SHOTS_SAMPLED)
    gathers = [vertical_traces(records, shot)[0].numpy() for shot in shots]
    median = median_frequency(gathers, records.dt)
    return peak if 1 / BELOW_MEDIAN < peak / median < ABOVE_MEDIAN else ABOVE_MEDIAN * median


def in_far_field(
    bands: Sequence[FrequencyBand], model: Model, survey: Survey
) -> list[FrequencyBand]:
    """Without the waves that are too long for the spread, where no spreading correction holds."""
    speed = model.start_fields()[model.equation.dominant_speed][model.rock].median()
    longest = max(survey.offsets(shot).max() for shot in range(len(survey)))
    low = min(float(WAVES * speed / longest), bands[-1].high / WIDEST)
    if low > bands[0].low:
        log.info(
            "below %.3g Hz the spread is in the source's near field, so no band goes there", low
        )
    low = max(low, bands[0].low)
    # Over a long spread, a start that is 10% off would be cycle-skipped in the usual first band.
    first = min(max(NARROWEST * low, bands[0].high / 2), bands[-1].high)
    highs = [first, *(band.high for band in bands if band.high > 1.2 * first)]
    return [FrequencyBand(low, high) for high in (*highs[:-1], bands[-1].high)]


def through(bands: Sequence[FrequencyBand], sure: float) -> list[FrequencyBand]:
    """From the first of the bands up to ``sure`` in even steps, and then the last."""
    first = min(bands[0].high, sure)
    steps = math.ceil(math.log(sure / first) / math.log(GROWTH))
    highs = np.geomspace(first, sure, 1 + steps).tolist()
    return [*(replace(bands[0], high=high) for high in highs), bands[-1]]


def affordable(plan: TrainingPlan, sure: float) -> dict[FrequencyBand, int] | None:
    """Each band's iterations, if the plan's would take too long. It then ends at ``sure`` Hz."""
    counts, each = {}, {}
    for stage in plan.stages:
        band, simulation = stage.stage.band, stage.simulation
        counts[band] = stage.iterations
        each[band] = plan.shots_per_iteration * simulation.most_cells * simulation.steps
    left = WORK * max(1, len(plan.survey) / USUAL_SHOTS)
    if sum(counts[band] * each[band] for band in counts) <= left:
        return None
    bands = [band for band in counts if band.high <= 1.001 * sure]
    for index, band in enumerate(bands):  # What a cheap band leaves over goes to the dearer ones.
        share = int(left / (len(bands) - index) / each[band])
        counts[band] = min(counts[band], max(share, FEWEST_ITERATIONS))
        left -= counts[band] * each[band]
    return {band: counts[band] for band in bands}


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
