"""``start.from_records``: what a line's start lacks, estimated from the line itself.

The estimates are held with the job's objects, so the run folder stores them and a resumed run has
the same start.
"""

import logging
import math
from dataclasses import replace

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, positive
from torchfwi.core.grid import Grid, rounded_length, spacings
from torchfwi.core.parameters.ground import fill_air
from torchfwi.core.records import Records
from torchfwi.core.surface import nodes_above
from torchfwi.core.survey import Survey
from torchfwi.data.spectrum import Spectrum
from torchfwi.data.validation import split
from torchfwi.imaging.dispersion import DispersionImage, dispersion_image, receiver_interval
from torchfwi.imaging.picking import NoFirstArrivals
from torchfwi.imaging.profiles import LEAST_RATIO, fitted_shear
from torchfwi.imaging.tomography import fit_picks
from torchfwi.workflows.config.objects import Placeholder
from torchfwi.workflows.config.schema import Config, ModelKeys
from torchfwi.workflows.inputs.arrivals import load_arrivals
from torchfwi.workflows.inputs.ground import ground_of
from torchfwi.workflows.inputs.marine_start import marine_start
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import VelocityModel

log = logging.getLogger(__name__)

# The grid reaches at most this share of a spread's length down, and this many receivers beyond
# each end.
DEPTH, MARGIN = 0.3, 2
# SH records show echoes from deeper than that, for which false layers would stand in.
SH_DEPTH = 0.5
# A start ends at this multiple of the rays' depth or of the longest surface wave, if that is less.
BELOW_RAYS, BELOW_WAVES = 1.15, 0.5
# Without picks, an SH start is at most this many times as fast as the fastest Love wave.
ABOVE_RIDGE = 1.5
VELOCITY, SHEAR = "estimate.velocity", "estimate.shear_velocity"
REFITTED = "estimate.refitted_velocity"
FLOOR, PLACE = "estimate.sea_floor", "estimate.spacing_and_origin"


def _may_estimate(config: Config) -> bool:
    return config.start.from_records and config.data.path is not None


def is_at_sea(config: Config) -> bool:
    return config.start.topography is None and config.fallbacks.sea_floor is not None


def estimates_velocity(config: Config) -> bool:
    start = config.start
    return _may_estimate(config) and (start.path, start.linear, start.builtin) == (None,) * 3


def estimates_shear(config: Config) -> bool:
    needed = "shear_velocity" in config.equation.fields and not is_at_sea(config)
    return _may_estimate(config) and needed and "shear_velocity" not in config.start.fields


def within_bounds(
    config: Config, field: str, speeds: Tensor, water: Tensor | None = None
) -> Tensor:
    """An estimate that keeps to the user's bounds, if those are speeds. The ``water`` is kept."""
    keys = config.parameters.get(field)
    if keys is None or keys.fixed or (field != "velocity" and keys.form != field):
        return speeds
    low, high = (
        usual if bound is None else positive(f"the {end} bound of {field}", bound)
        for end, bound, usual in (("lower", keys.min, 0), ("upper", keys.max, math.inf))
    )
    bounded = speeds.clamp(low, high)
    if water is not None:
        bounded = speeds.where(water, bounded)
    if share := float((bounded != speeds).float().mean()):
        log.warning(
            "WARNING: the records suggest %.0f to %.0f m/s, so the bounds of parameters.%s cut "
            "%.2g%% of the start.",
            *(*speeds.aminmax(), field, 100 * share),
        )
    return bounded


def line_image(reader: Reader, model: VelocityModel | None) -> DispersionImage:
    """The dispersion image of the shots that are not left out for validation."""
    config, records = reader.config, _line(reader, model)
    if config.validation.shots is not None:
        records = split(records, config.validation.shots)[0]
    return dispersion_image(records, Spectrum(records, config.conditioning.low_cut).usable())


def _line(reader: Reader, model: VelocityModel | None) -> Records:
    records = reader.line(model)
    assert records is not None, "only records that were given are estimated from"
    return reader.mended(records)


def start_keys(reader: Reader) -> ModelKeys:
    """The config's, with an estimated velocity and its grid if it gives no start."""
    keys, held = reader.config.start, reader.objects.held
    if not estimates_velocity(reader.config):
        return keys
    if is_at_sea(reader.config):
        if VELOCITY not in held:
            if (shots := reader.shots(None)) and shots.survey and shots.survey.ndim != 2:
                raise InputError("only a 2D line gives a start. Set start.path, or start.linear.")
            velocity, grid, held[FLOOR] = marine_start(reader, _line(reader, None))
            water = nodes_above(grid, held[FLOOR])
            held[VELOCITY] = within_bounds(reader.config, "velocity", velocity, water)
            held[PLACE] = torch.tensor([grid.spacing, grid.origin], dtype=torch.float64)
        keys = replace(keys, fixed_depth=Placeholder(FLOOR), sea_floor=None, shape=None)
        grid = Grid(held[VELOCITY].shape, *held[PLACE].tolist())
    else:
        blank = blank_model(reader, _line(reader, None).survey)
        if VELOCITY not in held:
            held.update(_estimated_start(reader, blank))
        grid = blank.grid
    path = Placeholder(VELOCITY)
    return replace(
        keys, path=path, spacing=grid.spacing, origin=grid.origin, unit="m/s", axes="+zx"
    )


def _estimated_start(reader: Reader, blank: VelocityModel) -> dict[str, Tensor]:
    config, grid, ground = reader.config, blank.grid, blank.ground_depth
    if config.data.picks is False or ground is None:
        raise InputError(
            "a start is made from the first arrivals under the ground. Set start.path, or leave "
            "data.picks and start.topography as environment=land has them."
        )
    velocity, depth = _first_arrivals_velocity(reader, blank, ground)
    if not config.equation.has_p_waves:
        return {VELOCITY: _shear(config, line_image(reader, None), velocity, grid, ground)}
    velocity = within_bounds(config, "velocity", velocity)
    fields = {VELOCITY: velocity}
    if estimates_shear(config):
        image = line_image(reader, None)
        shear = _shear(config, image, velocity, grid, ground)
        # The surface waves know the top of the soil better than the first arrivals do.
        fields = {VELOCITY: velocity.maximum(LEAST_RATIO * shear), SHEAR: shear}
        depth = max(depth, BELOW_WAVES * image.longest_wave())
    elif config.start.fields:  # Their files may have the whole grid's shape.
        depth = grid.extent[0]
    if config.start.extent is not None:
        return fields
    depth = max(depth, grid.extent[0] / 3) + float(ground.max()) - grid.origin[0]
    return {
        name: values[: 1 + math.ceil(depth / grid.spacing[0])] for name, values in fields.items()
    }


def _first_arrivals_velocity(
    reader: Reader, blank: VelocityModel, ground: Tensor
) -> tuple[Tensor, float]:
    """And the depth that it needs. It only caps an SH start, which can do without the picks."""
    try:
        picks = load_arrivals(reader, blank).fitted
    except NoFirstArrivals:
        if reader.config.equation.has_p_waves:
            raise
        image = line_image(reader, None)
        fastest = image.ridge()[image.coherent()].max(initial=1)
        return torch.full(blank.grid.shape, ABOVE_RIDGE * float(fastest)), 0.0
    found = fit_picks(picks, blank.grid, ground.numpy())
    log.info(
        "the tomography fits %d picks to %.2f ms RMS, and its rays reach down %.3g m",
        *(len(picks), 1e3 * picks.rms(found.times), found.depth),
    )
    return torch.from_numpy(found.velocity).float(), BELOW_RAYS * found.depth


def blank_model(reader: Reader, survey: Survey) -> VelocityModel:
    """A grid that depends only on where the stations are, and the ground in it."""
    keys, interval = reader.config.start, receiver_interval(survey)
    if keys.origin is not None:
        log.warning("WARNING: start.origin is not used, since the stations place this model.")
    if not interval > 0:
        raise InputError("each shot has its receivers at one x, so no line can be made of them.")
    steps = spacings(keys.spacing or rounded_length(interval / 4), 2)
    x = torch.cat([survey.sources, *survey.receivers])[:, 1]
    first = round((float(x.min()) - MARGIN * interval) / steps[1])
    last = round((float(x.max()) + MARGIN * interval) / steps[1])
    spread = max(float(table[:, 1].max() - table[:, 1].min()) for table in survey.receivers)
    depth = spread * (DEPTH if reader.config.equation.has_p_waves else SH_DEPTH)
    if isinstance(keys.extent, tuple):
        depth = keys.extent[0]
    line = Grid((2, last - first + 1), steps, (0.0, first * steps[1]))
    ground = ground_of(reader, keys.topography, VelocityModel(torch.ones(line.shape), line), survey)
    top = steps[0] * math.floor(float(ground.min()) / steps[0] + 1e-3)
    rows = round((float(ground.max()) - top + depth) / steps[0]) + 1
    grid = Grid((rows, line.shape[1]), steps, (top, line.origin[1]))
    return VelocityModel(torch.ones(()).expand(grid.shape), grid, ground_depth=ground)


def with_estimated_shear(reader: Reader, keys: ModelKeys, model: VelocityModel) -> ModelKeys:
    """Beside a P velocity that was given, the S velocity is kept low enough for that."""
    held, grid = reader.objects.held, model.grid
    if SHEAR not in held:
        ground = ground_of(reader, keys.topography, model)
        if not grid.origin[0] <= ground.min() < grid.end[0]:
            ground = ground - ground.min() + grid.origin[0]
        velocity = fill_air({"p": model.velocity}, model.surface.rock)["p"]
        shear = _shear(reader.config, line_image(reader, model), velocity, grid, ground)
        held[SHEAR] = shear.minimum(velocity / LEAST_RATIO)
    return replace(keys, fields={**keys.fields, "shear_velocity": Placeholder(SHEAR)})


def _shear(
    config: Config, image: DispersionImage, velocity: Tensor, grid: Grid, ground: Tensor
) -> Tensor:
    shear, correlation = fitted_shear(image, velocity, grid, ground)
    log.info(
        "the start has S velocities of %.0f to %.0f m/s, and its dispersion image correlates %.2f "
        "with the records' (start.from_records)",
        *shear.aminmax(),
        correlation,
    )
    return within_bounds(config, "shear_velocity", shear)
