"""How far to go along a direction, when every trial costs a gradient."""

import math
from collections.abc import Callable
from typing import NamedTuple

SUFFICIENT_DECREASE = 1e-4
MOST_TRIALS = 6


class Trial(NamedTuple):
    """The misfit, and its true slope along the direction, at one step length."""

    step: float
    misfit: float
    slope: float


def line_search(
    evaluate: Callable[[float], Trial], start: Trial, first: float, longest: float, curvature: float
) -> Trial | None:
    """A step that meets the strong Wolfe conditions, or else the best that lowered the misfit.

    Args:
        evaluate: Tries a step length.
        start: The trial at step zero. Its slope is negative.
        first: The first length to try.
        longest: No trial goes farther.
        curvature: The share of the starting slope that may remain.

    Returns:
        The chosen trial, or None if none lowered the misfit.
    """
    best, beyond, step = start, None, min(first, longest)
    for attempt in range(MOST_TRIALS):
        trial, previous = evaluate(step), best
        if trial.misfit < best.misfit and math.isfinite(trial.slope):
            best = trial
            enough = trial.misfit <= start.misfit + SUFFICIENT_DECREASE * step * start.slope
            if enough and abs(trial.slope) <= curvature * -start.slope:
                break
            if trial.slope * (trial.step - previous.step) > 0:
                beyond = previous
        else:
            beyond = trial
        # A fourth gradient buys more as the next iteration than as a better length.
        if best is not start and (attempt >= 2 or (beyond is None and step >= longest)):
            break
        step = _within(best, beyond) if beyond else min(_past(previous, best), longest)
    return None if best is start else best


def _past(near: Trial, far: Trial) -> float:
    """Where the slope would reach zero, at 1.5 to 6 times the last step."""
    rise = (far.slope - near.slope) / (far.step - near.step)
    zero = far.step - far.slope / rise if rise > 0 else math.inf
    return min(max(zero, 1.5 * far.step), 6 * far.step)


def _within(best: Trial, other: Trial) -> float:
    """The minimum of the cubic through two trials, kept away from both."""
    width = other.step - best.step
    d0, d1, rise = best.slope * width, other.slope * width, other.misfit - best.misfit
    b, c = 3 * rise - 2 * d0 - d1, d0 + d1 - 2 * rise
    root = b * b - 3 * c * d0
    share = -d0 / (b + math.sqrt(root)) if root >= 0 and b + math.sqrt(root) > 0 else 0.25
    return best.step + width * min(max(share, 0.1), 0.9)
