"""The fields that the settings give beside a velocity."""

import logging
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, finite, flag, one_of
from torchfwi.core.grid import Grid
from torchfwi.core.model import described
from torchfwi.core.parameters.fields import (
    FIELDS,
    PHYSICS,
    Fields,
    Physics,
    check_fields,
    keys_of,
    physics_of,
)
from torchfwi.core.parameters.ground import filled_air
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, to_fields
from torchfwi.io.models.reader import read_field
from torchfwi.io.projection import Frame
from torchfwi.io.record_options import RecordOptions
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.settings.defaults import Tree, default_keys
from torchfwi.workflows.settings.targets import locate
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)

# ``start.q=estimate`` begins as this, until the records have been read.
ESTIMATE, UNTIL_ESTIMATED = "estimate", 100.0


def field_keys() -> list[str]:
    """Those under ``start`` and ``truth``. Each is the name of a parameterisation."""
    return [key for field in FIELDS if field != "velocity" for key in keys_of(field)]


def added_keys() -> Tree:
    """The keys of the fields that users' own wave equations have added."""
    shipped = default_keys()
    added = dict.fromkeys(key for key in field_keys() if key not in shipped["start"])
    parameters = {name: dict(shipped["parameters"]["density"]) for name in added}
    return {"start": added, "truth": dict(added), "parameters": parameters}


def chosen_physics(settings: Settings) -> type[Physics]:
    """The one that ``physics`` names. A dotted path imports a user's `WaveEquation`."""
    name = settings["physics"]
    if isinstance(name, str) and "." in name:
        if settings.trust:
            settings.trust.check_name(name, "physics")
        name = getattr(locate(name, "physics"), "name", name)
    return PHYSICS[one_of("physics", name, PHYSICS)]


def is_ignored(settings: Settings, field: str) -> bool:
    """An environment's command may be tried with simpler physics, and keep its other keys."""
    chosen = chosen_physics(settings)
    return settings["environment"] is not None and not chosen.reads({field} - {"q"})


def _implied(chosen: type[Physics]) -> set[str]:
    """Each shipped equation takes a Q, or has a twin that does."""
    return set() if chosen.added else {"q"}


def given_forms(settings: Settings, name: str) -> dict[str, str]:
    """The form in which ``start`` or ``truth`` states each field that it has."""
    section = settings[name]
    horizontal = flag(f"{name}.horizontal", section["horizontal"])
    forms = {"velocity": "horizontal_velocity" if horizontal else "velocity"}
    for key in field_keys():
        if name == "start" and is_ignored(settings, PARAMETERISATIONS[key].field):
            continue
        if (
            section.get(key) is not None
            and forms.setdefault(PARAMETERISATIONS[key].field, key) != key
        ):
            raise InputError(
                f"{name}.{forms[PARAMETERISATIONS[key].field]} and {name}.{key} are both set."
            )
    return forms


def physics(settings: Settings) -> str:
    """The settings', with attenuation if the start has a Q. It must read all of the start."""
    chosen = chosen_physics(settings)
    forms = given_forms(settings, "start")
    for form in forms.values():
        needed = {PARAMETERISATIONS[form].field, *PARAMETERISATIONS[form].needs} - _implied(chosen)
        if not chosen.reads(needed):
            key = form if form in field_keys() else form.removesuffix("_velocity")
            raise InputError(
                f"start.{key} is set, but physics={chosen.name} has no use for it. "
                f"Set physics={physics_of(needed).name}, or unset it."
            )
    return chosen.name if chosen.added else physics_of([*chosen.fields, *forms]).name


def relation(settings: Settings, name: str, field: str) -> str | None:
    """How a field follows from the velocity. A truth that lacks it does as the start does."""
    known = FIELDS[field].relation
    if field in given_forms(settings, name):
        follows = known and settings[name].get(field) == known.name
    elif name == "truth":
        return relation(settings, "start", field)
    else:
        follows = field in PHYSICS[physics(settings)].fields
    return known.name if known and follows else None


def names_file(key: str, value: object) -> bool:
    """Whether the value of one of `field_keys` is a path."""
    known = FIELDS[PARAMETERISATIONS[key].field].relation
    return isinstance(value, str) and value not in (known and known.name, key == "q" and ESTIMATE)


def load_fields(
    settings: Settings, name: str, model: VelocityModel, fixed: Tensor, fallback: Fields
) -> Fields:
    """All the fields of ``start`` or ``truth``, with those of ``fallback`` where it gives none."""
    velocity, grid, rock = model.velocity, model.grid, model.rock
    forms = given_forms(settings, name)
    for key in field_keys() if name == "start" else ():
        if settings[name].get(key) is not None and is_ignored(
            settings, PARAMETERISATIONS[key].field
        ):
            log.info("start.%s is not used by physics=%s", key, settings["physics"])
    needs = [
        need
        for form in forms.values()
        for need in (PARAMETERISATIONS[form].field, *PARAMETERISATIONS[form].needs)
    ]
    if name == "truth" and settings["start.q"] == ESTIMATE:
        fallback = {field: own for field, own in fallback.items() if field != "q"}
    kinds = chosen_physics(settings), physics_of(needs)
    values, follow = {forms["velocity"]: velocity}, {}
    for field in dict.fromkeys([*forms, *fallback, *kinds[0].fields, *kinds[1].fields]):
        known, default = FIELDS[field].relation, FIELDS[field].default
        if field == "velocity":
            continue
        if named := relation(settings, name, field):
            follow[field] = named
            log.info("%s.%s follows from the velocity, by the %s relation", name, field, named)
        elif field in forms:
            values[forms[field]] = _load(settings, name, forms[field], grid)
        elif field in fallback:
            values[field] = fallback[field]
        elif known:
            follow[field] = known.name
        elif default is not None:
            values[field] = torch.full_like(velocity, default)
        else:
            raise InputError(f"physics={physics(settings)} needs {name}.{field}. Set it.")
    for form, own in values.items():
        if form not in FIELDS and (own < PARAMETERISATIONS[form].limits[0]).any():
            raise InputError(
                f"{name}.{form} must be {PARAMETERISATIONS[form].limits[0]:g} or more: "
                "the wave equation is unstable otherwise."
            )
    fields = to_fields(filled_air(values, rock))
    for field in list(fields) * 2:  # An impedance may also hold its velocity in km/s.
        if 0 < fields[field].max() < FIELDS[field].kilo_below:
            log.info("  assumed: %s.%s is 1000 times less than in SI", name, forms[field])
            fields[field] = 1000 * fields[field]
    fields = described(fields.pop("velocity"), fixed, fields | follow, rock)
    check_fields(fields, f"the {name}")
    return fields


def file_options(settings: Settings, name: str) -> dict[str, Any]:
    """The `ModelOptions` of all the files of ``start`` or ``truth``."""
    data = RecordOptions(origin=settings["data.origin"], azimuth=settings["data.azimuth"])
    options = {key: settings[f"{name}.{key}"] for key in ("shape", "axes", "decimal")}
    return options | {"name": name, "frame": Frame(data.origin, data.azimuth)}


def _load(settings: Settings, name: str, key: str, grid: Grid) -> Tensor:
    section: dict[str, Any] = settings[name]
    if isinstance(section[key], dict):
        values = torch.as_tensor(settings.build(f"{name}.{key}", grid=grid)).float()
    elif (name, key, section[key]) == ("start", "q", ESTIMATE):
        return torch.full(grid.shape, UNTIL_ESTIMATED)
    elif isinstance(section[key], str | Tensor):
        values = read_field(section[key], key, section["unit"], **file_options(settings, name))
    else:
        return torch.full(grid.shape, finite(f"{name}.{key}", section[key]))
    if values.shape != grid.shape:
        raise InputError(
            f"{name}.{key} has shape {tuple(values.shape)}, and the velocity {grid.shape}. "
            f"Give both on one grid. {name}.axes and {name}.shape apply to both."
        )
    return values
