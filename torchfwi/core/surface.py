"""The top of a model: absorbing, a sea with its floor, or the ground."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError, finite, flag
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.ground import GroundLike, below_ground, ground_at, ground_depths
from torchfwi.core.survey import Survey


@dataclass(frozen=True, eq=False)
class Surface:
    """It is made once for a model, and all that depends on the model's top asks it.

    Attributes:
        grid: The model's.
        reflects: It is a free surface, of water or of the ground. Otherwise it absorbs.
        fixed_depth: Nodes above it are never updated. At sea it is the sea floor.
        ground: On land, the ground's z at each column. Above it is air.
    """

    grid: Grid
    reflects: bool = False
    fixed_depth: float | Array | None = None
    ground: Tensor | None = None

    @classmethod
    def of(
        cls,
        grid: Grid,
        free_surface: bool = False,
        ground_depth: GroundLike | None = None,
        fixed_depth: float | Array | None = None,
    ) -> "Surface":
        """From the arguments that `GridModel` and `Propagator` take."""
        ground = None if ground_depth is None else ground_depths(grid, ground_depth)
        reflects = flag("free_surface", free_surface) or ground is not None
        return cls(grid, reflects, fixed_depth, ground)

    @property
    def on_land(self) -> bool:
        return self.ground is not None

    @cached_property
    def rock(self) -> Tensor:
        """The nodes that are not air."""
        return below_ground(self.grid, self.ground)

    @cached_property
    def fixed(self) -> Tensor:
        """The nodes that are never updated."""
        return nodes_above(self.grid, self.fixed_depth)

    def depth_at(self, x: Tensor) -> Tensor:
        """The z of the ground, which is level beyond the model, or else of the model's top."""
        if self.ground is None:
            return torch.full_like(x, self.grid.origin[0])
        return ground_at(self.grid, self.ground, x)

    def take_stations(self, survey: Survey, old: "Surface") -> Survey:
        """Each station at the depth below this surface that it has below the ``old`` one."""

        def place(points: Tensor, _: str) -> Tensor:
            z, x = points.T
            return torch.stack([z + self.depth_at(x) - old.depth_at(x), x], 1)

        return survey.moved(place) if self.on_land or old.on_land else survey

    def check_stations(self, survey: Survey) -> None:
        """Refuse a station outside the model, in the air, or where its ghost cancels it."""
        survey.check_inside(self.grid)
        if self.ground is not None:
            self._check_on_ground(survey, self.grid.spacing[0] + self.ground.diff().abs().max())
        elif self.reflects:
            self._check_submerged(survey)

    def _check_on_ground(self, survey: Survey, slack: Tensor) -> None:
        """A station that is at most ``slack`` metres too high will be put on the ground."""
        shots = zip(survey.numbers, survey.sources, survey.receivers, strict=True)
        for number, source, table in shots:
            z, x = torch.cat([source[None], table]).T
            heights = self.depth_at(x) - z
            if heights.max() > slack:
                index = int(heights.argmax())
                raise InputError(
                    f"shot {number} has {'a receiver' if index else 'its source'} at x = "
                    f"{x[index]:.10g} m, {heights[index]:.3g} m above the ground. Check the "
                    "elevations and their sign, or set start.topography=stations."
                )

    def _check_submerged(self, survey: Survey) -> None:
        """The pressure is zero on a free surface."""
        top = self.grid.origin[0] + 1e-3 * self.grid.spacing[0]
        for shot, number in enumerate(survey.numbers):
            force, codes = survey.simulated(shot)
            depths = {} if force else {"source": survey.sources[shot, :1]}
            depths["receiver"] = survey.receivers[shot][codes == 0, 0]
            for what, z in depths.items():
                if len(z) and z.min() <= top:
                    raise InputError(
                        f"shot {number} has a {what} at depth {z.min():g} m, on the free surface, "
                        f"where its ghost cancels it. Give its true depth (data.{what}_depth, or "
                        f"acquisition.{what}_depth), or set free_surface=false."
                    )


def nodes_above(grid: Grid, fixed_depth: float | Array | None) -> Tensor:
    """The nodes above a depth, which is one number or one for each surface position."""
    top = grid.origin[0] if fixed_depth is None else fixed_depth
    top = as_tensor(top, "fixed_depth") if isinstance(top, np.ndarray) else top
    if not isinstance(top, Tensor):
        top = torch.tensor(finite("fixed_depth", top), dtype=torch.float64)
    elif top.shape not in ((), grid.shape[1:]) or not top.isfinite().all():
        raise InputError(f"fixed_depth must be finite, and one number or {grid.shape[1:]}.")
    fixed = grid.depths() < top.cpu() - 1e-6 * grid.spacing[0]
    if fixed.all():
        raise InputError(
            f"fixed_depth = {top.min():g} m fixes the whole model, which ends at "
            f"{grid.end[0]:g} m. Give the depth of the water, in metres."
        )
    return fixed.expand(grid.shape).clone()
