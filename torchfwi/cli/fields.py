"""The fields that a config gives beside a velocity."""

import logging
from typing import Any

import torch
from omegaconf import DictConfig
from torch import Tensor

from torchfwi.cli.config import build, plain
from torchfwi.core.errors import InputError, finite, flag, one_of
from torchfwi.core.grid import Grid
from torchfwi.core.model import described
from torchfwi.core.parameters.fields import (
    FIELDS,
    PHYSICS,
    Fields,
    check_fields,
    keys_of,
    physics_of,
)
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, to_fields
from torchfwi.io.models.reader import read_field
from torchfwi.io.projection import Frame
from torchfwi.io.record_options import RecordOptions

log = logging.getLogger(__name__)

# The keys under ``start`` and ``truth``. Each is the name of a form.
KEYS = tuple(key for field in FIELDS if field != "velocity" for key in keys_of(field))
# ``start.q=estimate`` begins as this, until the records have been read.
ESTIMATE, UNTIL_ESTIMATED = "estimate", 100.0


def is_ignored(config: DictConfig, field: str) -> bool:
    """An environment's command may be tried with simpler physics, and keep its other keys."""
    chosen = PHYSICS[one_of("physics", plain(config, "physics"), PHYSICS)]
    return plain(config, "environment") is not None and not chosen.reads({field} - {"q"})


def given_forms(config: DictConfig, name: str) -> dict[str, str]:
    """The form in which ``start`` or ``truth`` states each field that it has."""
    section = plain(config, name)
    horizontal = flag(f"{name}.horizontal", section["horizontal"])
    forms = {"velocity": "horizontal_velocity" if horizontal else "velocity"}
    for key in KEYS:
        if name == "start" and is_ignored(config, PARAMETERISATIONS[key].field):
            continue
        if (
            section.get(key) is not None
            and forms.setdefault(PARAMETERISATIONS[key].field, key) != key
        ):
            raise InputError(
                f"{name}.{forms[PARAMETERISATIONS[key].field]} and {name}.{key} are both set."
            )
    return forms


def physics(config: DictConfig) -> str:
    """The config's, with attenuation if the start has a Q. It must read all of the start."""
    chosen = PHYSICS[one_of("physics", plain(config, "physics"), PHYSICS)]
    forms = given_forms(config, "start")
    for form in forms.values():
        needed = {PARAMETERISATIONS[form].field, *PARAMETERISATIONS[form].needs} - {"q"}
        if not chosen.reads(needed):
            raise InputError(
                f"start.{form.removesuffix('_velocity') if form not in KEYS else form} is set, but "
                f"physics={chosen.name} has no use for it. "
                f"Set physics={physics_of(needed).name}, or unset it."
            )
    return physics_of([*chosen.fields, *forms]).name


def relation(config: DictConfig, name: str, field: str) -> str | None:
    """How a field follows from the velocity. A truth that lacks it does as the start does."""
    known = FIELDS[field].relation
    if field in given_forms(config, name):
        follows = known and plain(config, name).get(field) == known.name
    elif name == "truth":
        return relation(config, "start", field)
    else:
        follows = field in PHYSICS[physics(config)].fields
    return known.name if known and follows else None


def names_file(key: str, value: object) -> bool:
    """Whether the value of one of `KEYS` is a path."""
    known = FIELDS[PARAMETERISATIONS[key].field].relation
    return isinstance(value, str) and value not in (known and known.name, key == "q" and ESTIMATE)


def load_fields(
    config: DictConfig, name: str, velocity: Tensor, grid: Grid, fixed: Tensor, fallback: Fields
) -> Fields:
    """All the fields of ``start`` or ``truth``, with those of ``fallback`` where it gives none."""
    forms = given_forms(config, name)
    for key in KEYS if name == "start" else ():
        if plain(config, name).get(key) is not None and is_ignored(
            config, PARAMETERISATIONS[key].field
        ):
            log.info("start.%s is not used by physics=%s", key, plain(config, "physics"))
    needs = [
        need
        for form in forms.values()
        for need in (PARAMETERISATIONS[form].field, *PARAMETERISATIONS[form].needs)
    ]
    if name == "truth" and plain(config, "start.q") == ESTIMATE:
        fallback = {field: own for field, own in fallback.items() if field != "q"}
    kinds = PHYSICS[plain(config, "physics")], physics_of(needs)
    values, follow = {forms["velocity"]: velocity}, {}
    for field in dict.fromkeys([*forms, *fallback, *kinds[0].fields, *kinds[1].fields]):
        known, default = FIELDS[field].relation, FIELDS[field].default
        if field == "velocity":
            continue
        if named := relation(config, name, field):
            follow[field] = named
            log.info("%s.%s follows from the velocity, by the %s relation", name, field, named)
        elif field in forms:
            values[forms[field]] = _load(config, name, forms[field], grid)
        elif field in fallback:
            values[field] = fallback[field]
        elif known:
            follow[field] = known.name
        elif default is not None:
            values[field] = torch.full_like(velocity, default)
        else:
            raise InputError(f"physics={physics(config)} needs {name}.{field}. Set it.")
    for form, own in values.items():
        if form not in FIELDS and (own < PARAMETERISATIONS[form].limits[0]).any():
            raise InputError(
                f"{name}.{form} must be {PARAMETERISATIONS[form].limits[0]:g} or more: "
                "the wave equation is unstable otherwise."
            )
    fields = to_fields(values)
    for field in list(fields) * 2:  # An impedance may also hold its velocity in km/s.
        if 0 < fields[field].max() < FIELDS[field].kilo_below:
            log.info("  assumed: %s.%s is 1000 times less than in SI", name, forms[field])
            fields[field] = 1000 * fields[field]
    fields = described(fields.pop("velocity"), fixed, fields | follow)
    check_fields(fields, f"the {name}")
    return fields


def layout_of(config: DictConfig, name: str) -> dict[str, Any]:
    """The `ModelOptions` of all the files of ``start`` or ``truth``."""
    data = RecordOptions(origin=plain(config, "data.origin"), azimuth=plain(config, "data.azimuth"))
    options = {key: plain(config, f"{name}.{key}") for key in ("shape", "axes", "decimal")}
    return options | {"name": name, "frame": Frame(data.origin, data.azimuth)}


def _load(config: DictConfig, name: str, key: str, grid: Grid) -> Tensor:
    section: dict[str, Any] = plain(config, name)
    if isinstance(section[key], dict):
        values = torch.as_tensor(build(config, f"{name}.{key}", grid=grid)).float()
    elif (name, key, section[key]) == ("start", "q", ESTIMATE):
        return torch.full(grid.shape, UNTIL_ESTIMATED)
    elif isinstance(section[key], str):
        values = read_field(section[key], key, section["unit"], **layout_of(config, name))
    else:
        return torch.full(grid.shape, finite(f"{name}.{key}", section[key]))
    if values.shape != grid.shape:
        raise InputError(
            f"{name}.{key} has shape {tuple(values.shape)}, and the velocity {grid.shape}. "
            f"Give both on one grid. {name}.axes and {name}.shape apply to both."
        )
    return values
