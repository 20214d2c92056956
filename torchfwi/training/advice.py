"""What to try after a run that ended cycle-skipped."""

import logging
from collections.abc import Sequence

from torchfwi.core.results.delays import MOST_SKIPPED
from torchfwi.core.results.history import Iteration
from torchfwi.core.stage import Stage
from torchfwi.core.surface import Surface

log = logging.getLogger(__name__)


def warn_of_skipping(history: Sequence[Iteration], surface: Surface) -> None:
    if history and (skipped := history[-1].skipped or 0) > MOST_SKIPPED:
        log.warning(
            "WARNING: the run ended cycle-skipped. %.0f%% of the traces lie more than half a "
            "period from the records, so the model is probably wrong where they travel. %s",
            100 * skipped,
            remedy([iteration.stage for iteration in history], surface),
        )


def remedy(stages: Sequence[Stage], surface: Surface) -> str:
    """Never what the run has done. Vertical time marks the recipes for a poor start."""
    if surface.on_land:
        return "End in a lower band (conditioning.top), or give a better start.shear_velocity."
    if any(stage.vertical_time for stage in stages):
        advice = "The start is too far off for this schedule, so give a better one."
        sought_salt = any(stage.edit for stage in stages)
        return advice if sought_salt else f"{advice} If there may be salt, try recipe=salt."
    recipe = "poor_start" if surface.reflects else "no_low_frequencies"
    return f"Start in a lower band or from a better model, or try recipe={recipe}."
