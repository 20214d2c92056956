"""The model that an inversion updates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Literal

import torch
from torch import Tensor, nn

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError, one_of
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.bounds import Bounds, resolve_bounds
from torchfwi.core.parameters.fields import FIELDS, Fields, fill_water, with_article
from torchfwi.core.parameters.ground import GroundLike, fill_air
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, fields_in, to_fields
from torchfwi.core.parameters.water import water_nodes
from torchfwi.core.public import public
from torchfwi.core.surface import Surface
from torchfwi.physics.equation import Equation, equation_named, simplest_equation


def build_fields(
    equation: Equation,
    velocity: Tensor,
    given: Mapping[str, Array | float | str],
    fixed: Tensor,
    rock: Tensor,
) -> Fields:
    """All fields, from tensors, numbers and the names of relations.

    Fixed water gets its own values, and the air gets those of the ground.
    """
    fixed, rock = fixed.to(velocity.device), rock.to(velocity.device)
    values: dict[str, Array | float] = {}
    for name, value in given.items():
        if isinstance(value, str) and (relation := FIELDS[name].relation):
            one_of(f"{with_article(name)} that is no tensor or number", value, [relation.name])
            value = relation.values(velocity, fixed)
        values[name] = value  # type: ignore[assignment]  # Any other text is refused below.
    fields = fill_air(equation.complete(velocity, values), rock)
    return equation.with_water(fields, water_nodes(velocity, fixed))


class Model(nn.Module, ABC):
    """Fields on a grid, made from the values of the parameters that are inverted.

    See `GridModel` for the arguments. Values are stacked as ``[parameter, *grid]``.

    Attributes:
        equation: Its wave equation, as it is solved for any model within the bounds.
        surface: Its top.
        inverted: The names of the parameters that are updated.
        held: The names of those that are not.
        bounds: Of each inverted one, in its own unit.
        fastest: The greatest speed within those bounds.
        rock: The nodes that are not air.
    """

    start: Tensor
    free: Tensor
    rock: Tensor

    @public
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
        stated = Surface.of(grid, free_surface, ground_depth, fixed_depth)
        named = {"density": density, "epsilon": epsilon, "delta": delta} | others
        given = {name: value for name, value in named.items() if value is not None}
        kind = simplest_equation(given) if physics is None else equation_named(physics)
        if not kind.reads(given):
            raise InputError(f"physics={physics} does not read all of {', '.join(given)}.")
        for name in kind.fields:
            if name not in given and (relation := FIELDS[name].relation):
                given[name] = relation.name
        equation = kind(q_frequency=q_frequency)
        equation.check_dimensions(grid.ndim)
        fields = build_fields(equation, velocity, given, stated.fixed, stated.rock)
        equation.check_values(fields, "the starting model")
        self.grid, self.surface = grid, equation.surface_of(fields, stated)
        self.equation, self._names = equation, tuple(fields)
        rock = self.surface.rock.to(velocity.device)
        free = rock & ~self.surface.fixed.to(velocity.device)
        for name, values in fields.items():
            if FIELDS[name].in_water == 0:
                free = free & (values > 0)
        ties = {
            name: value
            for name, value in given.items()
            if isinstance(value, str) and value in PARAMETERISATIONS
        }
        if not equation.has_p_waves:
            invert, hold = _without_p_waves(self._names, invert, hold)
            bounds = bounds if isinstance(bounds, Mapping) else {invert[0]: bounds}
        self.inverted, self.held = _roles(self._names, invert, hold, ties)
        self.register_buffer("start", torch.stack(list(fields.values())).detach())
        self.register_buffer("free", free)
        self.register_buffer("rock", rock, persistent=False)
        self.bounds = resolve_bounds(
            bounds, dict(zip(self.inverted, self.start_values(), strict=True))
        )
        self._fit_equation()
        self._build()

    @property
    def physics(self) -> str:
        return self.equation.name

    @property
    def varying(self) -> list[str]:
        """The names of the fields that follow the inverted parameters."""
        with torch.enable_grad():
            fields = self.fields(self.start_values().requires_grad_())
        return [name for name, field in fields.items() if field.requires_grad]

    def _build(self) -> None:
        """Make the module's own parameters, so that `values` begins as `start_values`."""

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
        return self.sizes(self.start_values()).abs().mean(axes, keepdim=True)

    def forward(self) -> Fields:
        return self.fields(self.values())

    def start_fields(self) -> Fields:
        return dict(zip(self._names, self.start, strict=True))

    def restate(self, name: str, values: Tensor) -> None:
        """Give a field other starting values, before an inversion has begun."""
        self.start[self._names.index(name)] = values
        self._fit_equation()

    def start_values(self) -> Tensor:
        return self.values_of(self.start_fields())

    def values_of(self, fields: Fields) -> Tensor:
        """The inverse of `fields`."""
        filled = fill_water(fields)
        return torch.stack([PARAMETERISATIONS[name].of(filled) for name in self.inverted])

    origin = start_values  # Its released name.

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
        if not self.equation.has_p_waves:
            fields["velocity"] = fields["shear_velocity"]
        return {name: torch.where(self.free, fields[name], start[name]) for name in start}

    def sizes(self, values: Tensor) -> Tensor:
        """Each one's `Parameterisation.size`, which takes its unit out of a step."""
        pairs = zip(self.inverted, values, strict=True)
        return torch.stack([PARAMETERISATIONS[name].size(part) for name, part in pairs])

    def departures(self, values: Tensor, reference: Tensor | None = None) -> list[Tensor]:
        """Each one's `Parameterisation.departure` from other values, or else the start."""
        reference = self.start_values() if reference is None else reference
        parts = zip(self.inverted, values, reference, strict=True)
        changes = {
            name: PARAMETERISATIONS[name].departure(part, start) for name, part, start in parts
        }
        return list(fill_air(changes, self.rock).values())

    def project(self, values: Tensor) -> Tensor:
        """The values within their bounds, and where the wave equation is stable."""
        pairs = zip(self.inverted, values, strict=True)
        bounded = {name: part.clamp(*self.bounds[name]) for name, part in pairs}
        return torch.stack(list(self.equation.confine(bounded, self._held()).values()))

    def check_units(self, values: Tensor, who: str) -> None:
        """Refuse values from users' code that the bounds would mostly replace."""
        for name, part in zip(self.inverted, values.detach(), strict=True):
            (low, high), free = self.bounds[name], part[self.free]
            room = 1e-4 * (high - low)
            if (share := float(((free < low - room) | (free > high + room)).float().mean())) > 0.5:
                raise InputError(
                    f"{share:.0%} of the {name} from {who} lies outside the bounds, {low:g} to "
                    f"{high:g}. Return it in SI units, or widen the bounds."
                )

    def _fit_equation(self) -> None:
        """Every field is monotonic in every parameter, so its extremes lie at the corners."""
        speeds: list[float] = []
        densities: list[float] = []
        for corner in product(*self.bounds.values()):
            values = torch.stack([torch.full_like(self.start[0], end) for end in corner])
            for fields in map(self.fields, (values, self.project(values))):
                speeds.append(self.equation.fastest(fields))
                densities += map(float, fields["density"].aminmax()) if "density" in fields else []
        self.fastest = max(speeds)
        density_range = (min(densities), max(densities)) if densities else None
        self.equation = replace(self.equation, density_range=density_range).under(self.surface)


def _without_p_waves(
    fields: Sequence[str], invert: Sequence[str] | None, hold: Sequence[str]
) -> tuple[Sequence[str], Sequence[str]]:
    """What is inverted and held. The ``velocity`` only follows the S velocity."""
    if others := [name for name in invert or () if name not in ("shear_velocity", "density")]:
        raise InputError(f"SH waves invert the shear_velocity and the density, not {others[0]}.")
    usual = [name for name in ("shear_velocity", "density") if name in fields and name not in hold]
    return invert or usual, hold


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
        if lacking := [needed for needed in fields_in([name]) if needed not in fields]:
            raise InputError(
                f"{name} needs a model with {lacking[0]}. Give one, or choose that physics."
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
