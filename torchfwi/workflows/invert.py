"""Full-waveform inversion, from its inputs to its run folder."""

import logging
import math
import statistics
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from torch import Tensor

from torchfwi.core.errors import InputError, count
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.model import error_ratios
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import blank_air, filled_air
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, reported
from torchfwi.core.records import Records
from torchfwi.core.results.history import Iteration
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.quality_factor import estimate_q
from torchfwi.data.screening import BadTrace
from torchfwi.data.validation import split
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_fields
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.runs.trace_lists import write_table
from torchfwi.misfits.source_estimation import Signature
from torchfwi.objectives.score import Score, score
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.optim.schedulers import Scheduler
from torchfwi.training.checkpoint import CHECKPOINT, save_checkpoint
from torchfwi.training.checks import check_positions
from torchfwi.training.monitors.progress import Monitor, Progress
from torchfwi.training.monitors.progress_bar import ProgressBar
from torchfwi.training.monitors.tensorboard import TensorBoardMonitor
from torchfwi.training.trainer import Trainer
from torchfwi.workflows import components
from torchfwi.workflows.environment import explain
from torchfwi.workflows.inputs.bands import as_band, chosen_bands, given_bands, mean_spectrum
from torchfwi.workflows.inputs.fields import ESTIMATE, given_forms
from torchfwi.workflows.inputs.ground import under_same_ground
from torchfwi.workflows.inputs.keywords import ModelLike, RecordsLike, WaveletLike, settings_from
from torchfwi.workflows.inputs.models import load_start, load_truth
from torchfwi.workflows.inputs.records import conditioned, observe
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.inputs.wavelets import load_signature
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.runs.arrays import save_arrays
from torchfwi.workflows.runs.fingerprints import Fingerprints, keep_origin
from torchfwi.workflows.runs.folder import INPUTS
from torchfwi.workflows.runs.report import Report, labels

log = logging.getLogger(__name__)

# On land, Q is the median of its estimates in this many of the last bands. The first are often
# noisy, and the start's errors upset each one differently.
Q_BANDS = 3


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
    """
    inputs = {"records": records, "start": start, "wavelet": wavelet, "truth": truth}
    keywords = inputs | {"environment": environment, "recipe": recipe} | settings
    with started(settings_from("invert", keywords), folder, verbose, distributed) as job:
        return run_inversion(job, monitors)


@dataclass(frozen=True, kw_only=True)
class _Setup:
    """What was read, and a trainer that has not begun. ``q`` is the estimate, if one was made."""

    start: VelocityModel
    truth: VelocityModel | None
    wavelet: Signature
    records: Records
    left_out: Records | None
    bad_traces: list[BadTrace]
    trainer: Trainer
    last_band: FrequencyBand
    score_band: FrequencyBand
    q: float | None
    fingerprints: Fingerprints


def run_inversion(job: Job, monitors: Sequence[Monitor] = ()) -> Inversion:
    """Set up, iterate, judge the result, and write it."""
    began, settings, ranks = time.perf_counter(), job.settings, job.resources.ranks
    interval = count("tensorboard.image_interval", settings["tensorboard.image_interval"])
    explain(settings)
    setup = _set_up(job)
    trainer, (start, truth) = setup.trainer, _known_parameters(job, setup)

    if job.checkpoint:
        setup.fingerprints.check(job.checkpoint["fingerprints"], ranks)
    before = setup.left_out and _score(job, setup, setup.left_out, setup.last_band)
    if job.checkpoint:
        trainer.load_state_dict(job.checkpoint)
        began -= trainer.history[-1].seconds
        log.info("resuming after iteration %d", len(trainer.history))

    if folder := job.output_folder():
        write_fields(folder, start, "start")
        write_fields(folder, truth, "truth")
        if setup.bad_traces:
            write_table(folder / "bad_traces.csv", BadTrace._fields, setup.bad_traces)
        if settings["resume"] is None:
            save_arrays(folder / INPUTS, settings.split()[1])

    def keep(progress: Progress) -> None:
        identity = {"settings": settings.stored(), "fingerprints": setup.fingerprints.values(ranks)}
        if folder:
            save_checkpoint(folder / CHECKPOINT, trainer.state_dict() | identity)
            write_fields(folder, progress.parameters)

    board = TensorBoardMonitor(
        folder, truth=truth, image_interval=interval, labels=labels(settings)
    )
    with board:
        with ExitStack() as shown:
            ours: list[Monitor] = [keep, board] if job.folder else []
            ours += [shown.enter_context(ProgressBar())] if job.verbose and ranks.is_main else []
            history = trainer.fit([*ours, *monitors])
        report = Report(trainer.progress(), history, start, truth)
        if folder:
            report.write(folder)
        validation = _validation(job, setup, before) if before else None
        board.finish(final := _final_score(job, setup), len(history))

    summary = _summary(setup, report, final, validation, time.perf_counter() - began)
    if folder:
        write_summary(folder, summary)
    place = f"; results in {folder}" if folder else ""
    log.info("ended at iteration %d after %.0f s%s", len(history), summary["seconds"], place)
    fields = filled_air(
        {name: report.result[name] for name in setup.start.fields}, setup.start.rock
    )
    return Inversion(
        velocity=report.result["velocity"],
        fields=report.result,
        grid=report.grid,
        model=replace(setup.start, velocity=fields.pop("velocity"), others=fields),
        history=history,
        score=final,
        wavelet=report.wavelets[0].normalised() if report.wavelets else None,
        summary=summary,
        folder=job.folder,
        _draw=report.figure,
    )


def _set_up(job: Job) -> _Setup:
    settings, resources, ranks = job.settings, job.resources, job.resources.ranks
    if job.checkpoint and job.checkpoint["format_version"] == 1:
        keep_origin(settings, job.checkpoint["fingerprints"])

    # All that needs no records comes first, so that bad input is refused before any are modelled.
    start = load_start(settings)
    truth = load_truth(settings, start)
    if truth is not None:
        under_same_ground(truth, start).on(start.grid)
    model = components.build_model(settings, start)
    parts = components.trainer_parts(settings, model)
    bands, wavelet = given_bands(settings), load_signature(settings)
    ready = bands or isinstance(settings["schedule"], Scheduler)
    schedule = components.build_schedule(settings, bands or [], parts) if ready else None
    stages = schedule.remaining() if schedule else []
    components.check_parts(model, parts, stages)
    scored = [as_band("score.band", settings["score.band"])] if settings.has("score.band") else []

    # The records are read or modelled, conditioned, and split for validation.
    records = observe(
        settings, start, truth, dict.fromkeys([*(s.band for s in stages), *scored]), ranks
    )
    check_positions(records.survey, model)
    fingerprints = Fingerprints(settings, start, truth, wavelet, model)
    records = fingerprints.watched(records) if job.folder else records
    (records, bad_traces), left_out = conditioned(settings, records, wavelet, ranks), None
    if settings.has("validation.shots"):
        records, left_out = split(records, settings["validation.shots"], ranks)
        log.info("left out for validation: shots %s", ", ".join(map(str, left_out.survey.numbers)))

    # Their spectrum gives the bands, unless the user has.
    spectrum = mean_spectrum(settings, records, ranks)
    suggested = partial(chosen_bands, settings, spectrum, wavelet, start.velocity, start.grid)
    if schedule is None:
        if spectrum.low_cut:
            log.info("below %.2g Hz the records are noise (conditioning.low_cut)", spectrum.low_cut)
        log.info("bands chosen from the records: %s", ", ".join(map(str, bands := suggested())))
        schedule = components.build_schedule(settings, bands, parts)
    first_band, last_band = (schedule.remaining()[end].band for end in (0, -1))
    # With field records' physics, a score in a wider band could cost more than the inversion.
    score_band = (scored or ([last_band] if settings.has("environment") else suggested()))[-1]
    for band in (first_band, score_band):
        spectrum.check(band)

    for name, bounds in model.bounds.items():
        log.info("inverting %s within %.4g to %.4g %s", name, *bounds, PARAMETERISATIONS[name].unit)
    if model.held:
        held = (PARAMETERISATIONS[name].field for name in model.held)
        log.info("not inverting %s", " and ".join(held))
    trainer, q = (
        Trainer(model, records, wavelet, schedule, **parts, distributed=job.distributed),
        None,
    )
    if settings["start.q"] == ESTIMATE:
        weights = components.build_weights(settings)
        tried = list(dict.fromkeys(stage.band for stage in schedule.remaining()))
        tried = [first_band] if model.ground_depth is None else tried[-Q_BANDS:]
        each = [estimate_q(records, wavelet, model, own, weights, resources) for own in tried]
        q = statistics.median_low(each)
        log.info("the rock's Q is estimated as %g, at %s (start.q)", q, ", ".join(map(str, tried)))
        start = start.with_q(q)
        model.restate("q", start.others["q"])
    return _Setup(
        start=start,
        truth=truth,
        wavelet=wavelet,
        records=records,
        left_out=left_out,
        bad_traces=bad_traces,
        trainer=trainer,
        last_band=last_band,
        score_band=score_band,
        q=q,
        fingerprints=fingerprints,
    )


def _known_parameters(job: Job, setup: _Setup) -> tuple[Fields, Fields]:
    """Each reported parameter of the start, and those of the truth that are known."""
    inverted, rock = setup.trainer.model.inverted, setup.start.rock
    start = blank_air(reported(setup.start.fields, inverted), rock)
    if setup.truth is None:
        return start, {}
    fields = under_same_ground(setup.truth, setup.start).on(setup.start.grid)
    truth = blank_air(reported(fields, inverted), rock)
    # Where the truth borrows a field from the start, that is true only of synthetic records.
    stated = given_forms(job.settings, "truth") if job.settings.has("data.path") else truth
    known = [name for name in truth if name in start and PARAMETERISATIONS[name].field in stated]
    return start, {name: truth[name] for name in known}


def _score(job: Job, setup: _Setup, records: Records, band: FrequencyBand) -> Score:
    """In the model as it now is."""
    weights = components.build_weights(job.settings)
    return score(records, setup.wavelet, setup.trainer.model, band, weights, job.resources)


def _final_score(job: Job, setup: _Setup) -> float:
    try:
        value = _score(job, setup, setup.records, setup.score_band).residual
    except InputError as error:  # The model is worth more than its score.
        log.warning("WARNING: the run has no score. Set score.band lower, since %s", error)
        return math.inf
    log.info(
        "score %.4g at %s (the unexplained share of the records' energy)", value, setup.score_band
    )
    return value


def _validation(job: Job, setup: _Setup, before: Score) -> dict[str, Any]:
    assert setup.left_out is not None, "they were scored before"
    band, numbers = setup.last_band, setup.left_out.survey.numbers
    after = _score(job, setup, setup.left_out, band)
    log.info(
        "left-out shots at %s: correlation %.3f before and %.3f after, residual %.3f and %.3f",
        *(band, before.correlation, after.correlation, before.residual, after.residual),
    )
    if after.correlation <= before.correlation:
        log.warning("WARNING: the left-out shots fit no better, so do not trust the update.")
    skipped = _skipped(job, setup, setup.left_out)
    if skipped is not None:
        log.info("%.1f%% of the left-out shots' traces are cycle-skipped", 100 * skipped)
    scores = {"before": before._asdict(), "after": after._asdict(), "cycle_skipped": skipped}
    return {"shots": list(map(int, numbers)), "band": [band.low, band.high], **scores}


def _skipped(job: Job, setup: _Setup, records: Records) -> float | None:
    model, stage = setup.trainer.model, Stage(band=setup.last_band)
    objective = WaveformObjective(weights=components.build_weights(job.settings))
    problem = objective.problem(records, setup.wavelet, model, stage, job.resources)
    fields = model.current_fields()
    delays = problem.evaluate(fields.pop("velocity"), None, None, **fields).delays
    return delays.skipped() if delays else None


def _summary(
    setup: _Setup, report: Report, final: float, validation: dict[str, Any] | None, seconds: float
) -> dict[str, Any]:
    last = report.history[-1]
    summary = {
        "iterations": last.number,
        "gradient_evaluations": last.gradient_evaluations,
        "cycle_skipped": last.skipped,
        "stages": report.stages(),
        "seconds": seconds,
        "score": final if math.isfinite(final) else None,
        "score_band": [setup.score_band.low, setup.score_band.high],
        "model_spacing": report.grid.spacing,
        "model_origin": report.grid.origin,
        "physics": setup.trainer.model.physics,
        "simulations": setup.trainer.simulations,
        "q": setup.q,
        "traces_turned_down": len(setup.bad_traces),
        "validation": validation,
    }
    if report.section:
        summary |= report.section.summary()
        site = (
            "Vs30 needs 30 m" if summary["vs30"] is None else f"Vs30 is {summary['vs30']:.0f} m/s"
        )
        log.info("the waves light about the top %.3g m; %s", summary["lit_depth"], site)
    ratios = error_ratios(report.result, report.start, report.truth)
    if "velocity" in ratios:
        summary["error_ratio"] = ratios["velocity"]
    if ratios:
        summary["error_ratios"] = ratios
        log.info("error ratio of %s (1 is no progress, 0 is the true model)", _listed(ratios))
    if ratios and report.section:
        summary["lit_error_ratios"] = lit = report.lit_error_ratios()
        log.info("error ratio where the waves light the model: %s", _listed(lit))
    return stamped(summary)


def _listed(ratios: dict[str, float]) -> str:
    return ", ".join(f"{name} {ratio:.3f}" for name, ratio in ratios.items())
