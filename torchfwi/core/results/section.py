"""A land line's result, as far down as the waves light it."""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import below_ground, fill_air

# Building codes class a site by the S velocity down to this many metres.
SITE_DEPTH = 30.0


@dataclass(frozen=True, eq=False)
class Section:
    """Velocities under a ground, with the nodes that the waves hardly light.

    Attributes:
        velocities: P, and S if the physics has it.
        ground: Its z at each column.
    """

    grid: Grid
    velocities: Fields
    ground: Tensor
    unlit: Tensor

    @cached_property
    def lit(self) -> Tensor:
        """The nodes from the ground down to the first that is not lit."""
        return below_ground(self.grid, self.ground) & (~self.unlit).cumprod(0).bool()

    @property
    def depths(self) -> Tensor:
        """Of each node, below the ground."""
        return self.grid.depths() - self.ground

    @property
    def lit_depths(self) -> Tensor:
        return (self.depths * self.lit).amax(0).clamp(min=0)

    def vs30(self) -> Tensor:
        """30 m over the vertical S travel time through them. NaN where they are not all lit."""
        if "shear_velocity" not in self.velocities:
            return torch.full_like(self.ground, math.nan)
        bottoms = (self.depths + self.grid.spacing[0] / 2).clamp(0, SITE_DEPTH)
        thickness = bottoms.diff(dim=0, prepend=0 * bottoms[:1])
        shear = fill_air(self.velocities, below_ground(self.grid, self.ground))["shear_velocity"]
        speeds = SITE_DEPTH / (thickness / shear).sum(0)
        return speeds.masked_fill(self.lit_depths < SITE_DEPTH, math.nan)

    def summary(self) -> dict[str, float | None]:
        """The medians along the line. Vs30 needs half of the line to be lit that deep."""
        vs30 = self.vs30()
        known = vs30.isnan().double().mean() <= 0.5
        return {
            "lit_depth": float(self.lit_depths.median()),
            "vs30": float(vs30.nanmedian()) if known else None,
        }
