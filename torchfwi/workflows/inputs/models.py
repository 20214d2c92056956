"""The models that the settings describe."""

import logging
import math
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.arrays import as_tensor
from torchfwi.core.errors import InputError, count, finite, positive
from torchfwi.core.grid import Grid, per_axis, spacings
from torchfwi.core.model import free_nodes
from torchfwi.core.parameters.fields import check_velocity
from torchfwi.core.parameters.water import WATER, detected_sea_floor, picked_sea_floor, water_nodes
from torchfwi.io.models.reader import ModelFile, read_model_file
from torchfwi.io.models.sea_floor import read_picks
from torchfwi.runtime.memory import check_fits
from torchfwi.workflows.inputs.fields import file_options, given_forms, load_fields
from torchfwi.workflows.inputs.from_records import (
    estimate_shear,
    estimate_start,
    needs_shear,
    needs_start,
)
from torchfwi.workflows.inputs.ground import grounded, topography_key
from torchfwi.workflows.inputs.velocity_model import VelocityModel, interpolated
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)

# An inversion keeps about this many bytes for each node of the model, in its optimiser mostly.
NODE_BYTES = 400


def with_fields(
    settings: Settings, name: str, model: VelocityModel, start: VelocityModel | None = None
) -> VelocityModel:
    """With its density and anisotropy. What a truth does not give, it takes from the ``start``."""
    if name == "start" and needs_shear(settings):
        estimate_shear(settings, model)
    known = start if start and start.grid.ndim == model.grid.ndim else model
    if known.ground_depth is not None and not settings.has(f"{name}.path"):  # It is not yet hung.
        known = replace(known, grid=Grid(known.grid.shape, known.grid.spacing, model.grid.origin))
    fixed = (~free_nodes(known.grid, known.fixed_depth)).float()
    fallback = interpolated({**known.others, "fixed": fixed}, known.grid, model.grid)
    water = fallback.pop("fixed") > 0.5
    others = load_fields(settings, name, model, water, fallback)
    return grounded(settings, name, replace(model, velocity=others.pop("velocity"), others=others))


def _source(section: dict[str, Any]) -> Tensor | str:
    return section["path"] if isinstance(section["path"], Tensor) else str(section["path"])


def read_file(settings: Settings, name: str) -> ModelFile:
    """The file of ``start`` or ``truth``. The settings' spacing and origin come before its own."""
    section = settings[name]
    # A stored run goes on with the model that it began with, whatever that looks like.
    options = {
        "unit": section["unit"],
        "variable": section["variable"],
        "checked": not settings["resume"],
        "land": settings.has(topography_key(settings, name)),
    }
    file = read_model_file(_source(section), **options, **file_options(settings, name))
    placed: dict[str, Any] = {}
    for key in ("spacing", "origin"):
        given, stated = section[key], getattr(file, key)
        borrowed = settings.is_reference(f"{name}.{key}")
        if given is None or (stated and borrowed):
            continue
        placed[key] = per_axis(f"{name}.{key}", given, file.velocity.ndim)
        known = file.steps if key == "spacing" else stated or ()
        if any(
            abs(own - new) > 1e-3 * abs(new) for own, new in zip(known, placed[key], strict=False)
        ):
            log.warning("%s.%s = %s overrides the file's %s", name, key, given, known)
        elif (
            not (stated or borrowed or settings.is_overridden(f"{name}.{key}"))
            and section["builtin"]
        ):
            log.warning(
                "  assumed: %s.%s = %s, as for the experiment's own model", name, key, given
            )
    if "origin" in placed:  # The user has placed it.
        placed["frame"] = None
    return replace(file, **placed)


def load_model(settings: Settings, name: str) -> VelocityModel | None:
    """The ``start`` or ``truth`` model, or None if the settings give none."""
    if name == "start" and needs_start(settings):
        estimate_start(settings)
    section = settings[name]
    if name == "start" and settings["environment.name"] == "marine":
        section["marine"] = True
        if section["fixed_depth"] is None and section["sea_floor"] is None:
            if section["linear"] is not None:
                raise InputError(
                    "a marine start needs its water. Set start.fixed_depth or .sea_floor."
                )
            log.info("no water depth is given, so start.sea_floor=detect")
            section["sea_floor"] = "detect"
    if section["path"] is not None and section.get("linear") is not None:
        raise InputError("start.path and start.linear are both set. Keep one.")
    if isinstance(given := section["path"], VelocityModel):
        for key in ("spacing", "origin", "axes", "shape", "unit"):
            if settings.is_overridden(f"{name}.{key}"):
                raise InputError(f"{name}.{key} cannot change a model that was read. Leave it out.")
        return _with_water(given, section)
    if section["path"] is not None:
        file = read_file(settings, name)
        grid = Grid(file.velocity.shape, _spacing(name, file.spacing), file.origin or 0.0)
        source = f"the {name}" if isinstance(given, Tensor) else given
        log.info("%s: %s, %.0f to %.0f m/s", source, grid, *file.velocity.aminmax())
        return _with_water(_from_file(file, grid), section)
    if section.get("linear") is not None:
        return _linear(section)
    if section["builtin"] is None:
        return None
    grid = _grid(name, section)
    velocity = as_tensor(settings.build(f"{name}.builtin", grid=grid), f"{name}.builtin")
    check_velocity(velocity, f"{name}.builtin")
    return _with_water(VelocityModel(velocity, grid), section)


def _from_file(file: ModelFile, grid: Grid) -> VelocityModel:
    ground = None if file.air is None else grid.origin[0] + grid.spacing[0] * file.air.double()
    return VelocityModel(file.velocity, grid, frame=file.frame, ground_depth=ground)


def _spacing(name: str, spacing: Any) -> Any:
    if spacing is None:
        raise InputError(f"{name}.spacing is not set. Give the metres between the model's nodes.")
    return spacing


def _grid(name: str, section: dict[str, Any]) -> Grid:
    shape, extent = section["shape"], section["extent"]
    if shape is None and extent is None:
        raise InputError(f"{name}.extent is not set. Give the model's [depth,width] in metres.")
    given = extent if shape is None else shape
    ndim = len(given) if isinstance(given, list) else 2
    steps = spacings(_spacing(name, section["spacing"]), ndim)
    if shape is None:
        lengths = per_axis(f"{name}.extent", extent, ndim)
        shape = [round(length / step) + 1 for length, step in zip(lengths, steps, strict=True)]
    sizes = [
        count(f"{name}.shape", size, 2) for size in (shape if isinstance(shape, list) else [shape])
    ]
    check_fits(NODE_BYTES * math.prod(sizes), f"a model of {sizes} nodes", f"Check {name}.spacing.")
    return Grid(sizes, steps, section["origin"] or 0.0)


def _linear(section: dict[str, Any]) -> VelocityModel:
    """The first velocity down to the fixed depth, rising evenly to the second at the bottom."""
    ends = section["linear"]
    if (
        not isinstance(ends, list)
        or len(ends) != 2
        or min(positive("start.linear", v) for v in ends) < 50
    ):
        raise InputError(f"start.linear is [top,bottom] in m/s, not {ends!r}.")
    grid = _grid("start", section)
    floor = _fixed_depth(torch.full(grid.shape, float(ends[0])), grid, section)
    if section["sea_floor"] == "detect":
        raise InputError("a linear start has no sea floor to detect. Give picks, or fixed_depth.")
    top = torch.as_tensor(grid.origin[0] if floor is None else floor).clamp(min=grid.origin[0])
    share = ((grid.depths() - top) / (grid.end[0] - top).clamp(min=grid.spacing[0])).clamp(0, 1)
    velocity = (ends[0] + (ends[1] - ends[0]) * share).expand(grid.shape).float().clone()
    return _with_water(VelocityModel(velocity, grid), section)


def _fixed_depth(velocity: Tensor, grid: Grid, section: dict[str, Any]) -> float | Tensor | None:
    level, picks = section.get("fixed_depth"), section.get("sea_floor")
    if isinstance(level, Tensor):
        free_nodes(grid, level)
    elif level is not None:
        level = finite("start.fixed_depth", level)
    if picks is None:
        return level
    if picks == "detect":
        floor = detected_sea_floor(velocity, grid)
    elif isinstance(picks, Tensor):
        if picks.shape[1:] != (grid.ndim,) or not len(picks) or not picks.isfinite().all():
            raise InputError(
                "start.sea_floor as an array has finite rows of (x, depth), or (x, y, depth) in "
                "3D. For a depth at each column of the model, set fixed_depth."
            )
        floor = picked_sea_floor(picks.double().numpy(), grid)
    elif isinstance(picks, str):
        floor = picked_sea_floor(read_picks(picks, grid, section["decimal"]), grid)
    else:
        raise InputError("start.sea_floor is a file or 'detect'. For one depth, set fixed_depth.")
    return floor if level is None else floor.clamp(min=level)


def _with_water(model: VelocityModel, section: dict[str, Any]) -> VelocityModel:
    floor, velocity = _fixed_depth(model.velocity, model.grid, section), model.velocity
    if isinstance(floor, Tensor):
        log.info("the sea floor lies %.0f to %.0f m deep", *floor.aminmax())
    if section.get("marine") and section["water_velocity"] is None:
        section = section | {
            "water_velocity": _missing_water(velocity, ~free_nodes(model.grid, floor))
        }
    if section.get("water_velocity") is not None:
        if floor is None:
            raise InputError("start.water_velocity needs start.sea_floor or start.fixed_depth.")
        water = model.grid.depths() < floor - 1e-6 * model.grid.spacing[0]
        velocity = velocity.masked_fill(
            water, positive("water_velocity", section["water_velocity"])
        )
    return replace(model, velocity=velocity, fixed_depth=floor)


def _missing_water(velocity: Tensor, fixed: Tensor) -> float | None:
    """The velocity for the fixed nodes, if the start was smoothed through the sea floor."""
    if not fixed.any() or (water_nodes(velocity, fixed) >= fixed).all():
        return None
    top = float(velocity[0].median())
    speed = top if WATER[0] <= top <= WATER[1] else 1500.0
    log.info("the start has rock above the sea floor, so start.water_velocity=%.0f", speed)
    return speed


def load_start(settings: Settings) -> VelocityModel:
    start = load_model(settings, "start")
    if start is None:
        raise InputError("there is no starting model. Set start.path, or start.linear.")
    return with_fields(settings, "start", start)


def load_truth(settings: Settings, start: VelocityModel) -> VelocityModel | None:
    truth = _true_velocity(settings, start)
    if (
        truth is None
        and len(forms := given_forms(settings, "truth")) > 1
        and not settings.has("data.path")
    ):
        raise InputError(f"truth.{list(forms.values())[1]} needs a true velocity. Set truth.path.")
    return truth and with_fields(settings, "truth", truth, start)


def _overlaps(origin: tuple[float, ...], grid: Grid) -> bool:
    return math.dist(origin, grid.origin) <= 1.01 * max(grid.spacing)


def _true_velocity(settings: Settings, start: VelocityModel) -> VelocityModel | None:
    path = settings["truth.path"]
    if path is None and settings["truth.builtin"] and settings["data.path"] is not None:
        raise InputError(
            "data.path is set, but this experiment has a built-in true model. Use "
            "experiment=survey for your own files, or truth.builtin=null to keep its settings."
        )
    if path is None or isinstance(path, VelocityModel):
        return load_model(settings, "truth")
    file, borrowed = read_file(settings, "truth"), settings.is_reference("truth.spacing")
    own = not borrowed or (file.spacing is not None and file.spacing != start.grid.spacing)
    if not own and file.velocity.shape != start.grid.shape and settings.has("start.path"):
        raise InputError(
            f"the true model has shape {tuple(file.velocity.shape)} and the start "
            f"{start.grid.shape}. Set truth.spacing, and truth.axes if depth is not first."
        )
    spacing, origin = file.spacing or start.grid.spacing, file.origin or start.grid.origin
    twin = (file.velocity.shape, spacing) == (start.grid.shape, start.grid.spacing)
    if twin and settings.is_reference("truth.origin") and not _overlaps(origin, start.grid):
        origin = start.grid.origin  # The user has moved the start, or its file has no origin.
    return _from_file(replace(file, frame=None), Grid(file.velocity.shape, spacing, origin))
