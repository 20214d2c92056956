"""A wave equation: the fields that it reads, what it can do, and what it tells the numerics."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
import torch
from deepwave.discretisation import critical_courant_number
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError, one_of, positive
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import (
    FIELDS,
    BadValues,
    Fields,
    bad_values_in,
    refuse_bad_values,
)
from torchfwi.core.surface import Surface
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

# What not every equation can do. Each is an attribute of `Equation`.
Ability = Literal["born", "migrates", "shows_wavefields", "autograd"]
EQUATIONS: dict[str, type["Equation"]] = {}


@dataclass(frozen=True, kw_only=True)
class Equation:
    """A wave equation, with what must be known of its models before their values are.

    Args:
        density_range: The least and the greatest density, in kg/m3, if there is a density.
        q_frequency: The frequency at which the velocities hold, if there is attenuation.

    Attributes:
        name: What ``physics=`` calls it.
        fields: Those that it needs beside the velocity.
        optional: Those that it also reads.
        components: What it can record, and by reciprocity inject. See `COMPONENTS`.
        dimensions: Of the models that it works in.
        shipped: It is not a user's own.
        born: It has a Born operator, as reflection FWI needs.
        migrates: Its solver shows the P waves of both wavefields, and can scatter them.
        shows_wavefields: Its gradient shows both wavefields, as some filters need.
        has_p_waves: Otherwise its models' ``velocity`` is their S velocity, and is not reported.
        dominant_speed: The field that the strongest waves of its records travel by.
        has_onsets: Its traces begin clearly.
        solver: Builds its `Solver`, which makes the call to Deepwave.
        staggered: Its grid is. It then has about twice the arrays.
        autograd: Deepwave's autograd can differentiate it.
        second_solve: Its gradient comes from a second forward solve, which is faster.
        caps_speed: Its solver slows any node that is too fast for the time step.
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

    name: ClassVar[str]
    fields: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[tuple[str, ...]] = ()
    components: ClassVar[tuple[str, ...]] = ("pressure",)
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    shipped: ClassVar[bool] = True
    born: ClassVar[bool] = False
    migrates: ClassVar[bool] = False
    shows_wavefields: ClassVar[bool] = False
    has_p_waves: ClassVar[bool] = True
    dominant_speed: ClassVar[str] = "velocity"
    has_onsets: ClassVar[bool] = True
    solver: ClassVar[Callable[..., Any]]
    staggered: ClassVar[bool] = True
    autograd: ClassVar[bool] = True
    second_solve: ClassVar[bool] = False
    caps_speed: ClassVar[bool] = False
    reciprocal: ClassVar[bool] = True
    cost: ClassVar[float] = 3.0
    first_row: ClassVar[float | None] = 1.0
    margin: ClassVar[int] = 0
    staircase: ClassVar[bool] = True
    orders: ClassVar[tuple[Order, ...]] = tuple(CENTRED)

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            EQUATIONS[cls.name] = cls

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

    def __str__(self) -> str:
        """As the user chose it."""
        return f"physics={self.name}"

    @classmethod
    def reads(cls, names: Collection[str]) -> bool:
        return set(names) <= {"velocity", *cls.fields, *cls.optional}

    def require(self, ability: Ability, what: str, remedy: str = "") -> None:
        """Refuse ``what``, unless this equation has the ability that it needs."""
        if not getattr(self, ability):
            remedy = remedy or "Use physics=scalar, without a start.q."
            raise InputError(f"{what} does not work with {self}. {remedy}")

    def complete(self, velocity: Tensor, given: Mapping[str, Array | float | None]) -> Fields:
        """The given fields in the velocity's shape, and the defaults of those that it lacks."""
        fields = {"velocity": velocity}
        defaults = {name: FIELDS[name].default for name in self.fields}
        for name, value in (defaults | {n: v for n, v in given.items() if v is not None}).items():
            if value is None:
                raise InputError(f"physics='{self.name}' needs a {name}. Give one.")
            if isinstance(value, str | bool):
                raise InputError(f"{name} is a tensor or a number, not {value!r}.")
            value = as_tensor(value, name) if isinstance(value, np.ndarray) else value
            field = torch.as_tensor(value, dtype=velocity.dtype, device=velocity.device)
            if field.ndim and field.shape != velocity.shape:
                raise InputError(
                    f"{name} has shape {tuple(field.shape)} and the velocity "
                    f"{tuple(velocity.shape)}. Give both on one grid, or one number."
                )
            fields[name] = field.expand_as(velocity)
        return fields

    def check_values(self, fields: Fields, name: str = "the model") -> None:
        """Refuse values for which it has no stable solution."""
        refuse_bad_values(bad_values_in(fields), name)
        refuse_bad_values(self.bad_values(fields), name)

    def bad_values(self, fields: Fields) -> Iterator[BadValues]:
        """Values that are wrong together, although each field's are sound."""
        return iter(())

    def confine(self, inverted: Fields, held: Fields) -> Fields:
        """The inverted forms' values, moved to where they have no `bad_values`."""
        return inverted

    def with_water(self, fields: Fields, water: Tensor) -> Fields:
        """The fields with water's own values at these nodes."""
        known = {name: FIELDS[name].in_water for name in fields}
        wet = {n: fields[n].masked_fill(water, v) for n, v in known.items() if v is not None}
        return fields | wet

    def is_solid_on_top(self, fields: Fields) -> bool:
        """Whether a free surface on these fields is the ground, and not that of water."""
        return False

    def surface_of(self, fields: Fields, stated: Surface) -> Surface:
        """A free surface on solid rock is level ground, although no topography was given."""
        if stated.reflects and not stated.on_land and self.is_solid_on_top(fields):
            return Surface.of(stated.grid, True, stated.grid.origin[0], stated.fixed_depth)
        return stated

    def under(self, surface: Surface) -> "Equation":
        """As it is solved below this surface."""
        if surface.reflects and self.first_row is None:
            raise InputError(f"{self} has no free surface. Set free_surface=false.")
        return self

    def suited_to(self, fields: Fields, grid: Grid, top: float, rock: Tensor) -> Self:
        """With whatever else the mesh of an inversion should know of the model as it now is.

        The band ends at the frequency ``top``, and ``rock`` marks the nodes that are not air.
        """
        return self

    def differentiated_in(self, names: Collection[str]) -> Self:
        """As it is solved if only these fields need a gradient."""
        return self

    def check(self, fields: Fields) -> None:
        """Refuse fields that are not this equation's."""
        if not self.reads(fields):
            needed = simplest_equation(fields).name
            raise InputError(
                f"{', '.join(fields)} is a model for physics='{needed}', not '{self.name}'."
            )

    def check_survey(self, survey: Survey) -> None:
        """Refuse sources and receivers that it cannot model."""
        self.check_dimensions(survey.ndim)
        used = {COMPONENTS[code]: f"record {COMPONENTS[code]}" for code in survey.recorded}
        used[COMPONENTS[SOURCES.index(survey.source)]] = f"inject a {survey.source} source"
        if lacking := used.keys() - set(self.components):
            component = min(lacking)
            kinds = (kind.name for kind in EQUATIONS.values() if component in kind.components)
            able = next(kinds, "sh under torchfwi's own definition")
            own = ", ".join(self.components)
            raise InputError(
                f"{self} cannot {used[component]}. Use physics={able}, or keep to {own} and "
                "their kinds of source (data.components, data.source)."
            )

    def check_dimensions(self, ndim: int) -> None:
        if ndim not in self.dimensions:
            raise InputError(f"{self} does not work in {ndim}D. Use physics=scalar.")

    def check_positions(self, survey: Survey, fields: Fields, grid: Grid) -> None:
        """Refuse sources and receivers that lie where this model cannot hold them."""

    def speeds(self, fields: Fields) -> Tensor:
        """Each node's greatest speed, in any direction and at any frequency."""
        if "epsilon" not in fields:
            return fields["velocity"]
        return fields["velocity"] * (1 + 2 * fields["epsilon"].clamp(min=0)).sqrt()

    @torch.no_grad()
    def fastest(self, fields: Fields) -> float:
        return float(self.speeds(fields).max())

    def slowest(self, fields: Fields) -> float:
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
    return EQUATIONS[one_of("physics", name, EQUATIONS)]


def simplest_equation(names: Collection[str]) -> type[Equation]:
    """The default for a model with these fields."""
    if unknown := set(names) - set(FIELDS):
        raise InputError(
            f"no wave equation reads {min(unknown)!r}. The fields are {', '.join(FIELDS)}."
        )
    able = [kind for kind in EQUATIONS.values() if kind.has_p_waves and kind.reads(names)]
    if not able:
        listed = ", ".join(name for name in names if name != "velocity")
        raise InputError(f"no wave equation reads all of {listed}. Leave some out.")
    # A user's equation is chosen only by name, or for a field that no other reads.
    return min(able, key=lambda kind: (not kind.shipped, len(set(kind.fields) - set(names))))
