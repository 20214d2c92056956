"""Parameterisations: the forms in which each field can be inverted or held."""

import math
from collections.abc import Callable, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchfwi.core.parameters.fields import THOMSEN_LIMITS, Fields, with_own_speeds
from torchfwi.core.parameters.relations import mudrock

# The default bounds of Thomsen's parameters lie this far from the start's least and greatest value.
THOMSEN_ROOM = (-0.15, 0.25)


class Parameterisation(NamedTuple):
    """One way to state a field.

    Attributes:
        field: The field that it states.
        unit: Of its values.
        power: It goes as this power of a velocity or a density. 0 is for Thomsen's parameters,
            which are relative changes already.
        of: Its values, from the fields.
        back: The field, from its values and the fields that it ``needs``.
        needs: The other fields that it is made of.
        room: Its default bounds, as factors on the start's least and greatest value. With a
            ``power`` of 0 they are added instead.
        limits: No bound lies beyond these.
    """

    field: str
    unit: str
    power: int
    of: Callable[[Fields], Tensor]
    back: Callable[[Tensor, Fields], Tensor]
    needs: tuple[str, ...] = ()
    room: tuple[float, float] = (0.75, 1.25)
    limits: tuple[float, float] = (-math.inf, math.inf)

    def size(self, values: Tensor) -> Tensor:
        """The change in it that scatters like a relative change of 1 in velocity."""
        return self.power * values if self.power else torch.ones_like(values)

    def departure(self, values: Tensor, start: Tensor) -> Tensor:
        """The change since ``start``, in units of `size`."""
        return (values / start).log() / self.power if self.power else values - start

    def departed(self, start: Tensor, departure: Tensor) -> Tensor:
        """The values that have this `departure`."""
        return start * (self.power * departure).exp() if self.power else start + departure


def power_of(field: str, unit: str, power: int = 1, **options: Any) -> Parameterisation:
    if power in (0, 1):
        return Parameterisation(field, unit, power, lambda f: f[field], lambda x, f: x, **options)
    return Parameterisation(
        field, unit, power, lambda f: f[field] ** power, lambda x, f: x ** (1 / power), **options
    )


def product_of(
    field: str, unit: str, other: str, factor: Callable[[Tensor], Tensor], **options: Any
) -> Parameterisation:
    """A field times a function of another."""
    return Parameterisation(
        field,
        unit,
        1,
        lambda f: f[field] * factor(f[other]),
        lambda x, f: x / factor(f[other]),
        (other,),
        **options,
    )


PARAMETERISATIONS = {
    "q": power_of("q", ""),
    "velocity": power_of("velocity", "m/s"),
    "slowness": power_of("velocity", "s/m", -1),
    "squared_slowness": power_of("velocity", "s2/m2", -2),
    "density": power_of("density", "kg/m3"),
    "impedance": product_of("density", "kg/m2/s", "velocity", lambda v: v, room=(0.6, 1.6)),
    # The factor in Gardner's relation. Holding it ties the density to the velocity.
    "gardner": product_of("density", "", "velocity", lambda v: v**-0.25),
    "shear_velocity": power_of("shear_velocity", "m/s"),
    "shear_ratio": product_of("shear_velocity", "", "velocity", lambda v: 1 / v),
    # With this, an update of the P velocity takes the S velocity along as it would in most
    # sediments. The factor is inverted too, so the rock need not follow the line.
    "shear_factor": product_of("shear_velocity", "", "velocity", lambda v: 1 / mudrock(v)),
    "delta": power_of("delta", "", 0, room=THOMSEN_ROOM, limits=THOMSEN_LIMITS),
    "epsilon": power_of("epsilon", "", 0, room=THOMSEN_ROOM, limits=THOMSEN_LIMITS),
    "eta": Parameterisation(
        "epsilon",
        "",
        0,
        lambda f: ((f["epsilon"] - f["delta"]) / (1 + 2 * f["delta"])).clamp(min=0),
        lambda x, f: f["delta"] + x * (1 + 2 * f["delta"]),
        needs=("delta",),
        room=THOMSEN_ROOM,
        limits=(0.0, THOMSEN_LIMITS[1]),
    ),
    "horizontal_velocity": product_of("velocity", "m/s", "epsilon", lambda e: (1 + 2 * e).sqrt()),
}


def fields_in(forms: Iterable[str]) -> list[str]:
    """The fields that these forms state or are made of."""
    chosen = [PARAMETERISATIONS[name] for name in forms]
    return list(dict.fromkeys(field for form in chosen for field in (form.field, *form.needs)))


def to_fields(values: Mapping[str, Tensor]) -> Fields:
    """The fields, from one form of each."""
    names = {PARAMETERISATIONS[name].field: name for name in values}
    fields: Fields = {}
    needs = {field: PARAMETERISATIONS[name].needs for field, name in names.items()}
    for field in TopologicalSorter(needs).static_order():
        fields[field] = PARAMETERISATIONS[names[field]].back(values[names[field]], fields)
    return fields


def reported(fields: Fields, inverted: Iterable[str]) -> Fields:
    """Every field, and each inverted parameter that is not one itself."""
    names = (*with_own_speeds(fields), *inverted)
    return {name: PARAMETERISATIONS[name].of(fields) for name in names}
