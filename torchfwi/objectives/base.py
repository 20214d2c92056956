"""What the trainer asks of an objective."""

from dataclasses import dataclass
from typing import Protocol

from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.history import ShotFit
from torchfwi.core.model import GridModel
from torchfwi.core.records import Records
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.filters.base import AngleFilter


@dataclass(frozen=True)
class Evaluation:
    """The misfit of a model, and its gradient with respect to velocity.

    Attributes:
        gathered: What a `Selection` asked for: a gradient for each of ``frequencies``, or the
            gradient that its filter made of the wavefields.
    """

    misfit: float
    gradient: Tensor
    gathered: Tensor | None = None
    frequencies: Tensor | None = None


@dataclass(frozen=True)
class Selection:
    """A filter that needs more than the stacked gradient, and the angles it is to keep."""

    filter: AngleFilter
    angles: AngleBand


class Problem(Protocol):
    """An objective that is set up for one stage: a fixed function of the velocity.

    Attributes:
        frequency: The frequency, in Hz, at which a filter turns angles into wavenumbers.
        illumination: The sources' energy at each node of the model.
    """

    frequency: float
    illumination: Tensor

    def evaluate(self, velocity: Tensor, selection: Selection | None = None) -> Evaluation: ...

    def fit(self, velocity: Tensor) -> ShotFit: ...


class Objective(Protocol):
    """A way to compare a model with records."""

    def problem(
        self, records: Records, wavelet: Wavelet, model: GridModel, stage: Stage
    ) -> Problem:
        """Set up for a stage, starting from the model as it now is."""
