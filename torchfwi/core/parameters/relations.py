"""Empirical relations that give the density and the S velocity from the P velocity."""

import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.parameters.water import WATER, WATER_DENSITY

# The range of Vs / Vp that the mudrock line is kept within. Softer mud would need a finer mesh.
MUDROCK = (0.4, 0.6)
ROUNDING = 50.0  # m/s


def gardner(velocity: Tensor, fixed: Tensor) -> Tensor:
    """``310 v^0.25`` in kg/m3 (Gardner et al., 1974), but for ``fixed`` nodes that are water."""
    return (310 * velocity**0.25).masked_fill(fixed & (velocity <= WATER[1]), WATER_DENSITY)


def mudrock(velocity: Tensor, fixed: Tensor | None = None) -> Tensor:
    """The line of Castagna, Batzle & Eastwood (1985), turning smoothly into `MUDROCK`'s ends."""
    line, (low, high) = 0.862 * velocity - 1172, (ratio * velocity for ratio in MUDROCK)
    return low + F.softplus(line - low, 1 / ROUNDING) - F.softplus(line - high, 1 / ROUNDING)
