"""What to try after a run that ended cycle-skipped."""

from collections.abc import Sequence

from torchfwi.core.results.delays import MOST_SKIPPED
from torchfwi.core.results.history import Iteration
from torchfwi.core.results.verdict import Check
from torchfwi.core.stage import Stage
from torchfwi.core.surface import Surface


def skipping_check(history: Sequence[Iteration], surface: Surface) -> Check | None:
    """None if the last iteration measured no delays."""
    if not history or (skipped := history[-1].skipped) is None:
        return None
    if skipped <= MOST_SKIPPED:
        return Check(f"{1 - skipped:.1%} of the traces are matched within half a period")
    stages = [iteration.stage for iteration in history]
    return Check(f"{skipped:.1%} of the traces ended cycle-skipped", remedy(stages, surface))


def remedy(stages: Sequence[Stage], surface: Surface) -> str:
    """Never what the run has done. Vertical time marks the recipes for a poor start."""
    if surface.on_land:
        return "End in a lower band (conditioning.top), or give a better start."
    if any(stage.vertical_time for stage in stages):
        advice = "The start is too far off for this schedule, so give a better one."
        sought_salt = any(stage.edit for stage in stages)
        return advice if sought_salt else f"{advice} If there may be salt, try recipe=salt."
    recipe = "poor_start" if surface.reflects else "no_low_frequencies"
    return f"Start in a lower band or from a better model, or try recipe={recipe}."
