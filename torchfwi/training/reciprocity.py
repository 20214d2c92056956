"""Whether to send the waves from the sources or from the receivers."""

import logging
from collections.abc import Sequence

from torchfwi.core.errors import InputError, flag
from torchfwi.core.survey import Survey
from torchfwi.data.observations import Observations
from torchfwi.data.reciprocity import SwappedSurvey, receiver_gathers
from torchfwi.objectives.base import TraceObjective
from torchfwi.physics.equation import Equation

log = logging.getLogger(__name__)

# Reciprocity is chosen if it takes at most this share of the simulations.
WORTHWHILE = 0.8


def simulated_survey(
    observations: Observations,
    equation: Equation,
    objectives: Sequence[TraceObjective],
    reciprocity: bool | None,
) -> Survey:
    """The survey, swapped if ``reciprocity`` asks for that, or is None and that is cheaper."""
    survey = observations.records.survey
    if reciprocity is not None and not flag("reciprocity", reciprocity):
        return survey
    gathers = receiver_gathers(survey)
    if not reciprocity and gathers > WORTHWHILE * len(survey):
        return survey
    obstacles = [f"the {objective} objective" for objective in objectives if not objective.swaps]
    if not equation.reciprocal:
        obstacles.append(str(equation))
    if getattr(observations.wavelet, "per_shot", False):
        obstacles.append("a wavelet for each shot (wavelet.estimate=shot)")
    if obstacles and reciprocity:
        raise InputError(f"reciprocity does not work with {obstacles[0]}. Unset one of the two.")
    if obstacles:
        log.info(
            "reciprocity would take only %d simulations, but does not work with %s",
            gathers,
            obstacles[0],
        )
        return survey
    log.info(
        "by reciprocity, %d shots take %d simulations, from the receivers (reciprocity=false)",
        len(survey),
        gathers,
    )
    return SwappedSurvey(survey)
