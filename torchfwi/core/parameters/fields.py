"""What a model and a config know of the wave equations: their fields, and the values they bear."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError
from torchfwi.core.parameters.catalogue import Catalogue

Fields = dict[str, Tensor]


class Fault(NamedTuple):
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
        faults: Finds the values that it cannot have, given its name.
        speed: The field that sets the wavelength of the waves that see it.
        vanishes: It is zero in water. Those nodes are never updated.
        kilo_below: Values that all lie below this are in a unit 1000 times larger than SI's.
    """

    names: tuple[str, ...]
    inverted_as: str | None
    faults: Callable[[str, Tensor], Fault]
    keys: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    default: float | None = None
    relation: Relation | None = None
    speed: str = "velocity"
    vanishes: bool = False
    kilo_below: float = 0.0


class Physics:
    """The part of a wave equation that needs no solver. A subclass with a ``name`` is listed.

    Attributes:
        name: What ``physics=`` calls it.
        fields: Those that it needs beside the velocity.
        optional: Those that it also reads.
        components: What it can record, and by reciprocity inject. See `COMPONENTS`.
        dimensions: Of the models that it works in.
        observable: Its gradient shows both wavefields, as some filters need.
        added: It is a user's own.
    """

    name: ClassVar[str]
    fields: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[tuple[str, ...]] = ()
    components: ClassVar[tuple[str, ...]] = ("pressure",)
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    observable: ClassVar[bool] = False
    added: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            PHYSICS.add(**{cls.name: cls})

    @classmethod
    def reads(cls, names: Collection[str]) -> bool:
        return set(names) <= {"velocity", *cls.fields, *cls.optional}

    @classmethod
    def faults(cls, fields: Mapping[str, Tensor]) -> Iterator[Fault]:
        """Values that are wrong together, although each field's are sound."""
        return iter(())

    @classmethod
    def confine(cls, inverted: Fields, held: Fields) -> Fields:
        """The inverted forms' values, moved to where they have no `faults`."""
        return inverted

    @classmethod
    def flooded(cls, fields: Fields, water: Tensor) -> Fields:
        """The fields with water's own values at these nodes."""
        return fields

    @classmethod
    def is_land(cls, fields: Fields) -> bool:
        """Whether a free surface on these fields is the ground, and not that of water."""
        return False

    @classmethod
    def speeds(cls, fields: Mapping[str, Tensor]) -> Tensor:
        """Each node's greatest speed, in any direction and at any frequency."""
        return fields["velocity"]


FIELDS: Catalogue[Field] = Catalogue()
PHYSICS: Catalogue[type[Physics]] = Catalogue()


def keys_of(field: str) -> tuple[str, ...]:
    """The forms that a config may give a field in."""
    return field, *FIELDS[field].keys


def physics_of(names: Collection[str]) -> type[Physics]:
    """The simplest physics that reads all of these fields."""
    for name in set(names) - set(FIELDS):
        raise InputError(f"no wave equation reads {name!r}. The fields are {', '.join(FIELDS)}.")
    able = [physics for physics in PHYSICS.values() if physics.reads(names)]
    if not able:
        listed = ", ".join(name for name in names if name != "velocity")
        raise InputError(f"no wave equation reads all of {listed}. Leave some out.")
    # A user's equation is chosen only by name, or for a field that no other reads.
    return min(able, key=lambda own: (own.added, len(set(own.fields) - set(names))))


def completed(velocity: Tensor, **others: Array | float | None) -> Fields:
    """The given fields in the velocity's shape, and the defaults that their physics needs."""
    given = {name: value for name, value in others.items() if value is not None}
    physics, fields = physics_of(given), {"velocity": velocity}
    for name, value in ({name: FIELDS[name].default for name in physics.fields} | given).items():
        if value is None:
            raise InputError(f"physics='{physics.name}' needs a {name}. Give one.")
        if isinstance(value, str | bool):
            raise InputError(f"{name} is a tensor or a number, not {value!r}.")
        value = as_tensor(value, name) if isinstance(value, np.ndarray) else value
        field = torch.as_tensor(value, dtype=velocity.dtype, device=velocity.device)
        if field.ndim and field.shape != velocity.shape:
            raise InputError(
                f"{name} has shape {tuple(field.shape)} and the velocity {tuple(velocity.shape)}. "
                "Give both on one grid, or one number."
            )
        fields[name] = field.expand_as(velocity)
    return fields


def one(name: str) -> str:
    """A field's name in words, with its article."""
    return f"{'an' if name[0] in 'aeiou' else 'a'} {name.replace('_', ' ')}"


def not_positive(unit: str) -> Callable[[str, Tensor], Fault]:
    """`Field.faults` for a field that must lie above zero."""

    def faults(name: str, values: Tensor) -> Fault:
        remedy = f"Fill those nodes with {one(name)} {unit}."
        return Fault(values <= 0, values, f"{one(name)} that is not positive", remedy)

    return faults


def check_velocity(velocity: Tensor, name: str = "the model") -> None:
    """Refuse a velocity that is not finite and positive everywhere."""
    check_fields({"velocity": velocity}, name)


def check_fields(fields: Mapping[str, Tensor], name: str = "the model") -> None:
    """Refuse values for which the wave equation has no stable solution."""

    def faults() -> Iterator[Fault]:
        for field, values in fields.items():
            own = FIELDS[field].faults(field, values)
            yield own._replace(nodes=~values.isfinite(), what=f"{one(field)} that is not finite")
            yield own
        yield from physics_of(fields).faults(fields)

    for nodes, values, what, remedy in faults():
        if nodes.any():
            first = nodes.nonzero()[0].tolist()
            raise InputError(
                f"{name} has {what} at {int(nodes.sum())} of its nodes, first "
                f"{values[tuple(first)].item():g} at index {first}. {remedy}"
            )


def fastest(fields: Mapping[str, Tensor]) -> float:
    """The greatest speed at any node."""
    with torch.no_grad():
        return float(physics_of(fields).speeds(fields).max())


def check_scalar(
    physics: str, what: str, remedy: str = "Use physics=scalar, without a start.q."
) -> None:
    """Refuse ``what``, which must see the wavefields."""
    if not PHYSICS[physics].observable:
        raise InputError(f"{what} does not work with physics={physics}. {remedy}")
