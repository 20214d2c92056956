"""Descent by `Momentum`."""

from collections.abc import Sequence
from typing import Any

from torchfwi.models.grid import GridModel
from torchfwi.optim.momentum import Momentum
from torchfwi.training.steps.descent import Descent, finite
from torchfwi.training.steps.preconditioner import Preconditioner


class MomentumDescent(Descent):
    """The model after a step is evaluated on the next batch, whose gradient the next step uses."""

    family = Momentum
    reevaluates_batches = False
    _model: GridModel
    _optimiser: Momentum

    def _restore(self, state: dict[str, Any] | None) -> None:
        self._optimiser.load_state_dict(state["optimiser"] if state else {})

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"optimiser": self._optimiser.state_dict()}

    def recondition(self, preconditioner: Preconditioner) -> None:
        super().recondition(preconditioner)
        self._optimiser.load_state_dict({})

    def step(self, next_shots: Sequence[int] | None, left: int) -> bool:
        model, self.filtered = self._model, self._precondition(self.current)
        sizes = model.sizes(self._position).abs()
        slope = self.current.gradient * sizes / (self.current.cost or 1.0)
        change = self._optimiser.change(self.filtered / sizes, slope, int(model.free.sum()), left)
        position = self._denoise(self._broadcast(model.project(self._position + sizes * change)))
        self._shots = next_shots
        self._position, self.current = position, finite(self._evaluate(position))
        model.assign(self._broadcast(self.cost.values(position)))
        return True
