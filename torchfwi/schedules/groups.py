"""A filter, a schedule of angles and a scale for each parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from torchfwi.core.angles import ALL_ANGLES, AngleBand
from torchfwi.core.errors import InputError, non_negative, one_of, positive
from torchfwi.core.results.delays import Delays
from torchfwi.core.stage import Stage
from torchfwi.filters.base import AngleFilter, Needs, check_filter, needs
from torchfwi.models.base import Model
from torchfwi.physics.equation import Equation
from torchfwi.schedules.schedulers import Scheduler, StepScheduler


@dataclass(frozen=True)
class Group:
    """How one parameter is updated. Without ``angles`` of its own, it takes each stage's."""

    filter: AngleFilter | None
    angles: Scheduler[AngleBand] | None = None
    scale: float = 1.0
    scan: float = 0.0

    def filter_at(self, angles: AngleBand, layering: float) -> AngleFilter | None:
        """Layering takes the place of a filter that would pass the whole of an open band."""
        idle = angles.is_full and getattr(self.filter, "passes_open_band", False)
        return None if layering and idle else self.filter


def parameter_groups(
    model: Model, default: AngleFilter | None, given: Mapping[str, Mapping[str, Any]]
) -> dict[str, Group]:
    """One for each parameter that the model inverts."""
    for name, options in given.items():
        one_of("the parameter of a group", name, model.inverted)
        for key in options:
            one_of(f"a key of the group {name}", key, ("filter", "angles", "scale", "scan"))
    groups = {}
    for name in model.inverted:
        options = {"filter": default, **given.get(name, {})}
        if isinstance(options.get("angles"), AngleBand):
            options["angles"] = StepScheduler([options["angles"]], 1)
        group = groups[name] = Group(**options)
        if group.angles is not None and not isinstance(
            getattr(group.angles, "value", 0), AngleBand
        ):
            raise InputError(f"the angles of {name} are an AngleBand, or a scheduler of them.")
        positive(f"the scale of {name}", group.scale)
        if non_negative(f"the scan of {name}", group.scan) > 1:
            raise InputError(f"the scan of {name} is a share of at most 1, not {group.scan}.")
        check_filter_suits(group.filter, model.grid.ndim, model.equation)
    return groups


def check_filter_suits(angle_filter: AngleFilter | None, ndim: int, equation: Equation) -> None:
    check_filter(angle_filter, ndim)
    if needs(angle_filter) is Needs.WAVEFIELDS:
        what = f"{type(angle_filter).__name__} (filter=plane_wave)"
        equation.require("shows_wavefields", what, "Use the velocity extension.")


def drop_unfiltered_angles(stage: Stage, groups: Mapping[str, Group]) -> Stage:
    """The stage as it is run, without the angles that no filter heeds."""
    filtered = [name for name, group in groups.items() if group.filter is not None]
    heeded = tuple(pair for pair in stage.parameter_angles if pair[0] in filtered)
    angles = stage.angles if len(heeded) < len(filtered) else ALL_ANGLES
    return replace(stage, angles=angles, parameter_angles=heeded)


class GroupScheduler(Scheduler[Stage]):
    """A schedule of stages, with each group's own angles beside it. It ends when the stages do.

    ``defaults`` give those fields of a stage that it leaves as None.
    """

    def __init__(
        self,
        stages: Scheduler[Stage],
        groups: Mapping[str, Group],
        defaults: Mapping[str, Scheduler[Any]] = {},
    ) -> None:
        self._stages, self._defaults = stages, defaults
        self._angles = {name: group.angles for name, group in groups.items() if group.angles}
        self._parts: dict[str, Scheduler[Any]] = {"stages": stages, **self._angles, **defaults}

    @property
    def value(self) -> Stage:
        stage, angles = self._stages.value, {n: part.value for n, part in self._angles.items()}
        lacking = {n: part.value for n, part in self._defaults.items() if getattr(stage, n) is None}
        return replace(
            stage, parameter_angles=(*stage.parameter_angles, *angles.items()), **lacking
        )

    @property
    def finished(self) -> bool:
        return self._stages.finished

    def step(self, misfit: float | None = None, delays: Delays | None = None) -> None:
        for part in {id(part): part for part in self._parts.values()}.values():  # Some are shared.
            part.step(misfit, delays)

    def state_dict(self) -> dict[str, Any]:
        return {name: part.state_dict() for name, part in self._parts.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for name, part in self._parts.items():
            part.load_state_dict(state[name])
