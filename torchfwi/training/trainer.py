"""The inversion loop."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import takewhile
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.public import public
from torchfwi.core.records import Records
from torchfwi.core.results.history import Iteration
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.observations import Observations
from torchfwi.data.reciprocity import swapped
from torchfwi.data.spectrum import Spectrum
from torchfwi.filters.base import AngleFilter
from torchfwi.misfits.source_estimation import SourceEstimation, with_guess
from torchfwi.models.base import Model
from torchfwi.models.grid import GridModel
from torchfwi.objectives.base import Evaluation, Problem, TraceObjective
from torchfwi.objectives.waveform import WaveformObjective, WaveformProblem
from torchfwi.optim.base import Optimiser
from torchfwi.optim.lbfgs import LBFGS
from torchfwi.optim.momentum import Momentum
from torchfwi.optim.scaling import IlluminationScaling
from torchfwi.runtime.resources import Resources
from torchfwi.schedules.edits import REFERENCE, Workspace
from torchfwi.schedules.groups import drop_unfiltered_angles
from torchfwi.schedules.schedulers import Scheduler
from torchfwi.training.advice import skipping_check
from torchfwi.training.batches import BatchSize
from torchfwi.training.checkpoint import moved_to
from torchfwi.training.investigation import LONG_WAVES, deeper_stage, investigated
from torchfwi.training.method import Denoisers, Method, Penalties
from torchfwi.training.monitors.progress import Monitor, Progress
from torchfwi.training.plan import TrainingPlan
from torchfwi.training.steps.cost import Cost
from torchfwi.training.steps.descent import Descent
from torchfwi.training.steps.preconditioner import Preconditioner, Scaling

log = logging.getLogger(__name__)


class Trainer:
    """Steps a model through a schedule of bands and angles, until it fits the records.

    Args:
        model: The starting model, which is updated in place.
        records: The observed shots, in any units and polarity.
        wavelet: The source signature, in any units and polarity. None, or a `SourceEstimation`,
            estimates it from the records.
        schedule: The `Stage` of each iteration.
        filter: Confines each update to the stage's angles. None is conventional FWI.
        groups: Settings for single parameters, by name. Each may have its own ``filter``, its own
            ``angles`` (an `AngleBand` or a scheduler of them), a ``scale`` on its steps, and a
            ``scan``, which is the share by which its whole start may be off.
        objective: The objective of the stages that name none. The default is least squares on the
            waveforms.
        optimiser: The default is L-BFGS with a line search. Any of `torch.optim`'s, built on the
            model's parameters, is handed the filtered gradient with a peak near 1.
        scaling: Lifts the weak parts of the gradient. The default divides by illumination.
        layering: Favours layered models. An update that is continuous along the horizontal gets
            ``1 + layering`` times the weight of one that is not.
        depth_smoothing: Smooths each update along the horizontal, over this many times a node's
            depth below the ground. It suits surface waves.
        regularisation: For the stages that name none: a `Regularisation`, or any function or module
            of the fields by name, whose result is added to the misfit. It may be a scheduler.
        denoiser: A plug-and-play step for the stages that name none. It takes the fields by name
            after each step, and returns those that it changes. It may be a scheduler.
        batch: Each iteration takes this many shots, at random. The default is all. ``auto`` takes a
            fifth of them, evenly spread, for four iterations at a time, if there are 12 or more.
            ``few`` takes four, or two if there are up to 16.
        seed: The seed of the random batches.
        memory_gb: The gigabytes that the model and its simulations may take in this process. The
            default is three quarters of what there is.
        distributed: Share the shots among the ranks of `torch.distributed`'s default group. Each
            must build the same trainer, and call the same of a `Progress`'s functions.
        reciprocity: Simulate from the receivers. The default does so if that saves a fifth of the
            simulations. A ``batch`` then counts receivers.

    Attributes:
        history: A record of each iteration so far.
    """

    @public
    def __init__(
        self,
        model: Model,
        records: Records,
        wavelet: Wavelet | SourceEstimation | None,
        schedule: Scheduler[Stage],
        *,
        filter: AngleFilter | None = None,
        groups: Mapping[str, Mapping[str, Any]] | None = None,
        objective: TraceObjective | None = None,
        optimiser: Optimiser | Momentum | Optimizer | None = None,
        scaling: Scaling | None = None,
        layering: float = 0.0,
        depth_smoothing: float = 0.0,
        regularisation: Penalties = None,
        denoiser: Denoisers = None,
        batch: BatchSize = None,
        seed: int = 0,
        memory_gb: float | None = None,
        distributed: bool = False,
        reciprocity: bool | None = None,
    ) -> None:
        resources = Resources.of(memory_gb, distributed)
        method = Method(
            filter=filter,
            groups=groups or {},
            objective=objective or WaveformObjective(),
            optimiser=optimiser or LBFGS(),
            scaling=scaling or IlluminationScaling(),
            layering=layering,
            depth_smoothing=depth_smoothing,
            regularisation=regularisation,
            denoiser=denoiser,
            batch=batch,
            seed=seed,
            reciprocity=reciprocity,
        )
        spectrum, wavelet = Spectrum(records, ranks=resources.ranks), wavelet or SourceEstimation()
        if isinstance(wavelet, SourceEstimation):
            wavelet = with_guess(wavelet, spectrum.peak, records.dt)
        observations = Observations(records, wavelet, method.objective.weights, resources)
        plan = TrainingPlan(model, observations, schedule, method)
        for planned in plan.stages:
            spectrum.check(planned.stage.band)
        for note in plan.notes:
            log.warning("WARNING: %s", note)
        self._follow(plan, records)

    @classmethod
    def following(cls, plan: TrainingPlan, records: Records) -> "Trainer":
        """One that carries out a plan, on the traces of the survey that it was made for."""
        trainer = cls.__new__(cls)
        trainer._follow(plan, records)
        return trainer

    def _follow(self, plan: TrainingPlan, records: Records) -> None:
        self.model, self.schedule, self._plan = plan.model, plan.schedule, plan
        self._ranks, self._batches = plan.observations.resources.ranks, plan.batches
        records = swapped(records, self._ranks) if plan.survey.swapped else records
        self._observations = replace(plan.observations, records=records)
        self.history: list[Iteration] = []
        self._marks: list[dict[str, Any]] = []  # The schedule's state before each iteration.
        self._kept: dict[str, Tensor] = {}  # By the edits.
        self._descent: Descent | None = None
        self._stage: Stage | None = None
        self._stopping = False

    @property
    def simulations(self) -> int:
        """The shots, or by reciprocity the receivers, that waves are sent from."""
        return len(self._plan.survey)

    @public
    def fit(self, monitors: Sequence[Monitor] = ()) -> list[Iteration]:
        """Run the rest of the schedule, calling each monitor after every iteration.

        Args:
            monitors: Functions that are called after each iteration, with its progress. One may
                call the progress's ``stop()``, and a later `fit` then goes on from there.

        Raises:
            FloatingPointError: If a gradient is not finite. The model keeps its last good values.
        """
        self.iterate(monitors)
        if (check := skipping_check(self.history, self.model.surface)) and check.remedy:
            log.warning(
                "WARNING: the model is probably wrong, since %s. %s", check.finding, check.remedy
            )
        return self.history

    def iterate(self, monitors: Sequence[Monitor]) -> None:
        """As `fit`, for a caller that judges the result itself."""
        self._stopping, monitors = False, list(monitors)
        if not all(map(callable, monitors)):
            raise InputError(f"monitors is a list of functions of the progress, not {monitors!r}.")
        while not (self.schedule.finished or self._stopping):
            stage = self.schedule.value
            try:
                gradient = self._iterate(stage)
            except FloatingPointError as error:
                raise FloatingPointError(
                    f"{error} at {stage}. The last good model, after {len(self.history)} "
                    "iterations, is kept. Try another misfit, or narrower bounds."
                ) from None
            progress = replace(self.progress(), gradients=self._named(gradient))
            for monitor in monitors:
                monitor(progress)
            self._stopping = any(self._ranks.all_gather(lambda: self._stopping))
        if self._descent and not self.schedule.finished:
            log.info("a monitor ends the run after iteration %d", len(self.history))
            self._descent.check_all_shots()

    def _iterate(self, stage: Stage) -> Tensor:
        """Take a step and record it. Returns the gradient that it began from."""
        began, mark = time.perf_counter(), self.schedule.state_dict()
        descent, last = self._descent, self._stage
        counted, edit_gradients = descent.evaluations if descent else 0, 0
        if descent and descent.is_behind():  # A monitor has changed the model.
            if last and not last.vertical_time:
                descent.catch_up()
            else:
                self.model.confine()
                last = None
        if descent is None or last is None or not stage.shares_misfit(last):
            self._descent = None  # Frees the last stage's memory first.
            counted, edit_gradients = 0, self._edit(stage)
            descent = self._begin(stage)
        elif self._heeded(stage) != self._heeded(last):
            descent.recondition(self._preconditioner(descent.problem, stage, self.model.current()))
        descent.rebatch(self._batches[len(self.history)])
        self._descent, self._stage, before = descent, stage, descent.current
        velocity = self.model.current_fields()["velocity"]
        moved, after = self._step(descent, stage), descent.current
        if not moved and self._batches:
            log.info("no step lowers this batch's misfit at %s, so the model stays", stage)
        self._advance(stage, after, stalled=not moved and not self._batches)
        if self.schedule.finished:
            after = descent.check_all_shots()
        done = self.history[-1] if self.history else None
        gradients = edit_gradients + descent.evaluations - counted
        seconds = self._ranks.broadcast(time.perf_counter() - began)  # Monitors are paced by it.
        iteration = Iteration(
            number=len(self.history) + 1,
            stage=self._heeded(stage),
            misfit_before=before.misfit,
            misfit=after.misfit,
            skipped=after.delays.skipped() if after.delays else None,
            step=float((self.model.current_fields()["velocity"] - velocity).abs().max()),
            gradient_evaluations=(done.gradient_evaluations if done else 0) + gradients,
            seconds=(done.seconds if done else 0.0) + seconds,
        )
        self.history.append(iteration)
        self._marks.append(mark)
        return before.gradient

    def _edit(self, stage: Stage) -> int:
        """Apply the edits that are due as this stage begins. Returns the gradients that took."""
        shots, ranks, gradients = self._batches[len(self.history)], self._ranks, 0

        def misfit(of: Stage) -> Callable[[Tensor], Evaluation]:
            plain = replace(of, regularisation=None, vertical_time=False)
            cost = Cost(self._problem(plain), self.model, plain, ranks)

            def evaluate(values: Tensor) -> Evaluation:
                nonlocal gradients
                gradients += 1
                return cost.evaluate(ranks.broadcast(values), None, shots)

            return evaluate

        done = [iteration.stage for iteration in self.history]
        for edit in (*self._plan.edits, stage.edit):
            if edit is not None and edit.is_due(stage, done):
                assert isinstance(self.model, GridModel), "the plan has checked that"
                numerics = self._plan.method.objective.numerics(self.model)
                edit(Workspace(stage, self._observations, numerics, self.model, self._kept, misfit))
                self.model.assign(ranks.broadcast(self.model.current()))
        return gradients

    def _step(self, descent: Descent, stage: Stage) -> bool:
        """After the last iteration come all the shots, so that the result is checked on them."""
        remaining = self.schedule.remaining()
        next_shots = self._batches[len(self.history) + 1] if len(remaining) > 1 else None
        descent.denoiser = self._plan.method.completed(stage).denoiser
        stage_left = takewhile(stage.__eq__, remaining)
        return descent.step(next_shots, max(1, sum(1 for _ in stage_left)))

    def progress(self) -> Progress:
        """The state after the latest iteration, with the gradient of the model as it now is."""
        if self._descent is None or not self.history:
            raise InputError("there is no iteration to report yet. Call fit() first.")
        problem, fields = self._descent.problem, self.model.current_fields()
        return Progress(
            iteration=self.history[-1],
            model=self.model,
            fields=fields,
            gradients=self._named(self._descent.current.gradient),
            filtered=self._named(self._descent.filtered),
            delays=self._descent.current.delays,
            remaining=self.schedule.remaining(),
            compare_shot=cache(partial(problem.compare_shot, **fields)),
            image=partial(problem.image, fields["velocity"]),
            wavelets=problem.wavelets,
            penalty=self._descent.current.penalty,
            denoised=self._descent.denoised,
            stop=partial(setattr, self, "_stopping", True),
        )

    def investigated(self) -> Fields:
        """For each inverted field, the nodes that the records set. It costs about one gradient."""
        assert self._descent and self._stage, "it is asked for after an iteration"
        found = investigated(self.model, *self._probes(self._descent.problem, self._stage))
        if lower := deeper_stage(self.model, [iteration.stage for iteration in self.history]):
            deep = investigated(self.model, *self._probes(self._problem(lower), lower), LONG_WAVES)
            found = {name: found[name] | deep[name] for name in found}
        return found

    def _probes(self, problem: Problem, stage: Stage) -> tuple[Sequence[Fields], float]:
        if not isinstance(problem, WaveformProblem):
            plain = WaveformObjective(weights=self._observations.weights)
            problem = plain.problem(self._observations, self.model, Stage(band=stage.band))
        return problem.probes(self.model.current_fields())

    def _named(self, stacked: Tensor) -> dict[str, Tensor]:
        return dict(zip(self.model.inverted, stacked, strict=True))

    def _heeded(self, stage: Stage) -> Stage:
        return drop_unfiltered_angles(stage, self._plan.groups)

    def _problem(self, stage: Stage) -> Problem:
        objective = stage.objective or self._plan.method.objective
        return objective.problem(self._observations, self.model, stage)

    def _begin(self, stage: Stage, state: dict[str, Any] | None = None) -> Descent:
        """Set a stage up for the coming iteration, or with a ``state`` for the one just done."""
        model, method, problem = self.model, self._plan.method, self._problem(stage)
        stage = method.completed(stage)
        values = model.current() if state is None else state["filtered_in"]
        preconditioner = self._preconditioner(problem, stage, values)
        cost = Cost(
            problem,
            model,
            stage,
            self._ranks,
            self._kept.get(REFERENCE),
            method.penalties,
            method.usual_misfit,
        )
        shots = self._batches[len(self.history) if state is None else len(self.history) - 1]
        return self._plan.descent(model, cost, method.optimiser, preconditioner, shots, state)

    def _preconditioner(self, problem: Problem, stage: Stage, values: Tensor) -> Preconditioner:
        method, groups = self._plan.method, self._plan.groups
        parts = self.model, values, problem, method.scaling, groups, stage
        return Preconditioner(*parts, method.layering, method.depth_smoothing)

    def _advance(self, stage: Stage, result: Evaluation, stalled: bool) -> None:
        self.schedule.step(result.cost, result.delays)
        if stalled:
            log.info("no step lowers the misfit at %s, so this stage ends early", stage)
        while not self.schedule.finished:
            coming = self.schedule.value
            unwanted = coming.edit is not None and not coming.edit.wanted(self._kept)
            if not unwanted and not (stalled and coming == stage):
                break
            self.schedule.step(result.cost, result.delays)
        goes_on, band = self._plan.method.goes_on, self.schedule.value.band
        if goes_on and band != stage.band and not goes_on(stage.band, band):
            while not self.schedule.finished:
                self.schedule.step()

    def state_dict(self) -> dict[str, Any]:
        """What is needed to carry on after the latest iteration, as tensors and plain values."""
        records = zip(self.history, self._marks, strict=True)
        return {
            "model": {name: values.clone() for name, values in self.model.state_dict().items()},
            "descent": self._descent and self._descent.state_dict(),
            "schedule": self.schedule.state_dict(),
            "history": [iteration.as_dict() | {"schedule": mark} for iteration, mark in records],
            "kept": dict(self._kept),
            "random": torch.get_rng_state(),
        }

    @public
    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Take up the state of a trainer that was built the same way. It costs two gradients.

        Args:
            state: What its `state_dict` returned.
        """
        self.history, self._marks, self._descent = [], [], None
        state = state | {"descent": moved_to(state["descent"], self.model.start.device)}
        self._kept = moved_to(state.get("kept", {}), self.model.start.device)
        for record in map(dict, state["history"]):
            self._marks.append(record.pop("schedule"))
            self._stage = self._replay(self._marks[-1], record)
            record["stage"] = self._heeded(self._stage)
            self.history.append(Iteration(**record))
        self.schedule.load_state_dict(state["schedule"])
        if state["descent"] and self._stage:
            self.model.load_state_dict(state["model"] | state["descent"]["origin"])
            self._descent = self._begin(self._stage, state["descent"])
            if self.schedule.finished:
                self._descent.check_all_shots()
        self.model.load_state_dict(state["model"])
        torch.set_rng_state(state["random"].cpu())

    def _replay(self, mark: dict[str, Any], record: dict[str, Any]) -> Stage:
        """The stage of a past iteration, which holds objects that are not stored."""
        with suppress(KeyError, ValueError, TypeError):
            self.schedule.load_state_dict(mark)
            if self._heeded(self.schedule.value).as_dict() == record["stage"]:
                return self.schedule.value
        raise InputError(
            f"the schedule no longer gives iteration {record['number']} the stage that it had, "
            f"{record['stage']}. Only what is still to come may change."
        )
