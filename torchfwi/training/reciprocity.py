"""Whether to send the waves from the sources or from the receivers."""

import logging
from collections.abc import Sequence

from torchfwi.core.errors import InputError, flag
from torchfwi.core.model import Model
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.data.reciprocity import receiver_gathers, swapped
from torchfwi.misfits.source_estimation import Signature
from torchfwi.objectives.base import TraceObjective
from torchfwi.physics.equation import equation_named
from torchfwi.runtime.ranks import Ranks

log = logging.getLogger(__name__)

# Reciprocity is chosen if it takes at most this share of the simulations.
WORTHWHILE = 0.8


def simulations(
    survey: Survey,
    wavelet: Signature,
    model: Model,
    objectives: Sequence[TraceObjective],
    reciprocity: bool | None,
) -> int:
    """How many a gradient takes."""
    return _gathers(survey, wavelet, model, objectives, reciprocity) or len(survey)


def as_simulated(
    records: Records,
    wavelet: Signature,
    model: Model,
    objectives: Sequence[TraceObjective],
    reciprocity: bool | None,
    ranks: Ranks,
) -> Records:
    """The records, swapped if ``reciprocity`` asks for that, or is None and that is cheaper."""
    return (
        swapped(records, ranks)
        if _gathers(records.survey, wavelet, model, objectives, reciprocity)
        else records
    )


def _gathers(
    survey: Survey,
    wavelet: Signature,
    model: Model,
    objectives: Sequence[TraceObjective],
    reciprocity: bool | None,
) -> int | None:
    """The receiver gathers, if the waves are to be sent from them."""
    if reciprocity is not None and not flag("reciprocity", reciprocity):
        return None
    gathers = receiver_gathers(survey)
    if not reciprocity and gathers > WORTHWHILE * len(survey):
        return None
    obstacles = [f"the {own} objective" for own in objectives if not own.swaps]
    obstacles += [f"physics={model.physics}"] * (not equation_named(model.physics).reciprocal)
    obstacles += ["a wavelet for each shot"] * getattr(wavelet, "per_shot", False)
    if obstacles and reciprocity:
        raise InputError(f"reciprocity does not work with {obstacles[0]}. Unset one of the two.")
    if obstacles:
        log.info(
            "reciprocity would take only %d simulations, but does not work with %s",
            gathers,
            obstacles[0],
        )
        return None
    log.info(
        "by reciprocity, %d shots take %d simulations, from the receivers (reciprocity=false)",
        len(survey),
        gathers,
    )
    return gathers
