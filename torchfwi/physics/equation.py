"""What a wave equation tells the numerics about itself."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self, cast

import torch
from deepwave.discretisation import critical_courant_number
from torch import Tensor

from torchfwi.core.errors import InputError, one_of, positive
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import PHYSICS, Fields, Physics, physics_of
from torchfwi.core.survey import COMPONENTS, SOURCES, Survey

Order = Literal[4, 6, 8]

# The centred second derivative of each order: its weights at 1, 2, ... nodes from the centre.
CENTRED: dict[Order, tuple[float, ...]] = {
    4: (4 / 3, -1 / 12),
    6: (3 / 2, -3 / 20, 1 / 90),
    8: (8 / 5, -1 / 5, 8 / 315, -1 / 560),
}
# The staggered first derivative: its weights at 1/2, 3/2, ... nodes.
STAGGERED: dict[Order, tuple[float, ...]] = {
    4: (9 / 8, -1 / 24),
    6: (75 / 64, -25 / 384, 3 / 640),
    8: (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168),
}
STABILITY_MARGIN = 0.98
# Fewest nodes per wavelength at the top frequency. Off-grid points need more than two.
FEWEST_NODES = 2.8
# Mesh-sized arrays that a simulation holds with the solver's own, and that a checkpoint holds.
ARRAYS, STATE = 24, 10


@dataclass(frozen=True, kw_only=True)
class Equation(Physics):
    """A wave equation, with what must be known of its models before their values are.

    Args:
        density_range: The least and the greatest density, in kg/m3, if there is a density.
        q_frequency: The frequency at which the velocities hold, if there is attenuation.

    Attributes:
        solver: Builds its `Solver`, which makes the call to Deepwave.
        staggered: Its grid is. It then has about twice the arrays.
        autograd: Deepwave's autograd can differentiate it.
        second_solve: Its gradient comes from a second forward solve, which is faster.
        reciprocal: A source and a receiver can change places.
        cost: The time of its gradient for each node and step, over the scalar equation's.
        first_row: The mesh's first row lies this many cells below a free surface. None if it
            cannot model one.
        margin: Cells that the mesh needs beyond the stencils of the sources and receivers.
        staircase: Topography follows the rows of the mesh, which must then be finer.
        orders: Those that its finite differences may have.
    """

    density_range: tuple[float, float] | None = None
    q_frequency: float | None = None

    solver: ClassVar[Callable[..., Any]]
    staggered: ClassVar[bool] = True
    autograd: ClassVar[bool] = True
    second_solve: ClassVar[bool] = False
    reciprocal: ClassVar[bool] = True
    cost: ClassVar[float] = 3.0
    first_row: ClassVar[float | None] = 1.0
    margin: ClassVar[int] = 0
    staircase: ClassVar[bool] = True
    orders: ClassVar[tuple[Order, ...]] = tuple(CENTRED)

    def __post_init__(self) -> None:
        if self.q_frequency is not None:
            positive("q_frequency", self.q_frequency)
        if self.density_range is None:
            return
        if not self.reads(["density"]):
            raise InputError(
                f"{self.name} physics has no density. Choose physics='variable_density'."
            )
        least, most = (positive("density_range", end) for end in self.density_range)
        if least > most:
            raise InputError(f"density_range is (least, greatest), not {self.density_range}.")

    def on_land(self) -> "Equation":
        """As it is solved under topography."""
        return self

    def suited_to(self, fields: Fields, grid: Grid, top: float, rock: Tensor) -> Self:
        """With whatever else the mesh of an inversion should know of the model as it now is.

        The band ends at the frequency ``top``, and ``rock`` marks the nodes that are not air.
        """
        return self

    def check(self, fields: Fields) -> None:
        """Refuse fields that are not this equation's."""
        if not self.reads(fields) or set(self.fields) - set(fields):
            needed = physics_of(fields).name
            raise InputError(
                f"{', '.join(fields)} is a model for physics='{needed}', not '{self.name}'."
            )

    def check_survey(self, survey: Survey) -> None:
        """Refuse sources and receivers that it cannot model."""
        if survey.ndim not in self.dimensions:
            raise InputError(
                f"physics={self.name} does not work in {survey.ndim}D. Use physics=scalar."
            )
        used = {COMPONENTS[code]: f"record {COMPONENTS[code]}" for code in survey.recorded}
        used[COMPONENTS[SOURCES.index(survey.source)]] = f"inject a {survey.source} source"
        for component in sorted(used.keys() - set(self.components)):
            able = next(name for name, own in PHYSICS.items() if component in own.components)
            raise InputError(
                f"physics={self.name} cannot {used[component]}. Use physics={able}, or keep to "
                "hydrophones and explosive sources."
            )

    def check_positions(self, survey: Survey, fields: Fields, grid: Grid) -> None:
        """Refuse sources and receivers that lie where this model cannot hold them."""

    @classmethod
    def slowest(cls, fields: Fields) -> float:
        """The speed of the slowest wave."""
        return float(fields["velocity"].min())

    def widest_spacing(self, slowest: float, top: float) -> float:
        """That still holds the waves, however little of their phase is asked for."""
        return slowest / (FEWEST_NODES * top)

    def aligned(self, spacing: float) -> float:
        """The spacing to use, if any up to this one is accurate enough."""
        return spacing

    def wavenumber(self, order: Order, true: Tensor) -> Tensor:
        """What the finite differences make of a wavenumber, in radians for each cell."""
        if self.staggered:
            terms = [2 * c * torch.sin((j + 0.5) * true) for j, c in enumerate(STAGGERED[order])]
            return torch.stack(terms).sum(0)
        terms = [2 * c * (1 - torch.cos(j * true)) for j, c in enumerate(CENTRED[order], 1)]
        return torch.stack(terms).sum(0).sqrt()

    def courant_number(self, order: Order, ndim: int) -> float:
        """The largest that is stable for every model within the ranges."""
        name = "acoustic" if self.staggered else "scalar"
        return STABILITY_MARGIN * critical_courant_number(order, propagator=name)

    def cells(self, shape: Sequence[int], free_surface: bool) -> int:
        """The nodes that Deepwave updates for a wavefield of this shape."""
        return math.prod(shape)

    def stored_fields(self, ndim: int) -> int:
        """The fields that a gradient keeps of each snapshot."""
        return 1

    def segments(self, snapshots: int) -> int:
        """The pieces that a gradient is computed in, when its snapshots do not fit in memory."""
        return max(2, round(math.sqrt(snapshots / STATE)))

    def arrays(self, ndim: int, snapshots: float, segments: int | None) -> float:
        """The mesh-sized arrays that a shot holds while it keeps this many snapshots."""
        width, kept = 1 + self.staggered, self.stored_fields(ndim) * snapshots
        if segments is None:
            return width * ARRAYS + kept
        return width * (2 * ARRAYS + STATE * segments) + kept / segments


def equation_named(name: str) -> type[Equation]:
    return cast(type[Equation], PHYSICS[one_of("physics", name, PHYSICS)])
