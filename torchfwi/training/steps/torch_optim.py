"""Descent by any of `torch.optim`'s optimisers."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer

from torchfwi.core.errors import InputError
from torchfwi.models.base import Model
from torchfwi.models.grid import GridModel
from torchfwi.training.steps.descent import Descent, finite
from torchfwi.training.steps.preconditioner import Preconditioner


def _has_line_search(optimiser: Optimizer) -> bool:
    """Whether it has a line search, which needs the misfit's true gradient."""
    return bool(optimiser.defaults.get("line_search_fn"))


class TorchOptimDescent(Descent):
    """Each iteration is one call of the optimiser's ``step``, whatever that does to the cost.

    The optimiser is handed the scaled and filtered gradient, with a peak of 1 at the start of each
    band and angle. Its learning rate therefore does not depend on the records' amplitude.
    """

    family = Optimizer
    takes_vertical_time = False
    _optimiser: Optimizer

    @classmethod
    def check(cls, optimiser: Optimizer, model: Model, filtered: bool) -> None:
        weights = {weight for group in optimiser.param_groups for weight in group["params"]}
        if not weights <= set(model.parameters()):
            raise InputError("the optimiser must be built on this model's parameters().")
        if filtered and _has_line_search(optimiser):
            raise InputError(
                "torch.optim's line search cannot follow a filtered gradient. Leave line_search_fn "
                "out, or use the default optimiser, which is L-BFGS."
            )

    @classmethod
    def scale_rates(cls, optimiser: Optimizer, model: Model) -> None:
        if isinstance(model, GridModel) and not _has_line_search(optimiser):
            for group, size in zip(optimiser.param_groups, model.typical_sizes(), strict=True):
                group["lr"] *= float(size)

    def _restore(self, state: dict[str, Any] | None) -> None:
        self._peak: float | None = state["peak"] if state else None
        # Adagrad, for one, sets its state up when it is built.
        fresh = {"state": {}, "param_groups": self._optimiser.state_dict()["param_groups"]}
        self._optimiser.load_state_dict(deepcopy(state["optimiser"]) if state else fresh)

    def state_dict(self) -> dict[str, Any]:
        progress = {"peak": self._peak, "optimiser": deepcopy(self._optimiser.state_dict())}
        return super().state_dict() | progress

    def recondition(self, preconditioner: Preconditioner) -> None:
        super().recondition(preconditioner)
        self._peak = None

    def step(self, next_shots: Sequence[int] | None, left: int) -> bool:
        before = self._weights(), self._position, self.current
        try:
            self._optimiser.step(self._closure)  # type: ignore[arg-type]
            self._model.confine()
            if isinstance(self._model, GridModel):
                self._model.assign(self._denoise(self._model.current()))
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
        exact, model = _has_line_search(self._optimiser), self._model
        handed = self._broadcast(
            self.current.gradient if exact else self.filtered / model.typical_sizes()
        )
        self._peak = self._peak or float(handed.abs().max()) or 1.0
        self._optimiser.zero_grad()
        (model.values() if exact else model).backward(handed / self._peak)
        return torch.tensor(self.current.cost / self._peak, dtype=torch.float64)
