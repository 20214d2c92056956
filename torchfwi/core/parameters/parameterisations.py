"""Parameterisations: the forms in which each field can be inverted or held."""

import math
from collections.abc import Callable, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchfwi.core.parameters.catalogue import Catalogue
from torchfwi.core.parameters.fields import Fields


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


PARAMETERISATIONS: Catalogue[Parameterisation] = Catalogue()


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
    return {name: PARAMETERISATIONS[name].of(fields) for name in (*fields, *inverted)}
