"""``start.from_records``: what a land line's start lacks, estimated from the line itself.

The estimates are held with the job's objects, so the run folder stores them and a resumed run has
the same start.
"""

import logging
import math
from dataclasses import replace

import torch

from torchfwi.core.grid import Grid, spacings
from torchfwi.core.records import Records
from torchfwi.data.spectrum import Spectrum
from torchfwi.data.validation import split
from torchfwi.imaging.dispersion import DispersionImage, dispersion_image, receiver_interval
from torchfwi.imaging.layers import Profile
from torchfwi.imaging.profiles import LEAST_RATIO, fitted_profile
from torchfwi.workflows.config.objects import Placeholder
from torchfwi.workflows.config.schema import Config, ModelKeys
from torchfwi.workflows.inputs.ground import ground_of
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import VelocityModel

log = logging.getLogger(__name__)

# The grid reaches this share of a spread's length down, and this many receivers beyond each end.
DEPTH, MARGIN = 0.3, 2
VELOCITY, SHEAR, GRID = (f"estimate.{name}" for name in ("velocity", "shear_velocity", "grid"))


def _may_estimate(config: Config) -> bool:
    return config.start.from_records and config.data.path is not None


def estimates_velocity(config: Config) -> bool:
    start = config.start
    return _may_estimate(config) and (start.path, start.linear, start.builtin) == (None,) * 3


def estimates_shear(config: Config) -> bool:
    needed = "shear_velocity" in config.equation.fields
    return _may_estimate(config) and needed and "shear_velocity" not in config.start.fields


def line_image(reader: Reader, model: VelocityModel | None) -> tuple[Records, DispersionImage]:
    """The shots that are not left out for validation, and their dispersion image."""
    config, records = reader.config, reader.line(model)
    assert records is not None, "only records that were given have one"
    if config.validation.shots is not None:
        records = split(records, config.validation.shots)[0]
    usable = Spectrum(records, config.conditioning.low_cut).usable()
    return records, dispersion_image(records, usable)


def _profile(reader: Reader, model: VelocityModel | None) -> Profile:
    profile, correlation = fitted_profile(*line_image(reader, model))
    log.info(
        "the start has S velocities of %.0f to %.0f m/s and P velocities of %.0f to %.0f m/s, and "
        "its dispersion image correlates %.2f with the records' (start.from_records)",
        *(speeds[end] for speeds in (profile.s, profile.p) for end in (0, -1)),
        correlation,
    )
    return profile


def start_keys(reader: Reader) -> ModelKeys:
    """The config's, with an estimated velocity and its grid if it gives no start."""
    keys, held = reader.config.start, reader.objects.held
    if not estimates_velocity(reader.config):
        return keys
    if keys.origin is not None:
        log.warning("WARNING: start.origin is not used, since the stations place this start.")
    if VELOCITY not in held:
        profile, (grid, ground) = _profile(reader, None), _grid_of_line(reader)
        speeds = profile.at((grid.depths() - ground).numpy())
        held[VELOCITY], held[SHEAR] = (torch.from_numpy(values).float() for values in speeds)
        held[GRID] = torch.tensor([grid.spacing, grid.origin], dtype=torch.float64)
    spacing, origin = map(tuple, held[GRID].tolist())
    path = Placeholder(VELOCITY)
    return replace(keys, path=path, spacing=spacing, origin=origin, unit="m/s", axes="+zx")


def _grid_of_line(reader: Reader) -> tuple[Grid, torch.Tensor]:
    """One that depends only on where the stations are, and the ground in it."""
    keys, records = reader.config.start, reader.line(None)
    assert records is not None, "only records that were given have one"
    survey, interval = records.survey, receiver_interval(records.survey)
    steps = spacings(keys.spacing or _round(interval / 4), 2)
    x = torch.cat([survey.sources, *survey.receivers])[:, 1]
    first = round((float(x.min()) - MARGIN * interval) / steps[1])
    last = round((float(x.max()) + MARGIN * interval) / steps[1])
    depth = DEPTH * max(float(table[:, 1].max() - table[:, 1].min()) for table in survey.receivers)
    if isinstance(keys.extent, tuple):
        depth = keys.extent[0]
    line = Grid((2, last - first + 1), steps, (0.0, first * steps[1]))
    ground = ground_of(reader, keys.topography, VelocityModel(torch.ones(line.shape), line))
    top = steps[0] * math.floor(float(ground.min()) / steps[0] + 1e-3)
    rows = round((float(ground.max()) - top + depth) / steps[0]) + 1
    return Grid((rows, line.shape[1]), steps, (top, line.origin[1])), ground


def with_estimated_shear(reader: Reader, keys: ModelKeys, model: VelocityModel) -> ModelKeys:
    """Beside a P velocity that was given, the S velocity is kept low enough for that."""
    held, grid = reader.objects.held, model.grid
    if SHEAR not in held:
        profile, ground = _profile(reader, model), ground_of(reader, keys.topography, model)
        if not grid.origin[0] <= ground.min() < grid.end[0]:
            ground = ground - ground.min() + grid.origin[0]
        shear = torch.from_numpy(profile.at((grid.depths() - ground).numpy())[1]).float()
        held[SHEAR] = shear.minimum(model.velocity / LEAST_RATIO)
    return replace(keys, fields={**keys.fields, "shear_velocity": Placeholder(SHEAR)})


def _round(length: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(length))
    rounded = (factor * power for factor in (1, 2, 2.5, 5, 10))
    return min(rounded, key=lambda value: abs(math.log(value / length)))
