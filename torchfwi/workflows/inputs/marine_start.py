"""A marine line's start, sea floor and grid, from its records."""

import logging
import math

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.arrays import Values
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid, per_axis, rounded_length, spacings
from torchfwi.core.parameters.water import picked_sea_floor
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.data.spectrum import Spectrum
from torchfwi.data.validation import split
from torchfwi.imaging.moveout import trend_from_moveout
from torchfwi.imaging.sea_arrivals import SeaArrivals
from torchfwi.imaging.sounding import soundings
from torchfwi.imaging.tomography import Sea, fit_picks
from torchfwi.io.records.reader import ShotFiles
from torchfwi.runtime.memory import check_fits
from torchfwi.workflows.config.schema import ModelKeys
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import NODE_BYTES, VelocityModel
from torchfwi.workflows.inputs.water import fixed_depth

log = logging.getLogger(__name__)

USUAL_WATER = 1500.0
# A chosen grid has so many nodes to a wavelength in water, at the records' peak frequency.
NODES = 10
# It reaches this share of the longest offset below the sea floor, and this share beyond each end.
DEPTH, MARGIN = 0.45, 0.015
# Receivers that stay put lie on the sea floor if they are deeper than any streamer, in metres.
TOWED = 35.0


def marine_start(reader: Reader, records: Records) -> tuple[Tensor, Grid, Tensor]:
    """The P velocity, its grid, and the sea floor's z at each column."""
    config, keys = reader.config, reader.config.start
    if config.data.picks is False:
        raise InputError("a start is made from picks. Set start.path, or leave data.picks out.")
    water = keys.water_velocity or config.fallbacks.water_velocity or USUAL_WATER
    survey = records.survey
    if config.validation.shots is not None:
        records = split(records, config.validation.shots)[0]
    spectrum = Spectrum(records, config.conditioning.low_cut)
    arrivals = SeaArrivals(records, spectrum.low_cut)
    thin, traces, period = arrivals.records, arrivals.traces, arrivals.period

    grid = _grid(keys, survey, water / spectrum.peak / NODES, water * records.end_time)
    floor = fixed_depth(reader, keys, VelocityModel(torch.ones(()), grid), detect=False)
    if floor is None:
        floor = picked_sea_floor(_sea_floor(reader, survey, thin, water, period), grid)
    floor = torch.as_tensor(floor, dtype=torch.float64).expand(grid.shape[1]).clone()
    if keys.extent is None and keys.shape is None:
        rows = math.ceil((float(floor.max()) + DEPTH * _reach(survey)) / grid.spacing[0])
        grid = Grid((min(rows, grid.shape[0]), grid.shape[1]), grid.spacing, grid.origin)
    check_fits(NODE_BYTES * math.prod(grid.shape), f"a model of {grid}", "Set start.spacing.")
    survey.check_inside(grid)

    picks, trend = arrivals.timed(grid, floor.numpy(), water)
    delay = arrivals.delay
    log.info("  assumed: the water has %.0f m/s, and the wavelet begins at %.3f s", water, delay)
    if not arrivals.show_diving_waves(picks, water):
        between = (traces.sources + traces.receivers)[:, 1] / 2
        middles = np.interp(between, grid.coordinates(1).numpy(), floor.numpy())
        samples, times = torch.cat(list(thin.traces)).numpy(), thin.times.numpy() - delay
        if (moved := trend_from_moveout(samples, times, traces, middles, water, period)) is None:
            raise InputError(
                f"the offsets, of up to {_reach(survey):.0f} m, are too short to give a start: no "
                "diving wave overtakes the direct wave, and the reflections before the first "
                "multiple show no clear moveout. Set start.path, or start.linear."
            )
        log.info("no diving wave comes first, so the start is from the reflections' moveout")
        trend = moved
    log.info(
        "the trend is %.0f m/s at the sea floor, plus %.2f/s x depth", trend.top, trend.gradient
    )
    found = fit_picks(picks, grid, floor.numpy(), sea=Sea(water, trend, arrivals.interval))
    miss = float(np.median(np.abs(found.times - picks.times)))
    log.info(
        "the tomography misses %d picks by a median %.1f ms, and its rays reach %.0f m below the "
        "sea floor. Below them the start follows the trend.",
        *(len(picks), 1e3 * miss, found.depth),
    )
    if not arrivals.fit(picks, found):
        log.warning(
            "WARNING: the start misses the first arrivals, so it may be cycle-skipped. Check the "
            "water depth, the positions and the timing, or set start.path."
        )
    return torch.from_numpy(found.velocity).float(), grid, floor


def _reach(survey: Survey) -> float:
    return max(float(survey.offsets(shot).max()) for shot in range(len(survey)))


def _grid(keys: ModelKeys, survey: Survey, spacing: float, depth: float) -> Grid:
    """As far as the keys give it. The rest covers the stations, down to ``depth``."""
    steps = spacings(keys.spacing or rounded_length(spacing), 2)
    first, last = map(float, torch.cat([survey.sources, *survey.receivers])[:, 1].aminmax())
    margin = MARGIN * _reach(survey)
    origin: tuple[float, ...] = (0.0, steps[1] * math.floor((first - margin) / steps[1]))
    if keys.origin is not None or keys.extent is not None or keys.shape is not None:
        origin = per_axis("start.origin", keys.origin or 0.0, 2)
    sizes = (depth, last + margin - origin[1]) if keys.extent is None else keys.extent
    lengths = zip(per_axis("start.extent", sizes, 2), steps, strict=True)
    shape = [round(length / step) + 1 for length, step in lengths]
    if keys.shape is not None:
        shape = [round(size) for size in per_axis("start.shape", keys.shape, 2)]
    return Grid(shape, steps, origin)


def _sea_floor(
    reader: Reader, survey: Survey, thin: Records, water: float, period: float
) -> Values:
    """Rows of ``(x, depth)``: from the headers, the seabed's receivers, or the nearest traces."""
    shots, receivers = reader.shots(None), torch.cat(survey.receivers)
    if isinstance(shots, ShotFiles) and len(shots.water_depths):
        log.info("  assumed: the sea floor lies at the headers' water depths (start.sea_floor)")
        return shots.water_depths
    if receivers[:, 0].median() > TOWED or survey.recorded != [0]:
        log.info("  assumed: the receivers lie on the sea floor (start.sea_floor)")
        return receivers.unique(dim=0).flip(1).numpy()
    power = 1.0 if reader.config.data.reading.spreading_correction else 0.5
    if (found := soundings(thin, water, period, power)) is None:
        raise InputError(
            "the headers hold no water depths, and the nearest traces show no clear sea floor. "
            "Set start.fixed_depth or start.sea_floor."
        )
    log.info("  assumed: the sea floor is where the nearest traces show it (start.sea_floor)")
    return found
