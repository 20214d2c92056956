"""Descent by any of `torch.optim`'s optimisers."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer

from torchfwi.core.model import Model
from torchfwi.training.steps.cost import Cost
from torchfwi.training.steps.descent import Descent, Outlook, finite
from torchfwi.training.steps.preconditioner import Preconditioner


def searches(optimiser: Optimizer) -> bool:
    """Whether it has a line search, which needs the misfit's true gradient."""
    return bool(optimiser.defaults.get("line_search_fn"))


class TorchOptimDescent(Descent):
    """Each iteration is one call of the optimiser's ``step``, whatever that does to the cost.

    The optimiser is handed the scaled and filtered gradient, with a peak of 1 at the start of each
    band and angle. Its learning rate therefore does not depend on the records' amplitude.
    """

    def __init__(
        self,
        model: Model,
        cost: Cost,
        optimiser: Optimizer,
        preconditioner: Preconditioner,
        shots: Sequence[int] | None = None,
        state: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(model, cost, preconditioner, shots, state)
        self._optimiser = optimiser
        self._peak: float | None = state["peak"] if state else None
        # Adagrad, for one, sets its state up when it is built.
        fresh = {"state": {}, "param_groups": optimiser.state_dict()["param_groups"]}
        optimiser.load_state_dict(deepcopy(state["optimiser"]) if state else fresh)

    def state_dict(self) -> dict[str, Any]:
        own = {"peak": self._peak, "optimiser": deepcopy(self._optimiser.state_dict())}
        return super().state_dict() | own

    def recondition(self, preconditioner: Preconditioner) -> None:
        super().recondition(preconditioner)
        self._peak = None

    def step(self, outlook: Outlook) -> bool:
        before = self._weights(), self._position, self.current
        try:
            self._optimiser.step(self._closure)  # type: ignore[arg-type]
            self._model.confine()
            self._follow()
        except FloatingPointError:
            weights, self._position, self.current = before
            self._model.load_state_dict(weights, strict=False)
            raise
        return True

    def _follow(self) -> None:
        """Evaluate the model, if the optimiser has moved it."""
        position = self._broadcast(self._model.project(self._model.current()))
        if not position.isfinite().all():
            raise FloatingPointError("the optimiser's step is not finite")
        if not torch.equal(position, self._position):
            self._position, self.current = position, finite(self._evaluate(position))

    @torch.enable_grad()
    def _closure(self) -> Tensor:
        self._follow()
        self.filtered = self._precondition(self.current)
        exact, model = searches(self._optimiser), self._model
        handed = self._broadcast(
            self.current.gradient if exact else self.filtered / model.typical_sizes()
        )
        self._peak = self._peak or float(handed.abs().max()) or 1.0
        self._optimiser.zero_grad()
        (model.values() if exact else model).backward(handed / self._peak)
        return torch.tensor(self.current.cost / self._peak, dtype=torch.float64)
