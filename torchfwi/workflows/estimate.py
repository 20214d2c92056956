"""The time and the memory that a plan will take, to within a factor of two."""

import logging
import math
from dataclasses import dataclass

import torch

from torchfwi.data import quality_factor
from torchfwi.data.compared import KEPT_BYTES
from torchfwi.data.spectrum import SHOTS_SAMPLED
from torchfwi.physics.numerics.timing import seconds_per_update, updates
from torchfwi.schedules.scan import Scan
from torchfwi.training.plan import StagePlan, TrainingPlan
from torchfwi.workflows.inputs.fields import estimates_q
from torchfwi.workflows.plan import Plan

log = logging.getLogger(__name__)

# Work is counted in updates of a node, as in `updates`. These were fitted to the runs of
# benchmarks/estimates.py and release.py. First, reading a sample, and comparing one in the band.
READING, COMPARING = 50.0, 120.0
# A step, with a part for each parameter at each node. Each further penalty takes a step's own.
STEP, STEPPED_NODE = 1e7, 150.0
# Drawing and writing the report, with a part for each node.
REPORT, REPORTED_NODE = 1.5e9, 1500.0
# Line searches take this many gradients for each step.
TRIALS = 1.1
# Checkpoints make a gradient this many times slower.
CHECKPOINTS = 3.0
# What Python, PyTorch and the figures hold.
LIBRARY_BYTES = 480 * 2**20


@dataclass(frozen=True)
class Estimate:
    """On this machine's cores. A GPU takes another time.

    Attributes:
        stages: The seconds of each, if it takes all its iterations.
        seconds: Of the whole run, from when it began to read its inputs.
        megabytes: The peak of this process.
    """

    stages: list[float]
    seconds: float
    megabytes: float

    def summary(self) -> dict[str, float]:
        return {"seconds": self.seconds, "megabytes": self.megabytes}


def announced(plan: Plan, spent: float) -> Estimate:
    """Log the plan with its estimate. ``spent`` is the seconds that loading and planning took."""
    expected = _estimate(plan, spent)
    plan.announce(expected.stages)
    cores = " on the CPU, which is no guide to a GPU" if plan.training.model.start.is_cuda else ""
    log.info("about %.0f MB and %.0f s in all%s", expected.megabytes, expected.seconds, cores)
    return expected


def _estimate(plan: Plan, spent: float) -> Estimate:
    training, records = plan.training, plan.inputs.recording.outline
    costs, stages, begun = _Costs(training), [], set()
    for planned in training.stages:
        set_up = 0.0 if planned.stage.band in begun else costs.scoring(planned)
        begun.add(planned.stage.band)
        stages.append(set_up + planned.iterations * costs.iteration(planned))
    seconds = spent + seconds_per_update() * (sum(stages) + _beside_stages(plan, costs))
    samples = records.samples * sum(map(len, records.survey.receivers))
    held = 4 * samples * (plan.config.data.path is None) + min(KEPT_BYTES, 12 * samples)
    waves = 2**20 * max(planned.megabytes for planned in training.stages)
    size = LIBRARY_BYTES + held + training.model_bytes + waves
    return Estimate([seconds_per_update() * work for work in stages], seconds, size / 2**20)


class _Costs:
    """The updates that lie on one core, while the others do their share."""

    def __init__(self, training: TrainingPlan) -> None:
        self._training, self.shots = training, len(training.survey)
        self._traces = sum(map(len, training.survey.receivers)) / self.shots
        self._cores = torch.get_num_threads() * training.observations.resources.ranks.size
        self.nodes = math.prod(training.model.grid.shape)

    def scoring(self, planned: StagePlan, shots: int | None = None) -> float:
        """Reading shots and modelling them once. The default is all."""
        each = updates(planned.simulation) + self._reading() + self._comparing(planned)
        return self._in_turns(shots) * each

    def gradient(self, planned: StagePlan, shots: int | None = None) -> float:
        solves = planned.objective.solves * (CHECKPOINTS if planned.storage.segments else 1)
        each = solves * updates(planned.simulation) + self._comparing(planned)
        if 12 * self.shots * self._traces * planned.simulation.samples > KEPT_BYTES:
            each += self._reading() + self._comparing(planned)
        return self._in_turns(shots) * each

    def iteration(self, planned: StagePlan) -> float:
        training = self._training
        trials = TRIALS if training.descent.reevaluates_batches else 1
        stepping = STEP * (1 + len(training.method.penalties))
        stepping += STEPPED_NODE * self.nodes * len(training.model.inverted)
        return trials * (self.gradient(planned, training.shots_per_iteration) + stepping)

    def _in_turns(self, shots: int | None) -> float:
        return max(1, min(self.shots, shots or self.shots) / self._cores)

    def _reading(self) -> float:
        return READING * self._traces * self._training.observations.records.samples

    def _comparing(self, planned: StagePlan) -> float:
        return COMPARING * self._traces * planned.simulation.samples


def _beside_stages(plan: Plan, costs: _Costs) -> float:
    """The estimate of Q, the scans, the checks of the result, and its report."""
    training = plan.training
    first, last = training.stages[0], training.stages[-1]
    work = REPORT + REPORTED_NODE * costs.nodes + costs.scoring(last, SHOTS_SAMPLED)
    work += costs.gradient(last) if training.batches else 0
    if estimates_q(plan.config):
        bands = [s for s in training.stages if s.stage.band in plan.q_bands]
        work += sum(2 * costs.scoring(planned, quality_factor.SHOTS) for planned in bands)
    second = next((s for s in training.stages if s.stage.band != first.stage.band), first)
    work += sum(costs.scoring(second, Scan.shots) * len(scan.steps) for scan in training.edits)
    if left_out := len(plan.inputs.recording.outline) - len(training.observations.records):
        work += 3 * costs.scoring(last, left_out) + costs.gradient(last, left_out)
    return work
