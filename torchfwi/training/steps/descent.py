"""Lowering one stage's cost, an iteration at a time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.priors import Denoiser, denoised, name_of
from torchfwi.models.base import Model
from torchfwi.models.grid import GridModel
from torchfwi.objectives.base import Evaluation
from torchfwi.training.steps.cost import Cost
from torchfwi.training.steps.preconditioner import Preconditioner


class Descent(ABC):
    """Updates a model in place. It begins at the model as it is, or takes up a `state_dict`.

    Each family of optimisers has a subclass, and the trainer knows them only by this interface.

    Attributes:
        family: The class of the optimisers that it serves.
        takes_vertical_time: It can update the model at fixed vertical travel times.
        reevaluates_batches: A new batch costs it a gradient before its step, as well as after.
        current: The misfit and gradient of the model as it stands.
        filtered: The preconditioned gradient that the last step began from.
        evaluations: Gradients computed so far.
        denoiser: It follows each step.
        denoised: The most that it changed any node's velocity in the last step, in m/s.
    """

    family: ClassVar[type]
    takes_vertical_time: ClassVar[bool] = True
    reevaluates_batches: ClassVar[bool] = True
    denoiser: Denoiser | None = None
    denoised: float | None = None

    def __init__(
        self,
        model: Model,
        cost: Cost,
        optimiser: Any,
        preconditioner: Preconditioner,
        shots: Sequence[int] | None = None,
        state: dict[str, Any] | None = None,
    ) -> None:
        self._optimiser = optimiser
        self._shots, self._broadcast = shots, cost.ranks.broadcast
        self.cost, self.problem, self.evaluations = cost, cost.problem, 0
        self._model, self._precondition = model, preconditioner
        self._first_weights, self._position = self._weights(), model.current()
        if state is not None:
            self._position, cost.weight = state["position"], state["weight"]
        self.current = finite(self._evaluate(self._position))
        self.filtered = torch.zeros_like(self.current.gradient)
        self._restore(state)

    @classmethod
    def check(cls, optimiser: Any, model: Model, filtered: bool) -> None:
        """Refuse a model that it cannot update, or a gradient that is ``filtered`` by angle."""
        if not isinstance(model, GridModel):
            raise InputError(
                f"a neural model does not work with the optimiser {type(optimiser).__name__}. "
                "Use one from torch.optim, as optimiser=adam."
            )

    @classmethod
    def arrays(cls, optimiser: Any) -> int:
        """Those of a parameter's size that the optimiser holds at most."""
        # L-BFGS keeps three for each step that it remembers, and works on their differences.
        return 6 * (1 + getattr(optimiser, "history", 0))

    @classmethod  # noqa: B027
    def scale_rates(cls, optimiser: Any, model: Model) -> None:
        """Turn learning rates that are shares of each parameter's size into its own unit."""

    @abstractmethod
    def _restore(self, state: dict[str, Any] | None) -> None:
        """Give the optimiser its part of a `state_dict`, or else start it afresh."""

    @abstractmethod
    def step(self, next_shots: Sequence[int] | None, left: int) -> bool:
        """Update the model, with ``left`` iterations in the stage. Says whether a step helped."""

    def state_dict(self) -> dict[str, Any]:
        """``origin`` is the model that the cost was set up in, and ``filtered_in`` the filter's."""
        return {
            "origin": self._first_weights,
            "filtered_in": self._precondition.values,
            "position": self._position,
            "weight": self.cost.weight,
        }

    def recondition(self, preconditioner: Preconditioner) -> None:
        """Go on with another preconditioner."""
        self._precondition = preconditioner
        if preconditioner.request is None:
            self.current = replace(self.current, resolved=None, frequencies=None)
        else:
            self.current = finite(self._evaluate(self._position))

    def rebatch(self, shots: Sequence[int] | None) -> None:
        """Go on with another batch of shots."""
        if shots != self._shots:
            self._shots = shots
            self.current = finite(self._evaluate(self._position))

    def check_all_shots(self) -> Evaluation:
        """Extend the cycle-skipping check from the batch to every shot."""
        if self._shots is not None:
            self.evaluations += 1
            whole = self.cost.evaluate(self._position, None)
            self.current = replace(self.current, delays=whole.delays)
        return self.current

    def is_behind(self) -> bool:
        """Whether something else has changed the model since the last step."""
        left = self._model.fields(self.cost.values(self._position))
        pairs = zip(left.values(), self._model.current_fields().values(), strict=True)
        return self._broadcast(not all(torch.allclose(*pair, rtol=1e-6) for pair in pairs))

    def catch_up(self) -> None:
        """Go on from the model as it now is. The position must be in depth."""
        self._model.confine()
        self._position = self._broadcast(self._model.current())
        self.current = finite(self._evaluate(self._position))

    def _denoise(self, values: Tensor) -> Tensor:
        """The values after the denoiser, within their bounds."""
        self.denoised, model = None, self._model
        if self.denoiser is None:
            return values
        before = model.fields(values)
        inverted = [PARAMETERISATIONS[name].field for name in model.inverted]
        after = model.values_of(denoised(self.denoiser, before, inverted))
        model.check_units(after, f"the denoiser {name_of(self.denoiser)}")
        after = self._broadcast(torch.where(model.free, model.project(after), values))
        self.denoised = float((model.fields(after)["velocity"] - before["velocity"]).abs().max())
        return after

    def _evaluate(self, position: Tensor) -> Evaluation:
        self.evaluations += 1
        return self.cost.evaluate(position, self._precondition.request, self._shots)

    def _weights(self) -> dict[str, Tensor]:
        return {name: weight.detach().clone() for name, weight in self._model.named_parameters()}


def finite(evaluation: Evaluation) -> Evaluation:
    if not evaluation.is_finite:
        raise FloatingPointError("the misfit or its gradient is not finite")
    return evaluation
