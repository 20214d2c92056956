"""What the trainer tells its monitors."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from torchfwi.core.stage import Stage
from torchfwi.objectives.base import ShotFit


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """The record of one iteration.

    Attributes:
        number: Counts from 1.
        stage: What it worked on.
        misfit_before: The stage's misfit before the step.
        misfit: And after it.
        step: The largest change of any node, in m/s.
        gradient_evaluations: Over all shots, since the run began.
        seconds: Since the run began.
    """

    number: int
    stage: Stage
    misfit_before: float
    misfit: float
    step: float
    gradient_evaluations: int
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state after an iteration. A monitor is any function of it.

    Attributes:
        iteration: Its record.
        velocity: The model that it left.
        gradient: The gradient that it began from.
        filtered: That gradient, scaled and filtered.
        remaining: The stage of each iteration still to come, at most.
        fit: Models one shot, to show beside the observed one.
    """

    iteration: Iteration
    velocity: Tensor
    gradient: Tensor
    filtered: Tensor
    remaining: list[Stage]
    fit: Callable[[], ShotFit]


Monitor = Callable[[Progress], object]
