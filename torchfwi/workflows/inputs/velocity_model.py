"""A model as it was read."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.water import WATER_Q
from torchfwi.core.signal.separable import apply_along_axes, linear_interpolation
from torchfwi.core.surface import Surface
from torchfwi.io.projection import Frame

# An inversion or a kernel keeps about this many bytes for each node of the model.
NODE_BYTES = 400


@dataclass(frozen=True, eq=False)
class VelocityModel:
    """A velocity, its grid, the depth above which it is known, and any other fields.

    Attributes:
        frame: Where on the map it lies, if its file says and its axes are not the map's.
        ground_depth: On land, the ground's z at each column. The air has the ground's values.
    """

    velocity: Tensor
    grid: Grid
    fixed_depth: float | Tensor | None = None
    others: Fields = field(default_factory=dict)
    frame: Frame | None = None
    ground_depth: Tensor | None = None

    def __repr__(self) -> str:
        return f"VelocityModel({', '.join(self.fields)}: {self.grid})"

    @property
    def fields(self) -> Fields:
        return {"velocity": self.velocity, **self.others}

    @cached_property
    def surface(self) -> Surface:
        """Whether a sea reflects is not the model's to say, but the job's."""
        return Surface(
            self.grid, self.ground_depth is not None, self.fixed_depth, self.ground_depth
        )

    def with_q(self, q: float) -> "VelocityModel":
        """With its rock's Q scaled, so that the least is this."""
        known = self.others["q"]
        scaled = (known / known.min() * q).clamp(max=WATER_Q / 2).where(known < WATER_Q, known)
        return replace(self, others=self.others | {"q": scaled})

    def on(self, grid: Grid) -> Fields:
        """All fields at another grid's nodes, which this one must cover."""
        mine, slack = self.grid, 1.01 * max(*self.grid.spacing, *grid.spacing)
        if mine.ndim != grid.ndim or any(
            grid.origin[i] < mine.origin[i] - slack or grid.end[i] > mine.end[i] + slack
            for i in range(grid.ndim)
        ):
            raise InputError(
                f"the true model spans {mine.origin} to {mine.end} m, which does not cover the "
                f"start's {grid.origin} to {grid.end}. Check truth.spacing, .origin and .axes."
            )
        return interpolated(self.fields, mine, grid)


def interpolated(fields: Fields, old: Grid, new: Grid) -> Fields:
    if old == new:
        return fields
    matrices = linear_interpolation(old, new)
    return {name: apply_along_axes(matrices, values) for name, values in fields.items()}
