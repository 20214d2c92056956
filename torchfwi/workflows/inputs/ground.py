"""``start.topography``: where the ground lies, and the model's place under it."""

import logging
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import below_ground, draped, fill_air, ground_depths
from torchfwi.core.survey import Survey
from torchfwi.io.models.topography import read_topography
from torchfwi.workflows.config.objects import Placeholder, Target
from torchfwi.workflows.config.schema import Config, ModelKeys
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.stations import station_elevations
from torchfwi.workflows.inputs.velocity_model import VelocityModel

log = logging.getLogger(__name__)


Topography = str | Target | Placeholder | None


def topography_of(config: Config, keys: ModelKeys) -> Topography:
    """A truth that has none lies under the start's."""
    return config.start.topography if keys.topography is None else keys.topography


def under_ground(reader: Reader, keys: ModelKeys, model: VelocityModel) -> VelocityModel:
    """The start or the truth under the config's ground, if that has one.

    A model without an origin is moved up to the highest ground, unless the ground lies within it.
    One that is no file, or a 1D one that was moved so, is laid from the ground down.
    """
    name, topography = keys.name, topography_of(reader.config, keys)
    if topography is None:
        return model
    grid, fields, stated = model.grid, model.fields, model.ground_depth
    ground = ground_of(reader, topography, model)
    highest, lowest = grid.origin[0] - grid.spacing[0], grid.end[0] - grid.extent[0] / 3
    inside = highest <= ground.min() and ground.max() < lowest
    moved = not (inside or keys.origin is not None or grid.origin[0])
    if moved:
        rise = float(ground.min() if stated is None else (ground - stated).median())
        grid = Grid(grid.shape, grid.spacing, (rise, *grid.origin[1:]))
        log.info(
            "  assumed: the top of the %s is at elevation %.6g m (%s.origin)", name, 0 - rise, name
        )
    ground = ground_depths(grid, ground)
    layered = stated is None and all((values == values[:, :1]).all() for values in fields.values())
    if (moved and layered) or keys.path is None:
        fields = {field: draped(values, grid, ground) for field, values in fields.items()}
    fields = dict(fill_air(fields, below_ground(grid, ground)))
    if name == "start":
        log.info("the ground lies at elevations %.2f to %.2f m", 0 - ground.max(), 0 - ground.min())
    velocity = fields.pop("velocity")
    return replace(model, velocity=velocity, others=fields, grid=grid, ground_depth=ground)


def under_same_ground(truth: VelocityModel, start: VelocityModel) -> VelocityModel:
    """The truth with each column moved to the start's ground, so that equal depths are compared."""
    if truth.ground_depth is None or start.ground_depth is None:
        return truth
    old, ground = truth.grid, start.surface.depth_at(truth.grid.coordinates(1))
    if (ground - truth.ground_depth).abs().max() < start.grid.spacing[0] / 2:
        return truth
    grid = Grid(old.shape, old.spacing, (start.grid.origin[0], old.origin[1]))
    tops = ground - truth.ground_depth + old.origin[0]
    fields: Fields = {name: draped(values, grid, tops) for name, values in truth.fields.items()}
    return VelocityModel(fields.pop("velocity"), grid, others=fields, ground_depth=ground)


def ground_of(
    reader: Reader, topography: Topography, model: VelocityModel, survey: Survey | None = None
) -> Tensor:
    """Its z at each column. Without elevations, it lies under the model's air or at its top."""
    given, grid = reader.objects.get(topography), model.grid
    top = torch.full(grid.shape[1:], grid.origin[0], dtype=torch.float64)
    if grid.ndim != 2:
        raise InputError("topography works in 2D only. Set start.topography=null.")
    if isinstance(given, Target):
        return 0 - torch.as_tensor(reader.objects.build(given, grid=grid)).double()
    if isinstance(given, Tensor):
        return ground_along(grid, given.double())
    if not isinstance(given, str | None):
        raise InputError(f"a topography is stations, model, flat or a table's path, not {given!r}.")
    if given in ("flat", None):
        return top
    if given not in ("stations", "model"):
        rows = read_topography(given, reader.config.start.decimal)
        return ground_along(grid, torch.from_numpy(rows))
    if survey is None and given == "stations" and (records := reader.line(model)):
        survey = records.survey
    if given == "model" or survey is None or not torch.cat(survey.receivers)[:, 0].any():
        return top if model.ground_depth is None else model.ground_depth
    return ground_along(grid, station_elevations(survey), checked=False)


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
