"""Changes to the model that no gradient would make, between two stages."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from torch import Tensor

from torchfwi.core.stage import Stage
from torchfwi.data.observations import Observations
from torchfwi.models.base import Model
from torchfwi.models.grid import GridModel
from torchfwi.objectives.base import Evaluation
from torchfwi.physics.settings import Numerics

# Under this name, the values that regularisation measures from, in place of the start.
REFERENCE = "reference"


@dataclass(frozen=True)
class Workspace:
    """What an `Edit` works with.

    Attributes:
        stage: The one that is about to begin.
        observations: What the run fits, with its objective's weights.
        numerics: How that objective models them.
        model: To be changed in place, alike on every rank.
        kept: Tensors for later edits, and the `REFERENCE`. Checkpoints hold them.
        misfit: Sets up a stage's misfit in the model as it is, as a function of its values.
    """

    stage: Stage
    observations: Observations
    numerics: Numerics
    model: GridModel
    kept: dict[str, Tensor]
    misfit: Callable[[Stage], Callable[[Tensor], Evaluation]]


class Edit(ABC):
    """Changes the model as a stage begins. A stage may name one, and a run has a list of others."""

    def check(self, model: Model) -> None:  # noqa: B027
        """Refuse, before a run starts, a model that it cannot work with."""

    def is_due(self, stage: Stage, done: Sequence[Stage]) -> bool:
        """Whether to apply it now, after those stages. By default, it is applied once."""
        return not done or done[-1].edit != self

    def wanted(self, kept: dict[str, Tensor]) -> bool:
        """Whether to run its stage at all, given what earlier edits have found."""
        return True

    @abstractmethod
    def __call__(self, work: Workspace) -> None:
        """Change the model."""
