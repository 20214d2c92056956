"""Descent by one of our own optimisers: a direction, and a line search within the bounds."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from torchfwi.models.grid import GridModel
from torchfwi.objectives.base import Evaluation
from torchfwi.optim.base import Optimiser, dot
from torchfwi.optim.line_search import Trial, line_search
from torchfwi.training.steps.descent import Descent, finite
from torchfwi.training.steps.preconditioner import Preconditioner

log = logging.getLogger(__name__)

# The largest relative change of any node: in a first, blind trial, and in any trial.
FIRST_CHANGE = 0.03
LARGEST_CHANGE = 0.2


class LineSearchDescent(Descent):
    """Every step lowers the cost, or none is taken. A denoiser costs it one more gradient."""

    family = Optimiser
    _model: GridModel
    _optimiser: Optimiser

    def _restore(self, state: dict[str, Any] | None) -> None:
        self._last_fall: float | None = state["last_fall"] if state else None
        self._optimiser.load_state_dict(state["optimiser"] if state else {})

    def state_dict(self) -> dict[str, Any]:
        progress = {"last_fall": self._last_fall, "optimiser": self._optimiser.state_dict()}
        return super().state_dict() | progress

    def recondition(self, preconditioner: Preconditioner) -> None:
        super().recondition(preconditioner)
        if preconditioner.request is None:
            self._optimiser.recondition(lambda gradient: preconditioner(Evaluation(0, gradient)))
        else:  # Earlier gradients cannot be filtered again: their parts are gone.
            self._optimiser.reset()

    def rebatch(self, shots: Sequence[int] | None) -> None:
        old = self.current
        super().rebatch(shots)
        if (new := self.current) is not old:
            self._optimiser.shift(
                new.gradient - old.gradient, self._precondition(new) - self._precondition(old)
            )

    def step(self, next_shots: Sequence[int] | None, left: int) -> bool:
        moved, values = self._descend(), self._denoise(self._position)
        if torch.equal(values, self._position):
            return moved
        self._model.assign(values)
        self.catch_up()
        return True

    def _descend(self) -> bool:
        position, gradient = self._position, self.current.gradient
        self.filtered = self._precondition(self.current)
        had_memory = bool(self._optimiser.memory)
        if self._search(self._optimiser.direction(position, gradient, self.filtered)):
            return True
        if had_memory:
            log.info("the search direction did not lower the misfit, so the optimiser restarts")
            self._optimiser.reset()
            self._last_fall = None
            if self._search(self._optimiser.direction(position, gradient, self.filtered)):
                return True
        if self._broadcast(dot(gradient, self.filtered) < 0):
            log.warning("the filtered gradient points uphill; taking one step without the filter")
            self._optimiser.reset()
            return self._search(-self._precondition.scale(gradient))
        return False

    def _search(self, direction: Tensor) -> bool:
        position, project = self._position, self._model.project
        sizes, way = self._model.sizes(position).abs(), direction.sign()
        movable = (project(position + 1e-3 * sizes * way) - position) * way > 0
        direction = self._broadcast(direction * movable)
        size = float((direction / sizes).abs().max())
        start = Trial(
            0.0, self.current.cost, self._broadcast(dot(self.current.gradient, direction))
        )
        if not (start.slope < 0 and 0 < size < math.inf):
            return False
        tried: dict[float, tuple[Tensor, Evaluation]] = {}

        def evaluate(step: float) -> Trial:
            unbounded = position + (step * size) * (direction / size)
            trial = project(unbounded)
            result = self._evaluate(trial)
            tried[step] = trial, result
            if not result.is_finite:
                log.warning("a trial model's gradient is not finite; trying a shorter step")
                return Trial(step, math.inf, math.nan)
            slope = dot(result.gradient, direction * (trial == unbounded))
            return Trial(step, result.cost, self._broadcast(slope))

        if self._broadcast(self._optimiser.knows_length):
            first = 1.0
        elif self._last_fall is None:
            first = FIRST_CHANGE / size
        else:  # The minimum of a parabola that falls as far as the last step did.
            first = 2 * self._last_fall / -start.slope
        best = line_search(evaluate, start, first, LARGEST_CHANGE / size, self._optimiser.curvature)
        if best is None:
            finite(tried[min(tried)][1])
            return False
        self._last_fall = start.misfit - best.misfit
        self._position, self.current = tried[best.step]
        self._model.assign(self._broadcast(self.cost.values(self._position)))
        return True
