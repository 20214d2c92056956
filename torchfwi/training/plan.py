"""All that a trainer will do, worked out before any wave is simulated."""

import math
from collections import Counter
from dataclasses import dataclass, replace

from torchfwi.core.errors import InputError
from torchfwi.core.stage import Stage
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.observations import Observations
from torchfwi.models.base import Model
from torchfwi.objectives.base import TraceObjective
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.numerics.storage import Storage, choose_storage
from torchfwi.schedules.groups import GroupScheduler, drop_unfiltered_angles
from torchfwi.schedules.schedulers import Scheduler
from torchfwi.training.batches import Batches
from torchfwi.training.method import Method, descent_for, scans, unapplied
from torchfwi.training.reciprocity import simulated_survey
from torchfwi.training.steps.preconditioner import needs_wavefields

# Beside its optimiser's, a run holds about so many arrays of the model's size, and so many more
# for each inverted parameter.
MODEL_ARRAYS, PARAMETER_ARRAYS = 30, 25


@dataclass(frozen=True)
class StagePlan:
    """A stage as it is run, with the mesh that it would have in the starting model."""

    stage: Stage
    iterations: int
    objective: TraceObjective
    simulation: SimulationPlan
    storage: Storage

    @property
    def megabytes(self) -> float:
        return self.storage.size(self.simulation, self.objective.histories) / 2**20


def check_positions(survey: Survey, model: Model) -> None:
    """That the model holds every source and receiver, and its physics can model them."""
    survey.check_inside(model.grid)
    model.equation.check_survey(survey)
    model.surface.check_stations(survey)
    model.equation.check_positions(survey, model.start_fields(), model.grid)


class TrainingPlan:
    """Refuses now what would otherwise stop the run at a later stage.

    It reads no trace, if the wavelet is known or has its first guess.

    Attributes:
        schedule: The stages, with each group's own angles.
        edits: Those that no stage names.
        survey: As it is simulated, which by reciprocity is from the receivers.
        model_bytes: What the model's own grid takes of the budget.
        observations: They have the rest of it.
        stages: Each different one, for as many iterations as it may take.
        notes: What was asked for and will not be done.
    """

    def __init__(
        self, model: Model, observations: Observations, schedule: Scheduler[Stage], method: Method
    ) -> None:
        if not isinstance(getattr(schedule, "value", None), Stage):
            raise InputError("the schedule must give stages: use StageScheduler(band=...).")
        if not isinstance(model, Model):
            raise InputError(
                f"the model is a GridModel, a NeuralModel or a ModuleModel, not "
                f"{type(model).__name__}. Give a module of your own as ModuleModel(module, grid)."
            )
        self.model, self.method = model, method
        self.schedule = GroupScheduler(
            schedule, method.checked_groups(model, []), method.schedulers
        )
        stages = self.schedule.remaining()
        self.groups = method.checked_groups(model, stages)
        self.descent, self.edits = descent_for(method.optimiser), scans(model, self.groups)
        self.notes = list(unapplied(model, self.groups, stages))

        arrays = PARAMETER_ARRAYS + self.descent.arrays(method.optimiser)
        nodes, each = math.prod(model.grid.shape), model.start.element_size()
        self.model_bytes = nodes * each * (MODEL_ARRAYS + arrays * len(model.inverted))
        what, remedy = f"inverting a model of {model.grid.shape} nodes", "Use a coarser model"
        left = observations.resources.less(self.model_bytes, what, remedy, model.start.device)
        self.observations = replace(observations, resources=left)

        records, wavelet = observations.records, observations.wavelet
        check_positions(records.survey, model)
        if isinstance(wavelet, Wavelet):
            wavelet.check_timing(records.dt, records.end_time)
        objectives = [stage.objective or method.objective for stage in stages]
        self.survey = simulated_survey(observations, model.equation, objectives, method.reciprocity)
        self.batches = Batches(len(self.survey), method.batch, method.seed)
        self._simulations: dict[object, SimulationPlan] = {}
        run = Counter(drop_unfiltered_angles(stage, self.groups) for stage in stages)
        self.stages = [self._plan(stage, iterations) for stage, iterations in run.items()]

    def _plan(self, stage: Stage, iterations: int) -> StagePlan:
        model, objective = self.model, stage.objective or self.method.objective
        if self.batches and not objective.takes_batches:
            raise InputError(
                f"the {objective} objective needs every shot, and batch.shots is "
                f"{self.method.batch}. Set batch.shots=null."
            )
        stage.band.check_sampling(self.observations.records.dt)
        key = band, numerics = stage.band, objective.numerics(model)
        if key not in self._simulations:
            self._simulations[key] = self.observations.plan(band, model, numerics, self.survey)
        simulation, budget = self._simulations[key], self.observations.resources.budget
        storage = choose_storage(simulation, objective.histories, model.start, budget)
        watched = any(needs_wavefields(group, stage, name) for name, group in self.groups.items())
        if watched and model.equation.shows_wavefields:
            storage.check_observable()
        return StagePlan(stage, iterations, objective, simulation, storage)

    @property
    def shots_per_iteration(self) -> int:
        """The shots whose gradient an iteration takes, on average and before any line search."""
        if not self.batches:
            return len(self.survey)
        again = 1 / self.batches.kept if self.descent.reevaluates_batches else 0
        return min(len(self.survey), round((1 + again) * self.batches.size))
