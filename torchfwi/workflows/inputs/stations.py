"""Standing a survey's sources and receivers in the model."""

from dataclasses import replace

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.records import Records
from torchfwi.core.surface import Surface
from torchfwi.core.survey import COMPONENTS, SOURCES, Survey
from torchfwi.io.records.reader import ShotFiles
from torchfwi.workflows.config.objects import Target
from torchfwi.workflows.config.schema import Config
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import VelocityModel


def placed_records(reader: Reader, model: VelocityModel) -> Records | None:
    """Those that were given, if their survey lies in the model."""
    config, shots = reader.config, reader.shots(model)
    records = shots.records() if isinstance(shots, ShotFiles) else shots
    if records is None:
        return None
    surface = Surface.of(model.grid, config.free_surface, model.ground_depth)
    try:
        survey = _on_ground(config, with_fallback_sensors(config, records.survey), surface)
        surface.check_stations(survey)
    except InputError as error:
        if records is shots:
            raise
        raise InputError(
            f"{config.composition['data.path']}: {error} The model's keys are start.spacing, .axes "
            "and .origin; the survey's are data.origin, .azimuth, .unit and .elevations."
        ) from None
    return records if survey is records.survey else replace(records, survey=survey)


def lay_survey(reader: Reader, model: VelocityModel) -> Survey:
    """The one that ``acquisition`` describes, with its depths counted from any ground."""
    config, grid = reader.config, model.grid
    survey = reader.objects.build(config.acquisition, grid=grid)
    if isinstance(config.acquisition, Target):
        survey = model.surface.take_stations(survey, Surface(grid))
    components, source = config.data.reading.components, config.data.reading.source
    if components or source:  # Every station then has each of the components.
        names = [components] if isinstance(components, str) else components or ["pressure"]
        survey = Survey(
            survey.sources,
            [table.repeat(len(names), 1) for table in survey.receivers],
            survey.numbers,
            components=[[name for name in names for _ in table] for table in survey.receivers],
            source=source or "explosive",
        )
    survey.check_inside(grid)
    return with_fallback_sensors(config, survey)


def with_fallback_sensors(config: Config, survey: Survey) -> Survey:
    """With the environment's source and component, where nothing else names them."""
    fallbacks, given = config.fallbacks, config.data.reading
    component, source, known = fallbacks.component, fallbacks.source, config.equation.components
    if "pressure" not in known:  # The equation leaves no choice.
        component, source = known[0], SOURCES[COMPONENTS.index(known[0])]
    if component is None or component not in known:
        return survey
    unnamed = survey.recorded == [0] and given.components in (None, "headers")
    unfired = survey.source == "explosive" and given.source is None
    names = [[COMPONENTS[code] for code in survey.sensors(s).tolist()] for s in range(len(survey))]
    return Survey(
        survey.sources,
        survey.receivers,
        survey.numbers,
        components=component if unnamed else names,
        source=source if unfired and source else survey.source,
    )


def _on_ground(config: Config, survey: Survey, surface: Surface) -> Survey:
    """Stations that have no elevations, or that are given a depth, count it from the ground."""
    if not surface.on_land:
        return survey
    z, x = torch.cat(survey.receivers).T
    flat, relative = config.start.topography == "flat", not z.any()
    given = config.data.reading

    def place(points: Tensor, role: str) -> Tensor:
        depth = given.source_depth if role == "source" else given.receiver_depth
        if depth is None and not (flat or relative):
            return points
        below = points[:, 0] if depth is None and relative else depth or 0.0
        return torch.stack([surface.depth_at(points[:, 1]) + below, points[:, 1]], 1)

    burial = float((z - surface.depth_at(x)).median())
    has_elevations = not (flat or relative) and given.receiver_depth is None
    if has_elevations and burial > 2 * surface.grid.spacing[0]:
        raise InputError(
            f"the receivers lie about {burial:.3g} m below the ground of start.topography. Check "
            "that both have the same datum, or set data.receiver_depth."
        )
    return survey.moved(place)


def station_elevations(survey: Survey) -> Tensor:
    """Rows of ``(x, elevation)``: the receivers, and the sources that lie beyond them."""
    receivers, sources = torch.cat(survey.receivers), survey.sources
    first, last = receivers[:, 1].aminmax()
    beyond = (sources[:, 1] < first) | (sources[:, 1] > last)
    if not beyond.all():  # The others show how deep the shot holes are.
        nearest = (sources[~beyond, 1, None] - receivers[:, 1].unique()).abs().argmin(1)
        heights = _highest(receivers)[nearest, 1]
        hole = (sources[~beyond, 0] + heights).median().clamp(min=0)
        sources = sources - hole * torch.tensor([1, 0])
    return _highest(torch.cat([receivers, sources[beyond]]))


def _highest(points: Tensor) -> Tensor:
    x, index = points[:, 1].unique(return_inverse=True)
    z = torch.zeros_like(x).scatter_reduce(0, index, points[:, 0], "amin", include_self=False)
    return torch.stack([x, 0 - z], 1)
