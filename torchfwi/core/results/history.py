"""The record that an inversion leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from torch import Tensor

from torchfwi.core.stage import Stage


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """The record of one iteration.

    Attributes:
        number: Counts from 1.
        stage: What it worked on.
        misfit_before: The stage's misfit before the step.
        misfit: And after it.
        skipped: The share of the traces that were cycle-skipped after it, if that was measured.
        step: The largest change of any node's velocity, in m/s.
        gradient_evaluations: Gradients over all shots, since the run began.
        seconds: Spent on iterations since the run began.
    """

    number: int
    stage: Stage
    misfit_before: float
    misfit: float
    skipped: float | None
    step: float
    gradient_evaluations: int
    seconds: float

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "stage": self.stage.as_dict()}


@dataclass(frozen=True)
class ShotComparison:
    """One shot as the misfit sees it: ``[receiver, time]``, band-passed and weighted.

    Attributes:
        kind: What the gather is, if not a shot.
        components: Of each trace, if they are known.
    """

    number: int
    observed: Tensor
    modelled: Tensor
    dt: float
    kind: str = "Shot"
    components: Sequence[str] = ()


def by_stage(history: Sequence[Iteration]) -> list[list[Iteration]]:
    """Runs of consecutive iterations that shared a stage."""
    return [list(run) for _, run in groupby(history, key=lambda iteration: iteration.stage)]
