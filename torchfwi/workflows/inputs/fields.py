"""The fields that the config gives beside a velocity."""

import logging
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import FIELDS, Fields
from torchfwi.core.parameters.ground import fill_air
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, fields_in, to_fields
from torchfwi.io.models.reader import read_field
from torchfwi.io.projection import Frame
from torchfwi.models.base import build_fields
from torchfwi.physics.equation import simplest_equation
from torchfwi.workflows.config.objects import Target
from torchfwi.workflows.config.paths import ESTIMATE
from torchfwi.workflows.config.resolve import forms_of
from torchfwi.workflows.config.schema import Config, ModelKeys
from torchfwi.workflows.inputs.from_records import (
    REFITTED,
    estimates_shear,
    estimates_velocity,
    is_at_sea,
)
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import VelocityModel

log = logging.getLogger(__name__)

# ``start.q=estimate`` begins as this, until the records have been read.
UNTIL_ESTIMATED = 100.0
# In a marine start from the records, it rises with this power of the velocity, as in sediments.
Q_POWER = 2.2


def estimates_q(config: Config) -> bool:
    return config.start.fields.get("q") == ESTIMATE


def relation(config: Config, keys: ModelKeys, field: str) -> str | None:
    """How a field follows from the velocity. A truth that lacks it does as the start does."""
    known = FIELDS[field].relation
    if known is None:
        return None
    if field in forms_of(keys):
        return known.name if keys.fields.get(field) == known.name else None
    if field == "shear_velocity" and estimates_shear(config):
        return None
    if keys.name == "truth":
        return relation(config, config.start, field)
    return known.name if field in config.equation.fields else None


def load_fields(
    reader: Reader, keys: ModelKeys, model: VelocityModel, water: Tensor, fallback: Fields
) -> Fields:
    """All the fields of the start or the truth, with those of ``fallback`` where it gives none."""
    config, name, forms = reader.config, keys.name, forms_of(keys)
    if name == "truth" and estimates_q(config):
        fallback = {field: values for field, values in fallback.items() if field != "q"}
    if not config.equation.has_p_waves:  # Each model's one velocity is its own.
        given = "shear_velocity" in forms
        role = f"gives way to {name}.shear_velocity" if given else "is its S velocity"
        log.info("SH waves have one velocity, so the %s's velocity %s", name, role)
        fallback = {field: own for field, own in fallback.items() if field != "shear_velocity"}
    equation, names = config.equation, [*fields_in(forms.values()), *fallback]
    if name == "truth" and equation.shipped and equation.has_p_waves:
        equation = simplest_equation(
            [*names, *(field for field in equation.fields if field != "q")]
        )
    values, relations = {forms["velocity"]: model.velocity}, {}
    for field in dict.fromkeys([*forms, *fallback, *equation.fields]):
        known, default = FIELDS[field].relation, FIELDS[field].default
        if field == "velocity":
            continue
        if named := relation(config, keys, field):
            relations[field] = named
            log.info("%s.%s follows from the velocity, by the %s relation", name, field, named)
        elif field in forms:
            values[forms[field]] = _load(reader, keys, forms[field], model.grid)
        elif field in fallback:
            values[field] = fallback[field]
        elif known:
            relations[field] = known.name
        elif default is not None:
            values[field] = torch.full_like(model.velocity, default)
        else:
            raise InputError(f"{equation()} needs {name}.{field}. Set it.")
    for form in values.keys() - FIELDS.keys():
        if (values[form] < (least := PARAMETERISATIONS[form].limits[0])).any():
            raise InputError(
                f"{name}.{form} must be {least:g} or more: the wave equation is unstable otherwise."
            )
    fields = to_fields(fill_air(values, model.surface.rock))
    for field in fields:
        for _ in range(2):  # An impedance may also hold its velocity in km/s.
            if 0 < fields[field].max() < FIELDS[field].kilo_below:
                log.info("  assumed: %s.%s is 1000 times less than in SI", name, forms[field])
                fields[field] = 1000 * fields[field]
    velocity = fields.pop("velocity")
    is_picked = estimates_velocity(config) or REFITTED in reader.objects.held
    if name == "start" and estimates_q(config) and is_picked and is_at_sea(config):
        fields["q"] = fields["q"] * (velocity / velocity.min()) ** Q_POWER
    fields = build_fields(equation(), velocity, fields | relations, water, model.surface.rock)
    equation().check_values(fields, f"the {name}")
    return fields


def file_options(config: Config, keys: ModelKeys) -> dict[str, Any]:
    """The `ModelOptions` of all the files of the start or the truth."""
    frame = Frame(config.data.reading.origin, config.data.reading.azimuth)
    layout = {"shape": keys.shape, "axes": keys.axes, "decimal": keys.decimal}
    return layout | {"name": keys.name, "frame": frame}


def _load(reader: Reader, keys: ModelKeys, form: str, grid: Grid) -> Tensor:
    name, given = keys.name, reader.objects.get(keys.fields[form])
    if isinstance(given, float):
        return torch.full(grid.shape, given)
    if isinstance(given, Target):
        values = torch.as_tensor(reader.objects.build(given, grid=grid)).float()
    elif not isinstance(given, str | Tensor):
        raise InputError(f"{name}.{form} is a number, an array or a path, not {given!r}.")
    elif (name, form) == ("start", "q") and estimates_q(reader.config):
        return torch.full(grid.shape, UNTIL_ESTIMATED)
    else:
        values = read_field(given, form, keys.unit, **file_options(reader.config, keys))
    if values.shape != grid.shape:
        raise InputError(
            f"{name}.{form} has shape {tuple(values.shape)}, and the velocity {grid.shape}. "
            f"Give both on one grid. {name}.axes and {name}.shape apply to both."
        )
    return values
