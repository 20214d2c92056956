"""What the trainer asks of an objective."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import torch
from torch import Tensor, nn

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import positive
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.results.delays import Delays
from torchfwi.core.results.history import ShotComparison
from torchfwi.core.results.image import Image
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.observations import Observations
from torchfwi.filters.base import AngleFilter
from torchfwi.misfits.least_squares import LeastSquares
from torchfwi.misfits.weights import TraceWeights
from torchfwi.models.base import Model
from torchfwi.physics.settings import Numerics


@dataclass(frozen=True)
class Evaluation:
    """The misfit of a model, and its gradient.

    A `Problem`'s gradient is in the velocity. The trainer's is in the optimiser's position.

    Attributes:
        resolved: What a `FilterRequest` asked for: a gradient for each of ``frequencies``, or the
            gradient that its filter made of the wavefields.
        delays: The cycle-skipping check, if the objective makes one.
        penalty: What regularisation adds to the misfit. ``gradient`` includes its gradient.
        unresolved: The part of ``gradient`` that no wavefield gave.
        others: The gradients with respect to the model's other fields.
    """

    misfit: float
    gradient: Tensor
    resolved: Tensor | None = None
    frequencies: Tensor | None = None
    delays: Delays | None = None
    penalty: float = 0.0
    unresolved: Tensor | None = None
    others: Fields = field(default_factory=dict)

    @property
    def cost(self) -> float:
        return self.misfit + self.penalty

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.cost) and bool(self.gradient.isfinite().all())


@dataclass(frozen=True)
class FilterRequest:
    """A filter that needs more than the stacked gradient, and the angles it is to keep.

    Attributes:
        weights: On the model's grid. The resolved gradient is multiplied by them before filtering.
    """

    filter: AngleFilter
    angles: AngleBand
    weights: Tensor


class Problem(Protocol):
    """An objective that is set up for one stage: a fixed function of the model's fields.

    Under several ranks, all must call its methods alike.

    Attributes:
        frequency: The frequency, in Hz, at which a filter turns angles into wavenumbers.
        illumination: The sources' energy at each node of the model.
    """

    frequency: float
    illumination: Tensor

    def evaluate(
        self,
        velocity: Tensor,
        request: FilterRequest | None = None,
        shots: Sequence[int] | None = None,
        **others: Tensor,
    ) -> Evaluation:
        """Over these shots, or all."""

    def compare_shot(self, velocity: Tensor, **others: Tensor) -> ShotComparison | None:
        """One of this rank's shots, if it has any."""

    def image(self, velocity: Tensor) -> Image | None:
        """The migration that the objective works with, if it has one."""

    def wavelets(self) -> list[Wavelet]:
        """The survey's estimated wavelet, then each shot's if it has one. Empty if it is known."""


@dataclass(frozen=True, kw_only=True)
class TraceObjective(ABC):
    """A way to compare a model with records.

    Args:
        misfit: Compares the traces. The default is least squares.
        weights: Mutes and offset weights.
        tolerance: The modelling's phase error, as in `Propagator`.
    """

    misfit: nn.Module = field(default_factory=LeastSquares)
    weights: TraceWeights = field(default_factory=TraceWeights)
    tolerance: float = 0.1

    # Wavefields over time that a shot keeps, and simulations that a gradient takes for each shot.
    histories: ClassVar[int] = 1
    solves: ClassVar[float] = 2.0
    takes_batches: ClassVar[bool] = True
    # Whether it is the same with the sources and the receivers swapped.
    swaps: ClassVar[bool] = False

    def __post_init__(self) -> None:
        positive("tolerance", self.tolerance)

    def __str__(self) -> str:
        return type(self).__name__.removesuffix("Objective").lower()

    def shared_settings(self, keep_tolerance: bool = False) -> dict[str, Any]:
        """The settings that another objective of the run takes over: all that are not defaults.

        Each kind has its own default tolerance. With ``keep_tolerance`` this one's goes along too.
        """
        kind = type(self)
        changed = {
            key: value for key, value in vars(self).items() if value != getattr(kind, key, ())
        }
        if keep_tolerance:
            changed["tolerance"] = self.tolerance
        return changed

    def check(self, model: Model, stage: Stage) -> None:  # noqa: B027
        """Refuse, before a run starts, a model or a stage that it cannot work with."""

    def numerics(self, model: Model) -> Numerics:
        return Numerics(tolerance=self.tolerance)

    @abstractmethod
    def problem(self, observations: Observations, model: Model, stage: Stage) -> Problem:
        """Set up for a stage, from the model as it now is. Its own weights replace the others."""


def misfit_and_residual(
    misfit: Callable[[Tensor], Tensor], traces: Tensor, live: float
) -> tuple[Tensor, Tensor]:
    """A shot's share of the mean misfit of ``live`` traces, and its gradient in ``traces``."""
    with torch.enable_grad():
        traces = traces.detach().requires_grad_()
        value = misfit(traces).double().sum() / live
        return value.detach(), torch.autograd.grad(value, traces)[0]
