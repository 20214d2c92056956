"""How a model is trained: the trainer's parts, and which of them work together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from torchfwi.core.errors import InputError, non_negative, one_of
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.priors import Denoiser, Prior, check_callable
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.stage import Stage
from torchfwi.filters.base import AngleFilter, Needs, needs
from torchfwi.models.base import Model
from torchfwi.models.grid import GridModel
from torchfwi.objectives.base import TraceObjective
from torchfwi.schedules.groups import Group, drop_unfiltered_angles, parameter_groups
from torchfwi.schedules.scan import Scan
from torchfwi.schedules.schedulers import Scheduler
from torchfwi.training.batches import BatchSize
from torchfwi.training.steps.cost import Penalty
from torchfwi.training.steps.descent import Descent
from torchfwi.training.steps.line_search import LineSearchDescent
from torchfwi.training.steps.momentum import MomentumDescent
from torchfwi.training.steps.preconditioner import Scaling
from torchfwi.training.steps.torch_optim import TorchOptimDescent

Penalties = Regularisation | Prior | Scheduler[Any] | None
Denoisers = Denoiser | Scheduler[Any] | None
# The parts that are also fields of a stage. They apply to the stages that name none.
STAGE_DEFAULTS = ("regularisation", "denoiser")


def descent_for(optimiser: object) -> type[Descent]:
    for descent in (LineSearchDescent, MomentumDescent, TorchOptimDescent):
        if isinstance(optimiser, descent.family):
            return descent
    raise InputError(f"the optimiser must be one of torch.optim's, not {optimiser!r}.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Method:
    """The arguments of `Trainer` that say how it works, without any left to a default.

    Attributes:
        penalties: Further terms of the cost.
        usual_misfit: The regularisation is scaled by the geometric mean of this and the misfit.
        goes_on: Whether to go from one band to the next. If not, the run ends.
    """

    filter: AngleFilter | None
    groups: Mapping[str, Mapping[str, Any]]
    objective: TraceObjective
    optimiser: Any
    scaling: Scaling
    layering: float
    depth_smoothing: float = 0.0
    regularisation: Penalties
    denoiser: Denoisers = None
    batch: BatchSize
    seed: int
    reciprocity: bool | None
    penalties: Sequence[Penalty] = ()
    usual_misfit: float | None = None
    goes_on: Callable[[FrequencyBand, FrequencyBand], bool] | None = None

    @property
    def schedulers(self) -> dict[str, Scheduler[Any]]:
        """Those of `STAGE_DEFAULTS` that have a schedule of their own."""
        parts = {name: getattr(self, name) for name in STAGE_DEFAULTS}
        return {name: part for name, part in parts.items() if isinstance(part, Scheduler)}

    def completed(self, stage: Stage) -> Stage:
        """With the other `STAGE_DEFAULTS`."""
        lacking = [
            n for n in STAGE_DEFAULTS if getattr(stage, n) is None and n not in self.schedulers
        ]
        return replace(stage, **{name: getattr(self, name) for name in lacking})

    def checked_groups(self, model: Model, stages: Sequence[Stage]) -> dict[str, Group]:
        """Each parameter's group. Whatever cannot work, on any records, is refused."""
        groups = parameter_groups(model, self.filter, self.groups)
        descent, filtered = descent_for(self.optimiser), False
        non_negative("layering", self.layering)
        non_negative("depth_smoothing", self.depth_smoothing)
        if not callable(self.scaling):
            raise InputError(f"scaling is an object, not {self.scaling!r}. Names work in invert().")
        for name in STAGE_DEFAULTS:
            part = getattr(self, name)
            check_callable(name, part.value if isinstance(part, Scheduler) else part)
        for stage in map(self.completed, stages):
            if stage.denoiser is not None and not isinstance(model, GridModel):
                raise InputError(
                    "a denoiser needs a model on a grid, since a network's values cannot be set. "
                    "Give the prior as regularisation."
                )
            if stage.denoiser is not None and stage.vertical_time:
                raise InputError("a denoiser works at fixed depths. Set vertical_time to false.")
            (stage.objective or self.objective).check(model, stage)
            if stage.edit is not None:
                stage.edit.check(model)
            for name, _ in stage.parameter_angles:
                one_of("a name in parameter_angles", name, groups)
            if stage.vertical_time and not descent.takes_vertical_time:
                raise InputError(
                    "vertical_time does not work with torch.optim. Use optimiser=lbfgs."
                )
            run = drop_unfiltered_angles(stage, groups)
            filtered |= not all(run.angles_of(name).is_full for name in groups)
        descent.check(self.optimiser, model, filtered)
        return groups


def scans(model: Model, groups: Mapping[str, Group]) -> list[Scan]:
    """Those that the groups ask for. A network's values cannot be set, so it gets none."""
    asked = [Scan(name, group.scan) for name, group in groups.items() if group.scan]
    return asked if isinstance(model, GridModel) else []


def unapplied(model: Model, groups: Mapping[str, Group], stages: Sequence[Stage]) -> Iterator[str]:
    """What was asked for and will not be done, although the run can go on without it."""
    for name, group in groups.items():
        if group.scan and not isinstance(model, GridModel):
            yield f"the scan of {name} is left out, since a neural model's values cannot be set"
        elif group.scan and all(stage.band.high <= stages[0].band.high for stage in stages):
            yield f"the scan of {name} is left out, since no band follows that is above the first"
        if needs(group.filter) is Needs.FREQUENCIES and not model.equation.shows_wavefields:
            yield (
                f"{type(group.filter).__name__} filters the stacked gradient of {name} at one "
                f"frequency, since there is no gradient for each frequency with {model.equation}"
            )
