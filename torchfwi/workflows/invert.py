"""Full-waveform inversion, from its inputs to its run folder."""

import logging
import math
import statistics
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import blank_air, fill_air
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, reported
from torchfwi.core.public import public
from torchfwi.core.results.history import Iteration
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.quality_factor import estimate_q
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_array, write_fields
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.runs.trace_lists import write_bad_traces
from torchfwi.training.monitors.progress import Monitor
from torchfwi.training.monitors.progress_bar import ProgressBar
from torchfwi.training.monitors.tensorboard import TensorBoardMonitor
from torchfwi.training.trainer import Trainer
from torchfwi.workflows.config.explain import explain_environment
from torchfwi.workflows.config.keywords import ModelLike, RecordsLike, WaveletLike, resolve_keywords
from torchfwi.workflows.config.resolve import forms_of
from torchfwi.workflows.estimate import announced
from torchfwi.workflows.inputs.fields import estimates_q
from torchfwi.workflows.inputs.ground import under_same_ground
from torchfwi.workflows.inputs.load import load
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.plan import Plan, refit_and_plan
from torchfwi.workflows.runs.arrays import save_arrays
from torchfwi.workflows.runs.fingerprints import Fingerprints, with_first_origin
from torchfwi.workflows.runs.folder import INPUTS
from torchfwi.workflows.runs.keeper import Keeper
from torchfwi.workflows.runs.picks import PickReport, write_arrivals
from torchfwi.workflows.runs.report import Report, labels, write_models
from torchfwi.workflows.runs.sections import section_report
from torchfwi.workflows.scores import Validation, final_score
from torchfwi.workflows.verdict import announce

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inversion(Result):
    """The result of `invert`. Its tensors are float32, on the CPU.

    Attributes:
        velocity: In m/s, ``[z, x]`` or ``[z, y, x]``. On land it is 0 above the ground.
        fields: Every field and inverted parameter, by name.
        grid: Where their nodes lie.
        model: The same, with the start's water, as a start for another job.
        history: A record of each iteration.
        score: The share of the records' energy that is left unexplained.
        wavelet: The estimate, if the wavelet was not known.
    """

    velocity: Tensor
    fields: Fields
    grid: Grid
    model: VelocityModel
    history: list[Iteration]
    score: float
    wavelet: Wavelet | None


@public
def invert(
    records: RecordsLike = None,
    start: ModelLike = None,
    *,
    wavelet: WaveletLike = None,
    truth: ModelLike = None,
    environment: str | None = None,
    recipe: str | None = None,
    folder: PathLike | None = None,
    monitors: Sequence[Monitor] = (),
    verbose: bool = True,
    distributed: bool = False,
    **settings: Any,
) -> Inversion:
    """Invert shot records for a velocity model, as the command does.

    Args:
        records: `Records`, or the path of their files. None models them in the truth.
        start: What `read_model` returns, or a path or an array with ``spacing=`` in metres.
        wavelet: A `Wavelet` or its path. None, or a `SourceEstimation`, estimates it.
        truth: A model like ``start``. It only scores the result, and makes synthetic records.
        environment: ``marine`` or ``land`` chooses the physics and the rest for field records.
        recipe: A schedule with the settings that go with it, such as ``no_low_frequencies``. The
            default is ``quick`` for acoustic records of your own, and ``"none"`` uses all shots in
            every iteration.
        folder: Gets the models, the report, TensorBoard's events and a checkpoint for `resume`.
            None writes nothing.
        monitors: Functions that are called after each iteration, as in `Trainer.fit`.
        verbose: Print what is read and chosen, and show a progress bar.
        distributed: Share the shots among the ranks of `torch.distributed`'s default group.
        settings: Any of the command's keys, such as ``bands=[[4, 6], [4, 9]]``,
            ``iterations={"per_band": 10}`` or ``filter="gaussian"``. A group also takes an object.
            ``regularisation`` and ``denoiser`` take what `Trainer` does, and ``model`` takes any
            module that `ModuleModel` does.
    """
    monitors = list(monitors)  # A function in place of the list fails now, and not after the plan.
    inputs = {"records": records, "start": start, "wavelet": wavelet, "truth": truth}
    keywords = inputs | {"environment": environment, "recipe": recipe} | settings
    with started(resolve_keywords("invert", keywords), folder, verbose, distributed) as job:
        return run_inversion(job, monitors)


def run_inversion(job: Job, monitors: Sequence[Monitor] = ()) -> Inversion:
    """Load, plan and run."""
    began = time.perf_counter()
    explain_environment(job.config)
    reader = job.reader()
    if job.checkpoint and job.checkpoint["format_version"] == 1:
        job = replace(job, config=with_first_origin(reader, job.checkpoint["fingerprints"]))
        reader = job.reader()
    inputs = load(reader, job.resources.ranks)
    inputs.recording.require()
    return run(refit_and_plan(reader, inputs, job.resources), job, monitors, began)


def run(plan: Plan, job: Job, monitors: Sequence[Monitor], began: float) -> Inversion:
    """The last step of an inversion: iterate, judge the result, and write it."""
    config, inputs, ranks = plan.config, plan.inputs, job.resources.ranks
    plan.check_spectrum()
    expected = announced(plan, time.perf_counter() - began)
    records, left_out, bad_traces = inputs.recording.conditioned
    fingerprints = Fingerprints(config, inputs, plan.training.model)
    if job.checkpoint:
        fingerprints.check(job.checkpoint["fingerprints"], ranks)

    start, q = inputs.start, None
    if estimates_q(config):
        start = start.with_q(q := _estimated_q(plan))
        plan.training.model.restate("q", start.others["q"])
    start_values, true_values = _known_parameters(plan, inputs.replaced or start)
    validation = left_out and Validation(plan, left_out)
    trainer = Trainer.following(plan.training, records)
    if job.checkpoint:
        trainer.load_state_dict(job.checkpoint)
        began -= trainer.history[-1].seconds
        log.info("resuming after iteration %d", len(trainer.history))

    if folder := job.output_folder():
        write_fields(folder, start_values, "start")
        write_fields(folder, true_values, "truth")
        if inputs.replaced:
            write_array(folder / "tomography.npy", start.velocity)
        if inputs.arrivals:
            write_arrivals(folder, inputs.arrivals)
        write_bad_traces(folder, bad_traces)
        if config.resume is None or not (folder / INPUTS).exists():
            save_arrays(folder / INPUTS, inputs.objects.held)

    settings = config.composition.stored()

    def state() -> dict[str, Any]:
        identity = {"settings": settings, "fingerprints": fingerprints.values(ranks)}
        return trainer.state_dict() | identity

    interval, names = config.tensorboard.image_interval, labels(config.composition, inputs.objects)
    with TensorBoardMonitor(
        folder, truth=true_values, image_interval=interval, labels=names
    ) as board:
        with ExitStack() as shown:
            kept: list[Monitor] = [shown.enter_context(Keeper(folder, state))] if job.folder else []
            ours: list[Monitor] = [*kept, board] if job.folder else []
            ours += [shown.enter_context(ProgressBar())] if job.verbose and ranks.is_main else []
            # A user's monitor may fail, or may change the model.
            trainer.iterate([*ours, *monitors, *(kept if monitors else ())])
        history, last = trainer.history, trainer.progress()
        if folder:  # The model is worth more than its checks, so it is written before them.
            write_models(folder, last.parameters, start.grid)
        picked = (
            PickReport(inputs.arrivals, last.velocity, start.surface) if inputs.arrivals else None
        )
        checked = {"validation": validation.summary(history[-1].stage.band) if validation else None}
        checked |= {"picks": picked.summary()} if picked else {}
        drawn = section_report(plan, trainer, picked, checked)
        report = Report(last, history, start_values, true_values, drawn)
        if folder:
            report.write(folder)
        if folder and picked:
            picked.write(folder, drawn.verdict)
        board.finish(score := final_score(plan), len(history))

    summary = report.summary() | {
        "seconds": time.perf_counter() - began,
        "estimate": expected.summary(),
        "score": score if math.isfinite(score) else None,
        "score_band": [plan.score_band.low, plan.score_band.high],
        "stopped_early": not trainer.schedule.finished,
        "physics": trainer.model.physics,
        "simulations": trainer.simulations,
        "q": q,
        "q_frequency": plan.q_frequency,
        "traces_turned_down": len({bad[:2] for bad in bad_traces if bad.trust < 1}),
        "faults": dict(Counter(bad.fault for bad in bad_traces)),
        "verdict": drawn.verdict.summary(),
    }
    summary = stamped(summary | checked)
    if folder:
        write_summary(folder, summary)
    place = f"; results in {folder}" if folder else ""
    log.info("ended at iteration %d after %.0f s%s", len(history), summary["seconds"], place)
    announce(drawn.verdict)
    result = report.result | {"velocity": report.result[report.speed]}
    fields = fill_air({name: result[name] for name in start.fields}, start.surface.rock)
    return Inversion(
        velocity=result["velocity"],
        fields=report.result,
        grid=report.grid,
        model=replace(start, velocity=fields.pop("velocity"), others=fields),
        history=history,
        score=score,
        wavelet=report.wavelets[0].normalised() if report.wavelets else None,
        summary=summary,
        folder=job.folder,
        _draw=report.figure,
    )


def _estimated_q(plan: Plan) -> float:
    model, bands = plan.training.model, plan.q_bands
    observations = plan.observe(plan.inputs.recording.conditioned.records)
    q = statistics.median_low(estimate_q(observations, model, band) for band in bands)
    log.info("the rock's Q is estimated as %g, at %s (start.q)", q, ", ".join(map(str, bands)))
    return q


def _known_parameters(plan: Plan, start: VelocityModel) -> tuple[Fields, Fields]:
    """Each reported parameter of the start, and those of the truth that are known."""
    inverted, rock, truth = plan.training.model.inverted, start.surface.rock, plan.inputs.truth
    start_values = blank_air(reported(start.fields, inverted), rock)
    if truth is None:
        return start_values, {}
    true_values = blank_air(
        reported(under_same_ground(truth, start).on(start.grid), inverted), rock
    )
    # Where the truth borrows a field from the start, that is true only of synthetic records.
    stated = truth.fields if plan.inputs.recording.is_synthetic else forms_of(plan.config.truth)
    speeds = [] if plan.config.equation.has_p_waves else ["shear_velocity"]
    known = [name for name in start_values if PARAMETERISATIONS[name].field in (*stated, *speeds)]
    return start_values, {name: true_values[name] for name in known}
