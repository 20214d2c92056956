"""The start and the truth that the config describes."""

import logging
import math
from dataclasses import replace
from typing import Any

import torch

from torchfwi.core.arrays import as_tensor
from torchfwi.core.errors import InputError, count
from torchfwi.core.grid import Grid, per_axis, spacings
from torchfwi.core.parameters.fields import check_velocity
from torchfwi.io.models.reader import ModelFile, read_model_file
from torchfwi.runtime.memory import check_fits
from torchfwi.workflows.config.schema import ModelKeys
from torchfwi.workflows.inputs.fields import file_options, load_fields
from torchfwi.workflows.inputs.from_records import estimates_shear, start_keys, with_estimated_shear
from torchfwi.workflows.inputs.ground import topography_of, under_ground
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import NODE_BYTES, VelocityModel, interpolated
from torchfwi.workflows.inputs.water import fixed_depth, with_water

log = logging.getLogger(__name__)


def load_start(reader: Reader) -> VelocityModel:
    keys = start_keys(reader)
    start = load_velocity(reader, keys)
    if start is None:
        raise InputError("there is no starting model. Set start.path, or start.linear.")
    return with_fields(reader, keys, start)


def load_truth(reader: Reader, start: VelocityModel) -> VelocityModel | None:
    keys, truth = reader.config.truth, _true_velocity(reader, start)
    if truth is None and keys.fields and reader.config.data.path is None:
        raise InputError(f"truth.{next(iter(keys.fields))} needs a true velocity. Set truth.path.")
    return truth and with_fields(reader, keys, truth, start)


def with_fields(
    reader: Reader, keys: ModelKeys, model: VelocityModel, start: VelocityModel | None = None
) -> VelocityModel:
    """With its other fields and its ground. What a truth does not give is the ``start``'s."""
    if keys.name == "start" and estimates_shear(reader.config):
        keys = with_estimated_shear(reader, keys, model)
    known = start if start and start.grid.ndim == model.grid.ndim else model
    if known.surface.on_land and keys.path is None:  # It has not been moved to the ground yet.
        known = replace(known, grid=Grid(known.grid.shape, known.grid.spacing, model.grid.origin))
    fixed = known.surface.fixed.float()
    fallback = interpolated({**known.others, "fixed": fixed}, known.grid, model.grid)
    water = fallback.pop("fixed") > 0.5
    others = load_fields(reader, keys, model, water, fallback)
    model = replace(model, velocity=others.pop("velocity"), others=others)
    return under_ground(reader, keys, model)


def load_velocity(reader: Reader, keys: ModelKeys) -> VelocityModel | None:
    """The start's or the truth's, with its water. None if the config gives none."""
    name, given = keys.name, reader.objects.get(keys.path)
    if given is not None and keys.linear is not None:
        raise InputError("start.path and start.linear are both set. Keep one.")
    if isinstance(given, VelocityModel):
        for key in ("spacing", "origin", "axes", "shape", "unit"):
            if reader.config.composition.was_given(f"{name}.{key}"):
                raise InputError(f"{name}.{key} cannot change a model that was read. Leave it out.")
        model = given
    elif given is not None:
        file = read_file(reader, keys)
        grid = Grid(file.velocity.shape, _spacing(name, file.spacing), file.origin or 0.0)
        source = given if isinstance(given, str) else f"the {name}"
        log.info("%s: %s, %.0f to %.0f m/s", source, grid, *file.velocity.aminmax())
        model = _from_file(file, grid)
    elif keys.linear is not None:
        model = _linear(reader, keys, *keys.linear)
    elif keys.builtin is not None:
        grid = _grid(keys)
        velocity = as_tensor(reader.objects.build(keys.builtin, grid=grid), f"{name}.builtin")
        check_velocity(velocity, f"{name}.builtin")
        model = VelocityModel(velocity, grid)
    else:
        return None
    return with_water(reader, keys, model)


def read_file(reader: Reader, keys: ModelKeys) -> ModelFile:
    """The config's spacing and origin come before the file's own."""
    config, composition = reader.config, reader.config.composition
    file = read_model_file(
        reader.objects.get(keys.path),
        unit=keys.unit,
        variable=keys.variable,
        checked=not config.resume,  # A stored run goes on with the model that it began with.
        land=topography_of(config, keys) is not None,
        has_air=keys.topography == "model",
        **file_options(config, keys),
    )
    placed: dict[str, Any] = {}
    for name in ("spacing", "origin"):
        key, given, stated = f"{keys.name}.{name}", getattr(keys, name), getattr(file, name)
        borrowed = composition.is_reference(key)
        if given is None or (stated and borrowed):
            continue
        placed[name] = per_axis(key, given, file.velocity.ndim)
        known = file.steps if name == "spacing" else stated or ()
        pairs = zip(known, placed[name], strict=False)
        if any(abs(old - new) > 1e-3 * abs(new) for old, new in pairs):
            log.warning("%s = %s overrides the file's %s", key, composition[key], known)
        elif keys.builtin and not (stated or borrowed or composition.was_given(key)):
            log.warning("  assumed: %s = %s, as for the experiment's own model", key, given)
    if "origin" in placed:  # The user has placed it.
        placed["frame"] = None
    return replace(file, **placed)


def _from_file(file: ModelFile, grid: Grid) -> VelocityModel:
    ground = None if file.air is None else grid.origin[0] + grid.spacing[0] * file.air.double()
    return VelocityModel(file.velocity, grid, frame=file.frame, ground_depth=ground)


def _spacing(name: str, spacing: Any) -> Any:
    if spacing is None:
        raise InputError(f"{name}.spacing is not set. Give the metres between the model's nodes.")
    per_axis(f"{name}.spacing", spacing, len(spacing) if isinstance(spacing, tuple) else 1)
    return spacing


def _grid(keys: ModelKeys) -> Grid:
    name, size = keys.name, keys.shape or keys.extent
    if size is None:
        raise InputError(f"{name}.extent is not set. Give the model's [depth,width] in metres.")
    ndim = len(size) if isinstance(size, tuple) else 2
    steps = spacings(_spacing(name, keys.spacing), ndim)
    if keys.shape is None:
        lengths = per_axis(f"{name}.extent", size, ndim)
        size = tuple(round(length / step) + 1 for length, step in zip(lengths, steps, strict=True))
    shape = [count(f"{name}.shape", n, 2) for n in (size if isinstance(size, tuple) else [size])]
    check_fits(NODE_BYTES * math.prod(shape), f"a model of {shape} nodes", f"Check {name}.spacing.")
    return Grid(shape, steps, keys.origin or 0.0)


def _linear(reader: Reader, keys: ModelKeys, first: float, last: float) -> VelocityModel:
    """The first velocity down to the fixed depth, rising evenly to the last at the bottom."""
    if min(first, last) < 50:
        raise InputError(f"start.linear is [top,bottom] in m/s, not [{first:g},{last:g}].")
    grid = _grid(keys)
    floor = fixed_depth(reader, keys, VelocityModel(torch.full(grid.shape, first), grid))
    top = torch.as_tensor(grid.origin[0] if floor is None else floor).clamp(min=grid.origin[0])
    share = ((grid.depths() - top) / (grid.end[0] - top).clamp(min=grid.spacing[0])).clamp(0, 1)
    return VelocityModel((first + (last - first) * share).expand(grid.shape).float().clone(), grid)


def _true_velocity(reader: Reader, start: VelocityModel) -> VelocityModel | None:
    config, keys, grid = reader.config, reader.config.truth, start.grid
    if keys.path is None and keys.builtin and config.data.path is not None:
        raise InputError(
            "data.path is set, but this experiment has a built-in true model. Use "
            "experiment=survey for your own files, or truth.builtin=null to keep its settings."
        )
    if isinstance(reader.objects.get(keys.path), VelocityModel | None):
        return load_velocity(reader, keys)
    file = read_file(reader, keys)
    spacing, origin = file.spacing or grid.spacing, file.origin or grid.origin
    borrows_spacing = config.composition.is_reference("truth.spacing") and spacing == grid.spacing
    start_was_read = config.start.linear is None and config.start.builtin is None
    start_was_read |= config.start.path is not None
    if borrows_spacing and start_was_read and file.velocity.shape != grid.shape:
        raise InputError(
            f"the true model has shape {tuple(file.velocity.shape)} and the start "
            f"{grid.shape}. Set truth.spacing, and truth.axes if depth is not first."
        )
    is_twin = (file.velocity.shape, spacing) == (grid.shape, grid.spacing)
    lies_apart = math.dist(origin, grid.origin) > 1.01 * max(grid.spacing)
    if is_twin and lies_apart and config.composition.is_reference("truth.origin"):
        origin = grid.origin  # The user has moved the start, or its file has no origin.
    return _from_file(replace(file, frame=None), Grid(file.velocity.shape, spacing, origin))
