"""A start's water: the depth above which it is fixed, and its velocity."""

import logging
from dataclasses import replace

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.water import WATER, detected_sea_floor, picked_sea_floor, water_nodes
from torchfwi.core.surface import nodes_above
from torchfwi.io.models.sea_floor import read_picks
from torchfwi.workflows.config.schema import ModelKeys
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import VelocityModel

log = logging.getLogger(__name__)


def fixed_depth(
    reader: Reader, keys: ModelKeys, model: VelocityModel, detect: bool = True
) -> float | Tensor | None:
    """The deeper of ``fixed_depth`` and ``sea_floor``. It may ``detect`` that in the model."""
    level, picks, grid = *map(reader.objects.get, (keys.fixed_depth, keys.sea_floor)), model.grid
    if not detect and isinstance(picks, str) and picks == "detect":
        picks = None
    if level is not None:
        nodes_above(grid, level)  # It refuses a depth that cannot be one.
    elif (
        picks is None
        and detect
        and keys.name == "start"
        and (picks := reader.config.fallbacks.sea_floor)
    ):
        if keys.linear:
            raise InputError("a marine start needs its water. Set start.fixed_depth or .sea_floor.")
        log.info("no water depth is given, so start.sea_floor=%s", picks)
    if picks is None:
        return level
    if isinstance(picks, Tensor):
        if picks.shape[1:] != (grid.ndim,) or not len(picks) or not picks.isfinite().all():
            raise InputError(
                "start.sea_floor as an array has finite rows of (x, depth), or (x, y, depth) in "
                "3D. For a depth at each column of the model, set fixed_depth."
            )
        floor = picked_sea_floor(picks.double().numpy(), grid)
    elif picks == "detect":
        if keys.linear:
            raise InputError(
                "a linear start has no sea floor to detect. Give picks, or fixed_depth."
            )
        floor = detected_sea_floor(model.velocity, grid)
    elif isinstance(picks, str):
        floor = picked_sea_floor(read_picks(picks, grid, keys.decimal), grid)
    else:
        raise InputError("start.sea_floor is a file or 'detect'. For one depth, set fixed_depth.")
    return floor if level is None else floor.clamp(min=level)


def with_water(reader: Reader, keys: ModelKeys, model: VelocityModel) -> VelocityModel:
    model = replace(model, fixed_depth=fixed_depth(reader, keys, model))
    if isinstance(model.fixed_depth, Tensor):
        log.info("the sea floor lies %.0f to %.0f m deep", *torch.aminmax(model.fixed_depth))
    speed, fallback = keys.water_velocity, reader.config.fallbacks.water_velocity
    if speed is None and keys.name == "start" and fallback:
        speed = _missing_water(model.velocity, model.surface.fixed, fallback)
    if speed is None:
        return model
    if model.fixed_depth is None:
        raise InputError("start.water_velocity needs start.sea_floor or start.fixed_depth.")
    return replace(model, velocity=model.velocity.masked_fill(model.surface.fixed, speed))


def _missing_water(velocity: Tensor, fixed: Tensor, fallback: float) -> float | None:
    """The velocity for the fixed nodes, if the start was smoothed through the sea floor."""
    if not fixed.any() or (water_nodes(velocity, fixed) >= fixed).all():
        return None
    top = float(velocity[0].median())
    speed = top if WATER[0] <= top <= WATER[1] else fallback
    log.info("the start has rock above the sea floor, so start.water_velocity=%.0f", speed)
    return speed
