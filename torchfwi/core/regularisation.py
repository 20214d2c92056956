"""Penalties on how far a model has moved from its start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torchfwi.core.errors import non_negative, one_of

# Total variation is rounded off below this relative change per wavelength, to be differentiable.
ROUNDING = 0.1


@dataclass(frozen=True, kw_only=True)
class Regularisation:
    """Weights on the mean of each penalty of ``m = log(velocity / start)``.

    Each further parameter adds its own, with the plain difference for Thomsen's.

    Slopes are taken per wavelength at the band's top, and the sum is multiplied by the misfit at
    which the stage began. The weights therefore have no units, and the penalty fades as the fit
    improves.

    Args:
        total_variation: The weight on ``|grad m|``, which favours blocks and layers.
        smoothness: The weight on ``|grad m|^2``, which is first-order Tikhonov regularisation.
        damping: The weight on ``m^2``, which is zero-order Tikhonov regularisation. It grows with
            the square of the depth, to hold the model at its start where the waves say little.
        lateral: Horizontal slopes count this many times as much as vertical ones.
    """

    total_variation: float = 0.0
    smoothness: float = 0.0
    damping: float = 0.0
    lateral: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            non_negative(f"regularisation.{name}", value)

    def __bool__(self) -> bool:
        subclassed = type(self) is not Regularisation  # It may add a penalty of its own.
        return subclassed or bool(self.total_variation or self.smoothness or self.damping)

    def scaled(self, factor: float | Mapping[str, float]) -> "Regularisation":
        """With every weight multiplied by one factor, or those that are named by their own."""
        weights = ("total_variation", "smoothness", "damping")
        factors = factor if isinstance(factor, Mapping) else dict.fromkeys(weights, factor)
        scaled = {
            one_of("a weight", name, weights): non_negative("a factor", by) * getattr(self, name)
            for name, by in factors.items()
        }
        return replace(self, **scaled)

    def __call__(self, change: Tensor, spacing: Sequence[float]) -> Tensor:
        """The penalty of ``m``, whose nodes lie ``spacing`` wavelengths apart."""
        square = torch.zeros_like(change)
        for axis, step in enumerate(spacing):
            slope = change.diff(dim=axis, append=change.narrow(axis, -1, 1)) / step
            square = square + (slope * (self.lateral if axis else 1)) ** 2
        variation = (square + ROUNDING**2).sqrt() - ROUNDING
        density = self.total_variation * variation + self.smoothness * square
        depth = torch.linspace(0, 1, len(change)).to(change).reshape(-1, *[1] * (change.ndim - 1))
        return (density + self.damping * 3 * (depth * change) ** 2).double().mean()
