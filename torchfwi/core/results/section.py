"""A line's result, as far down as the records set it."""

import math
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import fill_air
from torchfwi.core.surface import Surface

# Building codes class a site by the S velocity down to this many metres.
SITE_DEPTH = 30.0
# Within the depth of investigation, runs from different starts agree to half of this, RMS.
SITE_MARGIN = 0.1
SPEEDS = ("shear_velocity", "velocity")


@dataclass(frozen=True, eq=False)
class Section:
    """A model's fields, with the nodes that the records set.

    Attributes:
        lit: For each inverted field, the nodes within its depth of investigation.
        deviations: For each of those, its standard deviation, if it has been appraised.
        site_margin: The share by which Vs30 may be off. None gives no Vs30.
    """

    surface: Surface
    fields: Fields
    lit: Fields
    deviations: Fields = field(default_factory=dict)
    site_margin: float | None = SITE_MARGIN

    @property
    def grid(self) -> Grid:
        return self.surface.grid

    @property
    def speeds(self) -> list[str]:
        """The velocities that were inverted."""
        return [name for name in SPEEDS if name in self.lit]

    @property
    def main(self) -> str:
        """The field that the records see best. On land that is the S velocity."""
        names = self.speeds if self.surface.on_land else self.speeds[::-1]
        return next(iter([*names, *self.lit]))

    @property
    def top(self) -> Tensor:
        """The z that depths count from, at each column: the ground's, or else the datum's."""
        ground = self.surface.ground
        return torch.zeros(self.grid.shape[1:], dtype=torch.float64) if ground is None else ground

    @property
    def depths(self) -> Tensor:
        return self.grid.depths() - self.top

    def lit_depths(self, name: str) -> Tensor:
        return (self.depths * self.lit[name]).amax(0).clamp(min=0)

    def vs30(self) -> Tensor:
        """At each column. NaN where the records do not set the S velocity that deep."""
        if "shear_velocity" not in self.lit or not self.surface.on_land or not self.site_margin:
            return torch.full_like(self.top, math.nan)
        speeds = site_velocity(self.fields["shear_velocity"], self.surface)
        return speeds.masked_fill(self.lit_depths("shear_velocity") < SITE_DEPTH, math.nan)

    def vs30_range(self) -> tuple[Tensor, Tensor]:
        vs30, factor = self.vs30(), 1 + (self.site_margin or 0)
        return vs30 / factor, vs30 * factor

    def summary(self) -> dict[str, Any]:
        """The medians along the line. Vs30 needs half of the line, and its range spans 80%."""
        depths = {name: float(self.lit_depths(name).median()) for name in self.lit}
        summary = {"lit_depth": depths[self.main], "lit_depths": depths}
        if not self.surface.on_land:
            return summary
        vs30, (low, high) = self.vs30(), self.vs30_range()
        if vs30.isnan().double().mean() > 0.5:
            return summary | {"vs30": None, "vs30_range": None}
        ends = [float(low.nanquantile(0.1)), float(high.nanquantile(0.9))]
        return summary | {"vs30": float(vs30.nanmedian()), "vs30_range": ends}


def site_velocity(shear_velocity: Tensor, surface: Surface) -> Tensor:
    """Vs30 at each column: 30 m over the vertical S travel time through them."""
    assert surface.ground is not None, "a site is on land"
    grid = surface.grid
    bottoms = (grid.depths() - surface.ground + grid.spacing[0] / 2).clamp(0, SITE_DEPTH)
    thickness = bottoms.diff(dim=0, prepend=0 * bottoms[:1])
    return bottoms[-1] / (thickness / fill_air({"s": shear_velocity}, surface.rock)["s"]).sum(0)
