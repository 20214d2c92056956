"""The properties of the rock that a model may have, and the values that each can take."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.relations import gardner, mudrock
from torchfwi.core.parameters.water import WATER_Q, from_below

Fields = dict[str, Tensor]

# Below this the constant-Q law's first order in 1 / Q no longer holds.
LEAST_Q = 5.0
# Thomsen's parameters lie within these. Below the first, 1 + 2 delta comes too near to zero.
THOMSEN_LIMITS = (-0.45, 2.0)


class BadValues(NamedTuple):
    """The nodes at which a field's values cannot be used."""

    nodes: Tensor
    values: Tensor
    what: str
    remedy: str


class Relation(NamedTuple):
    """A field as a function of the velocity and of which nodes are fixed.

    A relation that is named after a form stays in force: the field is held in that form.
    """

    name: str
    values: Callable[[Tensor, Tensor], Tensor]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Field:
    """One property of the rock. Its unit and its bounds are those of the form of its own name.

    Attributes:
        names: What a file of several arrays may call it.
        inverted_as: The form that is inverted unless the user chooses. None holds the field.
        keys: Other forms that a config may give it in, each with its further ``names``.
        default: Its value if an equation needs it and the user gives none.
        relation: Takes the place of that default.
        bad_values: Finds the values that it cannot have, given its name.
        speed: The field that sets the wavelength of the waves that see it.
        in_water: Its value in water, if that is known. Nodes where it is zero are never updated.
        kilo_below: Values that all lie below this are in a unit 1000 times larger than SI's.
    """

    names: tuple[str, ...]
    inverted_as: str | None
    bad_values: Callable[[str, Tensor], BadValues]
    keys: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    default: float | None = None
    relation: Relation | None = None
    speed: str = "velocity"
    in_water: float | None = None
    kilo_below: float = 0.0


def with_article(name: str) -> str:
    """A field's name in words, as in "an epsilon"."""
    return f"{'an' if name[0] in 'aeiou' else 'a'} {name.replace('_', ' ')}"


def not_positive(unit: str) -> Callable[[str, Tensor], BadValues]:
    """`Field.bad_values` for a field that must lie above zero."""

    def find(name: str, values: Tensor) -> BadValues:
        remedy = f"Fill those nodes with {with_article(name)} {unit}."
        return BadValues(values <= 0, values, f"{with_article(name)} that is not positive", remedy)

    return find


def _low_q(name: str, values: Tensor) -> BadValues:
    remedy = "Give Q itself, such as 80, and not 1 / Q. Lossless rock may have 10000."
    return BadValues(values < LEAST_Q, values, f"a Q below {LEAST_Q:g}", remedy)


def _negative(name: str, values: Tensor) -> BadValues:
    remedy = "Give it in m/s, and 0 in water."
    return BadValues(values < 0, values, "a negative shear velocity", remedy)


def _beyond_thomsen(name: str, values: Tensor) -> BadValues:
    low, high = THOMSEN_LIMITS
    what = f"{with_article(name)} outside {low}..{high:g}"
    return BadValues(
        (values < low - 1e-6) | (values > high), values, what, "Give it as a fraction."
    )


# Checkpoints stack the fields in this order. A user's `WaveEquation` adds its own at the end.
FIELDS = {
    "q": Field(names=("q", "qp", "quality"), inverted_as=None, bad_values=_low_q, in_water=WATER_Q),
    "velocity": Field(
        names=("velocity", "vp", "vel", "v"),
        inverted_as="velocity",
        bad_values=not_positive("in m/s"),
    ),
    "density": Field(
        names=("density", "rho", "den", "dens"),
        inverted_as="density",
        bad_values=not_positive("in kg/m3"),
        keys={"impedance": ("ip", "ai")},
        relation=Relation("gardner", gardner),
        kilo_below=25.0,  # No rock is denser in g/cm3, or as light in kg/m3.
    ),
    "shear_velocity": Field(
        names=("shear_velocity", "vs"),
        inverted_as="shear_factor",
        bad_values=_negative,
        relation=Relation("mudrock", mudrock),
        speed="shear_velocity",
        in_water=0.0,
        kilo_below=10.0,
    ),
    "epsilon": Field(
        names=("epsilon", "eps"),
        inverted_as="epsilon",
        bad_values=_beyond_thomsen,
        keys={"eta": ()},
        default=0.0,
    ),
    "delta": Field(
        names=("delta", "del"), inverted_as=None, bad_values=_beyond_thomsen, default=0.0
    ),
}


def keys_of(field: str) -> tuple[str, ...]:
    """The forms that a config may give a field in."""
    return field, *FIELDS[field].keys


def field_keys() -> list[str]:
    """The keys under ``start`` and ``truth`` that give a field. Each is the name of a form."""
    return [key for field in FIELDS if field != "velocity" for key in keys_of(field)]


def with_own_speeds(fields: Fields) -> Fields:
    """Without the ``velocity`` of a model that has no P waves, where it repeats the S velocity."""
    is_repeated = "shear_velocity" in fields and fields["velocity"].equal(fields["shear_velocity"])
    return {name: own for name, own in fields.items() if name != "velocity" or not is_repeated}


def fill_water(fields: Fields) -> Fields:
    """With the rock's values carried up into the water, for those that vanish there."""
    return {
        name: from_below(values, values > 0) if FIELDS[name].in_water == 0 else values
        for name, values in fields.items()
    }


def check_velocity(velocity: Tensor, name: str = "the model") -> None:
    """Refuse a velocity that is not finite and positive everywhere."""
    refuse_bad_values(bad_values_in({"velocity": velocity}), name)


def bad_values_in(fields: Mapping[str, Tensor]) -> Iterator[BadValues]:
    """Those that a field cannot have, whatever the others hold."""
    for name, values in fields.items():
        bad = FIELDS[name].bad_values(name, values)
        what = f"{with_article(name)} that is not finite"
        yield bad._replace(nodes=~values.isfinite(), what=what)
        yield bad


def refuse_bad_values(found: Iterable[BadValues], name: str) -> None:
    for nodes, values, what, remedy in found:
        if nodes.any():
            first = nodes.nonzero()[0].tolist()
            raise InputError(
                f"{name} has {what} at {int(nodes.sum())} of its nodes, first "
                f"{values[tuple(first)].item():g} at index {first}. {remedy}"
            )
