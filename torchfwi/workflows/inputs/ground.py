"""``start.topography``: where the ground lies, and the model's place under it."""

import logging
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import (
    below_ground,
    draped,
    filled_air,
    ground_at,
    ground_depths,
)
from torchfwi.io.models.topography import read_topography
from torchfwi.workflows.inputs.records import open_records
from torchfwi.workflows.inputs.stations import station_elevations
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)


def topography_key(settings: Settings, name: str) -> str:
    """The setting that gives the ground of the ``start`` or of the ``truth``."""
    return key if settings.has(key := f"{name}.topography") else "start.topography"


def grounded(settings: Settings, name: str, model: VelocityModel) -> VelocityModel:
    """The ``start`` or the ``truth`` under the settings' ground, if they have one.

    A model without an origin hangs from the highest ground, unless the ground lies within it. One
    that is no file, or a 1D one that was hung so, is laid from the ground down.
    """
    if not settings.has(key := topography_key(settings, name)):
        return model
    grid, fields, own = model.grid, model.fields, model.ground_depth
    ground = ground_of(settings, model, key)
    inside = (
        grid.origin[0] - grid.spacing[0]
        <= ground.min()
        <= ground.max()
        < grid.end[0] - grid.extent[0] / 3
    )
    if moved := not (inside or settings.has(f"{name}.origin") or grid.origin[0]):
        rise = float(ground.min() if own is None else (ground - own).median())
        grid = Grid(grid.shape, grid.spacing, (rise, *grid.origin[1:]))
        log.info(
            "  assumed: the top of the %s is at elevation %.6g m (%s.origin)", name, 0 - rise, name
        )
    ground = ground_depths(grid, ground)
    layered = own is None and all((values == values[:, :1]).all() for values in fields.values())
    if (moved and layered) or not settings.has(f"{name}.path"):
        fields = {field: draped(values, grid, ground) for field, values in fields.items()}
    fields = dict(filled_air(fields, below_ground(grid, ground)))
    if name == "start":
        log.info("the ground lies at elevations %.2f to %.2f m", 0 - ground.max(), 0 - ground.min())
    velocity = fields.pop("velocity")
    return replace(model, velocity=velocity, others=fields, grid=grid, ground_depth=ground)


def under_same_ground(truth: VelocityModel, start: VelocityModel) -> VelocityModel:
    """The truth with each column moved to the start's ground, so that equal depths are compared."""
    if truth.ground_depth is None or start.ground_depth is None:
        return truth
    own, ground = truth.grid, ground_at(start.grid, start.ground_depth, truth.grid.coordinates(1))
    if (ground - truth.ground_depth).abs().max() < start.grid.spacing[0] / 2:
        return truth
    grid = Grid(own.shape, own.spacing, (start.grid.origin[0], own.origin[1]))
    tops = ground - truth.ground_depth + own.origin[0]
    fields: Fields = {name: draped(values, grid, tops) for name, values in truth.fields.items()}
    return VelocityModel(fields.pop("velocity"), grid, others=fields, ground_depth=ground)


def ground_of(settings: Settings, model: VelocityModel, key: str = "start.topography") -> Tensor:
    """Its z at each column. Without elevations, it lies under the model's air or at its top."""
    given, grid = settings[key], model.grid
    top = torch.full(grid.shape[1:], grid.origin[0], dtype=torch.float64)
    if grid.ndim != 2:
        raise InputError("topography works in 2D only. Set start.topography=null.")
    if isinstance(given, dict):
        return 0 - torch.as_tensor(settings.build(key, grid=grid)).double()
    if isinstance(given, Tensor):
        return ground_along(grid, given.double())
    if not isinstance(given, str | None):
        raise InputError(f"{key} is stations, model, flat or a table's path, not {given!r}.")
    if given in ("flat", None):
        return top
    if given not in ("stations", "model"):
        return ground_along(
            grid, torch.from_numpy(read_topography(given, settings["start.decimal"]))
        )
    records = open_records(settings, model) if given == "stations" else None
    if records is None or not torch.cat(records.survey.receivers)[:, 0].any():
        return top if model.ground_depth is None else model.ground_depth
    return ground_along(grid, station_elevations(records.survey), checked=False)


def ground_along(grid: Grid, rows: Tensor, checked: bool = True) -> Tensor:
    """From rows of ``(x, elevation)``. Beyond them the ground is level."""
    if rows.shape[1:] != (2,) or not len(rows) or not rows.isfinite().all():
        raise InputError("start.topography needs finite rows of (x, elevation).")
    x, elevations = rows[rows[:, 0].argsort()].T.numpy()
    covered = np.ptp(x.clip(grid.origin[1], grid.end[1]))
    if checked and len(x) > 1 and covered < grid.extent[1] / 4:
        raise InputError(
            f"start.topography spans x = {x[0]:.10g}..{x[-1]:.10g} m, and the model "
            f"{grid.origin[1]:.10g}..{grid.end[1]:.10g} m. Give x as in the model, in metres."
        )
    return torch.from_numpy(0 - np.interp(grid.coordinates(1).numpy(), x, elevations))
