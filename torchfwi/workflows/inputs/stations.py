"""Standing a survey's sources and receivers on the ground."""

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, finite
from torchfwi.core.parameters.ground import ground_at
from torchfwi.core.survey import COMPONENTS, Survey
from torchfwi.workflows.inputs.fields import chosen_physics
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.settings.tree import Settings


def with_land_sensors(settings: Settings, survey: Survey) -> Survey:
    """On land, what nothing says more about is a vertical force and vertical geophones."""
    if settings["environment.name"] != "land" or "vz" not in chosen_physics(settings).components:
        return survey
    unnamed = survey.recorded == [0] and settings["data.components"] in (None, "headers")
    unfired = survey.source == "explosive" and not settings.has("data.source")
    names = [[COMPONENTS[code] for code in survey.sensors(s).tolist()] for s in range(len(survey))]
    return Survey(
        survey.sources,
        survey.receivers,
        survey.numbers,
        components="vz" if unnamed else names,
        source="force_z" if unfired else survey.source,
    )


def on_ground(settings: Settings, survey: Survey, model: VelocityModel) -> Survey:
    """Stations that have no elevations, or that are given a depth, count it from the ground."""
    if (ground := model.ground_depth) is None:
        return survey
    z, x = torch.cat(survey.receivers).T
    flat, relative = _is_flat(settings), not z.any()

    def place(points: Tensor, role: str) -> Tensor:
        depth, surface = settings[f"data.{role}_depth"], ground_at(model.grid, ground, points[:, 1])
        if depth is None and not (flat or relative):
            return points
        below = points[:, 0] * relative if depth is None else finite(f"data.{role}_depth", depth)
        return torch.stack([surface + below, points[:, 1]], 1)

    burial = float((z - ground_at(model.grid, ground, x)).median())
    given = flat or relative or settings.has("data.receiver_depth")
    if burial > 2 * model.grid.spacing[0] and not given:
        raise InputError(
            f"the receivers lie about {burial:.3g} m below the ground of start.topography. Check "
            "that both have the same datum, or set data.receiver_depth."
        )
    return survey.moved(place)


def regrounded(survey: Survey, old: VelocityModel, new: VelocityModel) -> Survey:
    """Each station at the depth below the ``new`` ground that it has below the ``old``."""

    def ground(model: VelocityModel, x: Tensor) -> Tensor | float:
        own = model.ground_depth
        return model.grid.origin[0] if own is None else ground_at(model.grid, own, x)

    def place(points: Tensor, _: str) -> Tensor:
        z, x = points.T
        return torch.stack([z + ground(new, x) - ground(old, x), x], 1)

    on_land = old.ground_depth is not None or new.ground_depth is not None
    return survey.moved(place) if on_land else survey


def _is_flat(settings: Settings) -> bool:
    return isinstance(given := settings["start.topography"], str) and given == "flat"


def station_elevations(survey: Survey) -> Tensor:
    """Rows of ``(x, elevation)``: the receivers, and the sources that lie beyond them."""
    receivers, sources = torch.cat(survey.receivers), survey.sources
    first, last = receivers[:, 1].aminmax()
    beyond = (sources[:, 1] < first) | (sources[:, 1] > last)
    if not beyond.all():  # The others show how deep the shot holes are.
        nearest = (sources[~beyond, 1, None] - receivers[:, 1].unique()).abs().argmin(1)
        heights = _highest(receivers)[nearest, 1]
        sources = sources - torch.tensor([1, 0]) * (sources[~beyond, 0] + heights).median().clamp(
            min=0
        )
    return _highest(torch.cat([receivers, sources[beyond]]))


def _highest(points: Tensor) -> Tensor:
    x, index = points[:, 1].unique(return_inverse=True)
    z = torch.zeros_like(x).scatter_reduce(0, index, points[:, 0], "amin", include_self=False)
    return torch.stack([x, 0 - z], 1)
