"""The model that an inversion updates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError, finite, flag, one_of, positive
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.bounds import Bounds, resolve_bounds
from torchfwi.core.parameters.fields import (
    FIELDS,
    PHYSICS,
    Fields,
    check_fields,
    completed,
    fastest,
    one,
    physics_of,
)
from torchfwi.core.parameters.ground import GroundLike, below_ground, filled_air, ground_depths
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, to_fields
from torchfwi.core.parameters.water import from_below, water_nodes


def error_ratio(result: Tensor, start: Tensor, truth: Tensor) -> float | None:
    """``|result - truth| / |start - truth|``: 1 is no progress. None if the start is true."""
    initial = float((start - truth).double().norm())
    wrong = initial > 1e-6 * float(truth.double().norm())  # By more than its rounding.
    return float((result - truth).double().norm()) / initial if wrong else None


def error_ratios(result: Fields, start: Fields, truth: Fields) -> dict[str, float]:
    """That of each field that the truth has, and that the start has wrong."""
    ratios = {name: error_ratio(result[name], start[name], own) for name, own in truth.items()}
    return {name: ratio for name, ratio in ratios.items() if ratio is not None}


def free_nodes(grid: Grid, fixed_depth: float | Array | None) -> Tensor:
    """Which nodes lie at or below one depth, or one for each surface position."""
    top = grid.origin[0] if fixed_depth is None else fixed_depth
    top = as_tensor(top, "fixed_depth") if isinstance(top, np.ndarray) else top
    if not isinstance(top, Tensor):
        top = torch.tensor(finite("fixed_depth", top), dtype=torch.float64)
    elif top.shape not in ((), grid.shape[1:]) or not top.isfinite().all():
        raise InputError(f"fixed_depth must be finite, and one number or {grid.shape[1:]}.")
    free = grid.depths() >= top.cpu() - 1e-6 * grid.spacing[0]
    if not free.any():
        raise InputError(
            f"fixed_depth = {top.min():g} m fixes the whole model, which ends at "
            f"{grid.end[0]:g} m. Give the depth of the water, in metres."
        )
    return free.expand(grid.shape).clone()


def filled(fields: Fields) -> Fields:
    """With the rock's values carried up into the water, for those that vanish there."""
    return {
        name: from_below(values, values > 0) if FIELDS[name].vanishes else values
        for name, values in fields.items()
    }


def described(
    velocity: Tensor, fixed: Tensor, given: Mapping[str, Array | float | str], rock: Tensor
) -> Fields:
    """All fields, from tensors, numbers and the names of relations.

    Fixed water gets its own values. The nodes above the ``rock`` get those of the ground.
    """
    values: dict[str, Array | float] = {}
    for name, value in given.items():
        if isinstance(value, str) and (relation := FIELDS[name].relation):
            one_of(f"{one(name)} that is no tensor or number", value, [relation.name])
            value = relation.values(velocity, fixed)
        values[name] = value  # type: ignore[assignment]  # Any other text is refused below.
    fields = filled_air(completed(velocity, **values), rock)
    return physics_of(fields).flooded(fields, water_nodes(velocity, fixed))


class Model(nn.Module, ABC):
    """Fields on a grid, made from the values of the parameters that are inverted.

    See `GridModel` for the arguments. Values are stacked as ``[parameter, *grid]``.

    Attributes:
        physics: The name of its wave equation.
        inverted: The names of the parameters that are updated.
        held: The names of those that are not.
        bounds: Of each inverted one, in its own unit.
        fastest: The greatest speed within those bounds.
        density_range: The least and the greatest density within them, if there is one.
        rock: The nodes that are not air.
    """

    start: Tensor
    free: Tensor
    rock: Tensor

    def __init__(
        self,
        velocity: Array,
        grid: Grid,
        *,
        density: Array | float | Literal["gardner"] | None = None,
        epsilon: Array | float | None = None,
        delta: Array | float | None = None,
        invert: Sequence[str] | None = None,
        hold: Sequence[str] = (),
        bounds: Bounds | Mapping[str, Bounds] = (None, None),
        fixed_depth: float | Array | None = None,
        free_surface: bool = False,
        ground_depth: GroundLike | None = None,
        q_frequency: float | None = None,
        physics: str | None = None,
        **others: Array | float | str | None,
    ) -> None:
        super().__init__()
        velocity = as_tensor(velocity, "the velocity")
        if velocity.shape != grid.shape:
            raise InputError(f"the velocity has shape {tuple(velocity.shape)}, not {grid.shape}.")
        free = free_nodes(grid, fixed_depth).to(velocity.device)
        named = {"density": density, "epsilon": epsilon, "delta": delta} | others
        given = {name: value for name, value in named.items() if value is not None}
        equation = physics_of(given)
        if physics is not None:
            equation = PHYSICS[one_of("physics", physics, PHYSICS)]
            if not equation.reads(given):
                raise InputError(f"physics={physics} does not read all of {', '.join(given)}.")
        for name in (name for name in equation.fields if name not in given):
            relation, default = FIELDS[name].relation, FIELDS[name].default
            if relation is None and default is None:
                raise InputError(f"physics='{equation.name}' needs a {name}. Give one.")
            given[name] = relation.name if relation else default or 0.0
        if grid.ndim not in equation.dimensions:
            raise InputError(
                f"physics={equation.name} does not work in {grid.ndim}D. Use physics=scalar."
            )
        self.ground_depth = None if ground_depth is None else ground_depths(grid, ground_depth)
        rock = below_ground(grid, self.ground_depth).to(velocity.device)
        fields = described(velocity, ~free, given, rock)
        check_fields(fields, "the starting model")
        for name, values in fields.items():
            free = free & (values > 0) if FIELDS[name].vanishes else free
        self.grid, free = grid, free & rock
        self.free_surface = flag("free_surface", free_surface) or ground_depth is not None
        if free_surface and ground_depth is None and equation.is_land(fields):
            self.ground_depth = ground_depths(grid, grid.origin[0])
        self.q_frequency = None if q_frequency is None else positive("q_frequency", q_frequency)
        self.physics, self._names = equation.name, tuple(fields)
        ties = {
            name: own
            for name, own in given.items()
            if isinstance(own, str) and own in PARAMETERISATIONS
        }
        self.inverted, self.held = _roles(self._names, invert, hold, ties)
        self.register_buffer("start", torch.stack(list(fields.values())).detach())
        self.register_buffer("free", free)
        self.register_buffer("rock", rock, persistent=False)
        self.bounds = resolve_bounds(bounds, dict(zip(self.inverted, self.origin(), strict=True)))
        self.fastest, self.density_range = self._extremes()
        self._build()

    def _build(self) -> None:
        """Make the module's own parameters, so that `values` begins as `origin`."""

    @abstractmethod
    def values(self) -> Tensor:
        """As they now are, differentiably."""

    @abstractmethod
    def confine(self) -> None:
        """Move the values back within the bounds, after a step that did not heed them."""

    def current(self) -> Tensor:
        """The `values` without their graph."""
        return self.values().detach()

    def current_fields(self) -> Fields:
        return self.fields(self.current())

    def backward(self, gradient: Tensor) -> None:
        """Add to its own parameters' ``grad``, from one that is in units of `typical_sizes`."""
        self.values().backward(gradient)

    def typical_sizes(self) -> Tensor:
        """Each parameter's mean size in the start, shaped to broadcast against the values."""
        axes = tuple(range(1, 1 + self.grid.ndim))
        return self.sizes(self.origin()).abs().mean(axes, keepdim=True)

    def forward(self) -> Fields:
        return self.fields(self.values())

    def start_fields(self) -> Fields:
        return dict(zip(self._names, self.start, strict=True))

    def restate(self, name: str, values: Tensor) -> None:
        """Give a field that is held other values, before an inversion has begun."""
        self.start[self._names.index(name)] = values
        self.fastest, self.density_range = self._extremes()

    def origin(self) -> Tensor:
        """The starting values."""
        start = filled(self.start_fields())
        return torch.stack([PARAMETERISATIONS[name].of(start) for name in self.inverted])

    def _held(self) -> Fields:
        start = self.start_fields()
        return {name: PARAMETERISATIONS[name].of(start) for name in self.held}

    def fields(self, values: Tensor) -> Fields:
        """The fields by name that these values stand for. Fixed nodes keep the start's.

        Args:
            values: The inverted parameters, stacked as ``[parameter, *grid]``.
        """
        start = self.start_fields()
        fields = to_fields(self._held() | dict(zip(self.inverted, values, strict=True)))
        return {name: torch.where(self.free, fields[name], start[name]) for name in start}

    def sizes(self, values: Tensor) -> Tensor:
        """Each one's `Parameterisation.size`, which takes its unit out of a step."""
        pairs = zip(self.inverted, values, strict=True)
        return torch.stack([PARAMETERISATIONS[name].size(own) for name, own in pairs])

    def departures(self, values: Tensor, reference: Tensor | None = None) -> list[Tensor]:
        """Each one's `Parameterisation.departure` from other values, or else the start."""
        reference = self.origin() if reference is None else reference
        parts = zip(self.inverted, values, reference, strict=True)
        changes = {
            name: PARAMETERISATIONS[name].departure(own, start) for name, own, start in parts
        }
        return list(filled_air(changes, self.rock).values())

    def project(self, values: Tensor) -> Tensor:
        """The values within their bounds, and where the wave equation is stable."""
        pairs = zip(self.inverted, values, strict=True)
        own = {name: part.clamp(*self.bounds[name]) for name, part in pairs}
        return torch.stack(list(PHYSICS[self.physics].confine(own, self._held()).values()))

    def _extremes(self) -> tuple[float, tuple[float, float] | None]:
        """Every field is monotonic in every parameter, so its extremes lie at the corners."""
        speeds: list[float] = []
        densities: list[float] = []
        for corner in product(*self.bounds.values()):
            values = torch.stack([torch.full_like(self.start[0], end) for end in corner])
            for fields in map(self.fields, (values, self.project(values))):
                speeds.append(fastest(fields))
                densities += map(float, fields["density"].aminmax()) if "density" in fields else []
        return max(speeds), (min(densities), max(densities)) if densities else None


class GridModel(Model):
    """A value of each parameter at every node of a grid. Calling it returns its fields by name.

    The fields that are given choose the physics. Each inverted parameter is an attribute, such as
    ``model.velocity``.

    Args:
        velocity: The starting values in m/s, ``[z, x]`` or ``[z, y, x]``. They are copied. With
            anisotropy it is the vertical velocity.
        grid: Where the nodes lie.
        density: The density in kg/m3, or ``"gardner"`` to tie it to the velocity.
        epsilon: Thomsen's epsilon, for acoustic VTI. It must not lie below ``delta``.
        delta: Thomsen's delta, for acoustic VTI.
        invert: The parameters to update, one at most for each field: ``velocity``, ``slowness``,
            ``squared_slowness`` or ``horizontal_velocity``; ``density`` or ``impedance``;
            ``epsilon`` or ``eta``; ``delta``; ``shear_velocity``, ``shear_ratio`` (over the P
            velocity) or ``shear_factor`` (over the mudrock line). The default is every field but
            delta and Q, with S as that factor.
        hold: The form in which another field keeps its starting values, if not as itself.
            ``gardner`` makes the density follow the velocity's fourth root.
        bounds: The lowest and highest velocity that any trial model may hold, or such a pair for
            each name in ``invert``. Those of a slowness are in m/s too. The default is 0.75 times
            the start's least value to 1.25 times its greatest.
        fixed_depth: Nodes shallower than this many metres are never updated. It is one depth, or
            one for each surface position, as for a sea floor.
        free_surface: The model's top row reflects waves, as the sea's surface does. Otherwise they
            are absorbed there, as on the other sides.
        ground_depth: For topography in 2D: the ground's z in metres, at each column. It is a free
            surface. The nodes above it are never updated, and their values are not used.
        q_frequency: The frequency in Hz at which the velocities hold, since attenuation disperses
            waves. The default is the wavelet's peak.
        physics: The name of the wave equation, if it is not the simplest that reads the fields.
        others: Further fields by name. ``shear_velocity`` in m/s, or ``"mudrock"``, makes the model
            elastic. It is zero in water, and the density then follows Gardner's relation unless you
            give one. ``q`` is the quality factor, and water has no loss.

    >>> model = GridModel(torch.full((20, 30), 2000.0), Grid((20, 30), 25.0), density=2100.0)
    >>> model.physics, model.inverted
    ('variable_density', ('velocity', 'density'))
    """

    def _build(self) -> None:
        for name, values in zip(self.inverted, self.origin(), strict=True):
            self.register_parameter(name, nn.Parameter(values.clone()))

    def values(self) -> Tensor:
        return torch.stack([self.get_parameter(name) for name in self.inverted])

    @torch.no_grad()
    def assign(self, values: Tensor) -> None:
        for name, own in zip(self.inverted, values, strict=True):
            self.get_parameter(name).copy_(own)

    def confine(self) -> None:
        self.assign(self.project(self.current()))


def _roles(
    fields: Sequence[str],
    invert: Sequence[str] | None,
    hold: Sequence[str],
    ties: Mapping[str, str],
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The inverted and the held form of each field."""
    if isinstance(invert, str) or isinstance(hold, str):
        raise InputError('invert and hold are lists of names, such as ["velocity"].')
    forms: dict[str, str] = {}
    for name in (*(invert or ()), *hold):
        field = PARAMETERISATIONS[one_of("a parameter", name, PARAMETERISATIONS)].field
        for needed in (own for own in (field, *PARAMETERISATIONS[name].needs) if own not in fields):
            raise InputError(
                f"{name} needs a model with {needed}. Give one, or choose that physics."
            )
        if field in forms:
            raise InputError(f"{forms[field]} and {name} both state the {field}. Keep one.")
        forms[field] = name
    if invert is None:
        defaults = (
            FIELDS[field].inverted_as for field in fields if field not in forms | dict(ties)
        )
        invert = [name for name in defaults if name]
    if not invert or {"gardner", "q"} & set(invert):
        raise InputError(
            "invert at least one parameter. Gardner's relation and Q can only be held."
        )
    forms = dict(ties) | forms
    forms |= {PARAMETERISATIONS[name].field: name for name in invert}
    names = [forms.get(field, field) for field in fields]
    return tuple(n for n in names if n in invert), tuple(n for n in names if n not in invert)
