"""What a stage minimises."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import torch
from torch import Tensor

from torchfwi.core.parameters.fields import Fields
from torchfwi.core.priors import penalty_of
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.stage import Stage
from torchfwi.models.base import Model
from torchfwi.objectives.base import Evaluation, FilterRequest, Problem
from torchfwi.runtime.ranks import ALONE, Ranks
from torchfwi.training.steps.vertical_time import VerticalTime

# A term of the cost beside the misfit. Like the regularisation, it is scaled by the first misfit.
Penalty = Callable[[Fields], Tensor]

# In vertical time, the stretch is averaged sideways over this many wavelengths.
STRETCH_LENGTH = 0.75
# The Vp / Vs of dry soil. Below a water table it is far higher, but surface waves are no longer.
DRY_RATIO = 2.5


class Cost:
    """A problem's misfit plus the stage's penalty, as a function of the optimiser's position.

    The position is the model's stacked values, in depth or in vertical time. It starts as the model
    now is. A `Regularisation` is on its departure from ``reference``, or else from the start.
    Any other is on its fields, and is added as it is.

    Attributes:
        weight: On the penalty: the first misfit that was evaluated.
    """

    def __init__(
        self,
        problem: Problem,
        model: Model,
        stage: Stage,
        ranks: Ranks = ALONE,
        reference: Tensor | None = None,
        penalties: Sequence[Penalty] = (),
        usual_misfit: float | None = None,
    ) -> None:
        self.ranks, self._reference, self._others = ranks, reference, penalties
        self.problem, self._model, self._penalty = problem, model, stage.regularisation
        wavelength = _usual_speed(model) / stage.band.high
        self._spacing = [step / wavelength for step in model.grid.spacing]
        self._to_depth = (
            VerticalTime(model, STRETCH_LENGTH * wavelength) if stage.vertical_time else None
        )
        self.weight: float | None = None
        self._usual = usual_misfit

    def values(self, position: Tensor) -> Tensor:
        return self._to_depth(position) if self._to_depth else position

    @torch.enable_grad()
    def evaluate(
        self, position: Tensor, request: FilterRequest | None, shots: Sequence[int] | None = None
    ) -> Evaluation:
        """With its gradient in the position. It is the same on every rank."""
        position, model = position.detach().requires_grad_(), self._model
        fields = model.fields(self.values(position))
        with torch.no_grad():
            plain = {name: field.detach() for name, field in fields.items()}
            result = self.problem.evaluate(plain.pop("velocity"), request, shots, **plain)
        if self.weight is None:
            self.weight = result.misfit
        penalty = position.new_zeros(())
        if not isinstance(self._penalty, Regularisation | None):
            penalty = penalty + penalty_of(self._penalty, fields)
        elif self._penalty:
            weight = self.weight if self._usual is None else math.sqrt(self.weight * self._usual)
            for departure in model.departures(position, self._reference):
                penalty = penalty + weight * self._penalty(departure, self._spacing)
        for term in self._others:
            penalty = penalty + self.weight * term(fields)

        def pullback(fields: Fields, extra: Tensor | float) -> Tensor:
            gradients = {"velocity": result.gradient, **result.others}
            total = sum((fields[name] * part).sum() for name, part in gradients.items())
            return torch.autograd.grad(torch.as_tensor(total + extra), position)[0]

        gradient, unresolved = self.ranks.broadcast(pullback(fields, penalty)), None
        if request and (self._to_depth or self._penalty or self._others):
            unresolved = gradient - pullback(model.fields(position), 0.0)
        added = self.ranks.broadcast(penalty.item())
        return replace(result, gradient=gradient, others={}, penalty=added, unresolved=unresolved)


def _usual_speed(model: Model) -> float:
    """The mean P velocity, unless the waves that are fitted are far slower than that implies."""
    start = model.start_fields()
    fitted = 1 / float(start[model.equation.dominant_speed].reciprocal().mean())
    return min(float(start["velocity"].mean()), DRY_RATIO * fitted)
