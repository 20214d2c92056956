"""``start.from_records``: what a land line's start lacks, estimated from the line itself.

The estimate is put into the settings as arrays, so the run folder stores it and a resumed run has
the same start.
"""

import logging
import math

import torch

from torchfwi.core.errors import flag, positive
from torchfwi.core.grid import Grid, spacings
from torchfwi.core.records import Records
from torchfwi.data.validation import split
from torchfwi.imaging.dispersion import DispersionImage, dispersion_image, receiver_interval
from torchfwi.imaging.layers import Profile
from torchfwi.imaging.profiles import LEAST_RATIO, fitted_profile
from torchfwi.workflows.inputs.bands import mean_spectrum
from torchfwi.workflows.inputs.fields import chosen_physics
from torchfwi.workflows.inputs.ground import ground_of
from torchfwi.workflows.inputs.records import open_records
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)

# The grid reaches this share of a spread's length down, and this many receivers beyond each end.
DEPTH, MARGIN = 0.3, 2


def _estimates(settings: Settings) -> bool:
    return flag("start.from_records", settings["start.from_records"]) and settings.has("data.path")


def needs_start(settings: Settings) -> bool:
    given = any(settings.has(f"start.{key}") for key in ("path", "linear", "builtin"))
    return _estimates(settings) and not given


def needs_shear(settings: Settings) -> bool:
    needed = "shear_velocity" in chosen_physics(settings).fields
    return _estimates(settings) and needed and not settings.has("start.shear_velocity")


def line_image(settings: Settings, model: VelocityModel | None) -> tuple[Records, DispersionImage]:
    """The shots that are not left out for validation, and their dispersion image."""
    records = open_records(settings, model)
    assert records is not None, "only records that were given have one"
    if settings.has("validation.shots"):
        records = split(records, settings["validation.shots"])[0]
    return records, dispersion_image(records, mean_spectrum(settings, records).usable())


def _profile(settings: Settings, model: VelocityModel | None) -> Profile:
    records, image = line_image(settings, model)
    profile, correlation = fitted_profile(records, image)
    log.info(
        "the start has S velocities of %.0f to %.0f m/s and P velocities of %.0f to %.0f m/s, and "
        "its dispersion image correlates %.2f with the records' (start.from_records)",
        *(own[end] for own in (profile.s, profile.p) for end in (0, -1)),
        correlation,
    )
    return profile


def estimate_start(settings: Settings) -> None:
    """Both velocities, on a grid that depends only on where the stations are."""
    records, profile = open_records(settings, None), _profile(settings, None)
    assert records is not None
    survey, interval = records.survey, receiver_interval(records.survey)
    steps = spacings(settings["start.spacing"] or _round(interval / 4), 2)
    x = torch.cat([survey.sources, *survey.receivers])[:, 1]
    first = round((float(x.min()) - MARGIN * interval) / steps[1])
    last = round((float(x.max()) + MARGIN * interval) / steps[1])
    depth = DEPTH * max(float(own[:, 1].max() - own[:, 1].min()) for own in survey.receivers)
    if isinstance(extent := settings["start.extent"], list):
        depth = positive("start.extent", extent[0])
    line = Grid((2, last - first + 1), steps, (0.0, first * steps[1]))
    ground = ground_of(settings, VelocityModel(torch.ones(line.shape), line))
    top = steps[0] * math.floor(float(ground.min()) / steps[0] + 1e-3)
    rows = round((float(ground.max()) - top + depth) / steps[0]) + 1
    grid = Grid((rows, line.shape[1]), steps, (top, line.origin[1]))
    p, s = (torch.from_numpy(own).float() for own in profile.at((grid.depths() - ground).numpy()))
    placed = {"spacing": list(steps), "origin": list(grid.origin), "unit": "m/s", "axes": "+zx"}
    for key, value in {"path": p, **placed}.items():
        settings[f"start.{key}"] = value
    if needs_shear(settings):
        settings["start.shear_velocity"] = s


def estimate_shear(settings: Settings, model: VelocityModel) -> None:
    """For a start that has only its P velocity. It is kept low enough for that."""
    profile, grid = _profile(settings, model), model.grid
    ground = ground_of(settings, model)
    ground = (
        ground
        if grid.origin[0] <= ground.min() < grid.end[0]
        else ground - ground.min() + grid.origin[0]
    )
    s = torch.from_numpy(profile.at((grid.depths() - ground).numpy())[1]).float()
    settings["start.shear_velocity"] = s.minimum(model.velocity / LEAST_RATIO)


def _round(length: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(length))
    return min(
        (own * power for own in (1, 2, 2.5, 5, 10)), key=lambda own: abs(math.log(own / length))
    )
