"""Changes to the model that no gradient would make, between two stages."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from torchfwi.core.model import GridModel, Model
from torchfwi.core.stage import Stage
from torchfwi.objectives.base import Evaluation

# Under this name, the values that regularisation measures from, in place of the start.
REFERENCE = "reference"


@dataclass(frozen=True)
class Workspace:
    """What an `Edit` works with.

    Attributes:
        model: To be changed in place, alike on every rank.
        kept: Tensors for later edits, and the `REFERENCE`. Checkpoints hold them.
        misfit: Sets up a stage's misfit in the model as it is, as a function of its values.
    """

    model: GridModel
    kept: dict[str, Tensor]
    misfit: Callable[[Stage], Callable[[Tensor], Evaluation]]


class Edit(ABC):
    """Is applied once, as the first stage that names it begins."""

    @abstractmethod
    def check(self, model: Model) -> None:
        """Refuse, before a run starts, a model that it cannot work with."""

    def wanted(self, kept: dict[str, Tensor]) -> bool:
        """Whether to run its stage at all, given what earlier edits have found."""
        return True

    @abstractmethod
    def __call__(self, work: Workspace) -> None:
        """Change the model."""
