"""What the optimisers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor

Operator = Callable[[Tensor], Tensor]


def dot(a: Tensor, b: Tensor) -> float:
    """An inner product in float64, which neither underflows nor loses small terms."""
    return float(a.flatten().double() @ b.flatten().double())


class Optimiser(ABC):
    """Turns gradients into search directions. A line search decides how far to go.

    It is given the true gradient ``g`` and the preconditioned one ``P g``, which is scaled and
    angle-filtered. Slopes and curvature come from the true one.

    Attributes:
        curvature: Wolfe's curvature condition. A step is long enough once the slope has fallen to
            this share of its start.
        memory: What it has learnt of the misfit, as plain lists of tensors.
    """

    curvature: ClassVar[float]

    def __init__(self) -> None:
        self.memory: dict[str, list[Tensor]] = {}

    @abstractmethod
    def direction(self, position: Tensor, gradient: Tensor, preconditioned: Tensor) -> Tensor:
        """Where to search from ``position``. Call it once an iteration."""

    @property
    def knows_length(self) -> bool:
        """Whether the last direction's own length is the best first trial."""
        return False

    def reset(self) -> None:
        """Forget everything, because the misfit has changed."""
        self.memory = {}

    def recondition(self, precondition: Operator) -> None:
        """Carry on with the same misfit under a new preconditioner."""
        if self.memory:
            self.memory["preconditioned"] = [precondition(g) for g in self.memory["gradients"]]

    def shift(self, gradient: Tensor, preconditioned: Tensor) -> None:
        """Carry on with another batch of shots, whose gradients here differ by these."""
        self.reset()

    def state_dict(self) -> dict[str, Any]:
        return {name: list(tensors) for name, tensors in self.memory.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.memory = {name: list(tensors) for name, tensors in state.items()}
