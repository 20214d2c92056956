"""Descent by `Momentum`."""

from collections.abc import Sequence
from typing import Any

from torchfwi.core.model import GridModel
from torchfwi.optim.momentum import Momentum
from torchfwi.training.steps.cost import Cost
from torchfwi.training.steps.descent import Descent, Outlook, finite
from torchfwi.training.steps.preconditioner import Preconditioner


class MomentumDescent(Descent):
    """The model after a step is evaluated on the next batch, whose gradient the next step uses."""

    _model: GridModel

    def __init__(
        self,
        model: GridModel,
        cost: Cost,
        optimiser: Momentum,
        preconditioner: Preconditioner,
        shots: Sequence[int] | None = None,
        state: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(model, cost, preconditioner, shots, state)
        self._optimiser = optimiser
        optimiser.load_state_dict(state["optimiser"] if state else {})

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"optimiser": self._optimiser.state_dict()}

    def recondition(self, preconditioner: Preconditioner) -> None:
        super().recondition(preconditioner)
        self._optimiser.load_state_dict({})

    def step(self, outlook: Outlook) -> bool:
        model, self.filtered = self._model, self._precondition(self.current)
        sizes = model.sizes(self._position).abs()
        slope = self.current.gradient * sizes / (self.current.cost or 1.0)
        change = self._optimiser.change(
            self.filtered / sizes, slope, int(model.free.sum()), outlook.left
        )
        position, self._shots = (
            self._broadcast(model.project(self._position + sizes * change)),
            outlook.shots,
        )
        self._position, self.current = position, finite(self._evaluate(position))
        model.assign(self._broadcast(self.cost.values(position)))
        return True
