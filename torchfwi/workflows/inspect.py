"""Saying what was read, and what inverting it would take."""

import logging
import math
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, positive
from torchfwi.core.records import Records
from torchfwi.core.survey import COMPONENTS, Survey
from torchfwi.data.band import band_plan
from torchfwi.data.screening import BadTrace, describe, screened
from torchfwi.data.spectrum import ShotCollection
from torchfwi.data.summaries import ShotSummaries
from torchfwi.imaging.dispersion import VELOCITIES
from torchfwi.imaging.layers import Profile
from torchfwi.io.files import PathLike
from torchfwi.io.records.reader import ShotFiles
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.runs.trace_lists import write_table
from torchfwi.optim.momentum import Momentum
from torchfwi.physics.numerics.storage import choose_storage
from torchfwi.physics.numerics.timing import seconds_per_solve
from torchfwi.plots.inspection import Sample, inspection_figure
from torchfwi.plots.land import Dispersion
from torchfwi.plots.panels import save
from torchfwi.training.batches import Batches
from torchfwi.training.checks import check_positions
from torchfwi.training.reciprocity import simulations
from torchfwi.workflows import components
from torchfwi.workflows.environment import explain
from torchfwi.workflows.inputs.bands import chosen_bands, given_bands, mean_spectrum
from torchfwi.workflows.inputs.from_records import estimate_start, line_image, needs_start
from torchfwi.workflows.inputs.keywords import ModelLike, RecordsLike, WaveletLike, settings_from
from torchfwi.workflows.inputs.models import load_model, read_file, with_fields
from torchfwi.workflows.inputs.records import conditioned, lay_survey, open_source, placed
from torchfwi.workflows.inputs.stations import with_land_sensors
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.inputs.wavelets import load_signature
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)

# An iteration's time over that of its bare simulations, with its share of line searches.
OVERHEAD = 1.5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inspection(Result):
    """The result of `inspect`. Its ``summary`` has the figures, and the planned stages.

    Attributes:
        problems: What would stop an inversion, although the inputs were read.
        bad_traces: The noisy and the spiky traces.
    """

    problems: list[str]
    bad_traces: list[BadTrace]


def inspect(
    records: RecordsLike = None,
    start: ModelLike = None,
    *,
    wavelet: WaveletLike = None,
    folder: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Inspection:
    """Say and draw what was read, and what inverting it would take, as ``task=inspect`` does.

    Args:
        records: `Records`, or the path of their files. They may be left out.
        start: A model as for `invert`. It may be left out.
        wavelet: A `Wavelet` or its path. None plans to estimate it.
        folder: Where the command's files are written. None writes nothing.
        verbose: Print what is read and found.
        settings: Those that `invert` would be given, such as ``environment``.
    """
    keywords = {"records": records, "start": start, "wavelet": wavelet} | settings
    with started(settings_from("inspect", keywords), folder, verbose) as job:
        return run_inspection(job)


def run_inspection(job: Job) -> Inspection:
    explain(settings := job.settings)
    velocity, model, problems = _model(settings)
    source = open_source(settings, model)
    if source is None and velocity is None:
        raise InputError("there is nothing to inspect. Set data.path, start.path or both.")
    survey = source.survey if source else None
    described, sample, bad = _describe_records(settings, source) if source else ({}, None, [])
    summary: dict[str, Any] = {
        "problems": problems,
        **described,
        **_describe_model(velocity, model),
    }
    try:
        if model:
            model = with_fields(settings, "start", model)
            summary |= (
                _describe_model(model.velocity, model) if model.ground_depth is not None else {}
            )
        if model and (records := _records(settings, model, source)):
            survey = records.survey
            summary["stages"] = _stages(job, model, records)
        elif isinstance(source, ShotFiles):
            source.records()
    except InputError as error:
        summary["problems"] += [str(error)] * (str(error) not in problems)
    summary |= _extent(survey) if survey else {}

    for key, value in summary.items():
        if key not in ("problems", "stages", "assumptions"):
            log.info("%-18s %s", key, _short(value))
    _print_stages(summary.get("stages", []))
    for problem in summary["problems"]:
        log.warning("WARNING: an inversion would stop: %s", problem)
    summary = stamped(summary)
    if model and model.ground_depth is not None:
        velocity = model.velocity.masked_fill(~model.rock, math.nan)
    dispersion = _dispersion(settings, model) if source and source.survey else None
    drawn = velocity, model.grid if model else None, survey, sample, dispersion
    draw = partial(inspection_figure, *drawn)
    if folder := job.output_folder():
        if bad:
            log.info(
                "%s are listed in bad_traces.csv. conditioning.turn_down=true weights them down.",
                describe(bad),
            )
            write_table(folder / "bad_traces.csv", BadTrace._fields, bad)
        save(draw(), folder / "inspect.png")
        write_summary(folder, summary)
        log.info("wrote %s", folder / "inspect.png")
    return Inspection(
        problems=summary["problems"], bad_traces=bad, summary=summary, folder=job.folder, _draw=draw
    )


def _describe_records(
    settings: Settings, source: ShotFiles | Records
) -> tuple[dict[str, Any], Sample, list[BadTrace]]:
    """Their part of the summary, what to draw of them, and their bad traces."""

    def peak(traces: Tensor) -> float:
        return float(traces.abs().max())

    summary: dict[str, Any] = {}
    bad: list[BadTrace] = []
    if source.survey is None:
        assert isinstance(source, ShotFiles), "records always have a survey"
        sample, peaks = sample_of(settings, source, source), list(map(peak, source))
        traces = source.traces
    else:
        watched = ShotSummaries(source.records() if isinstance(source, ShotFiles) else source, peak)
        balanced, bad = screened(watched.records)
        sample, peaks = sample_of(settings, source, balanced), watched.values()
        recorded = with_land_sensors(settings, source.survey).recorded
        summary["components"] = [COMPONENTS[code] for code in recorded]
        summary["bad_traces"], traces = len(bad), sum(map(len, source.survey.receivers))
    summary |= {"traces": traces, "samples": source.samples, "dt": float(source.dt)}
    summary |= {"start_time": float(source.start_time), "shots": len(source)}
    summary["max_abs_amplitude"] = max(peaks)
    summary["assumptions"] = sorted(source.notes if isinstance(source, ShotFiles) else ())
    if sample.spectrum:
        summary["usable_band"] = [sample.spectrum[2].low, sample.spectrum[2].high]
    return summary, sample, bad


def _describe_model(velocity: Tensor | None, model: VelocityModel | None) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    if velocity is not None:
        least, most = map(float, velocity.aminmax())
        summary |= {"model_shape": list(velocity.shape), "model_min": least, "model_max": most}
        if velocity.ndim == 2:
            summary["model_corners"] = velocity[[0, 0, -1, -1], [0, -1, 0, -1]].tolist()
    if model and model.fixed_depth is not None:
        depths = torch.as_tensor(model.fixed_depth, dtype=torch.float64).aminmax()
        summary["sea_floor"] = [round(float(depth), 4) for depth in depths]
    if model:
        summary |= {
            "model_spacing": list(model.grid.spacing),
            "model_origin": list(model.grid.origin),
        }
    return summary


def _dispersion(settings: Settings, model: VelocityModel | None) -> Dispersion | None:
    """On land: the records' image, with the curve of the start's mean profile."""
    if settings["environment.name"] != "land":
        return None
    try:
        image = line_image(settings, model)[1]
    except InputError:
        return None
    drawn = Dispersion(image.frequencies, VELOCITIES, image.coherence)
    if model is None or model.ground_depth is None or "shear_velocity" not in model.others:
        return drawn
    mean = Profile.mean(model.fields, model.grid, model.ground_depth)
    curves = [mean.rayleigh(image.frequencies, mode) for mode in (0, 1)]
    return drawn._replace(curves=curves, profile=(mean.tops, mean.p, mean.s))


def _model(settings: Settings) -> tuple[torch.Tensor | None, VelocityModel | None, list[str]]:
    """The start, or else the truth. A file without a spacing gives its values alone.

    If no start can be estimated from the records, that is a problem, and they are still drawn.
    """
    if needs_start(settings):
        open_source(settings, None)
        try:
            estimate_start(settings)
        except InputError as error:
            return None, None, [str(error)]
    name = "truth" if settings.has("truth.path") and not settings.has("start.path") else "start"
    unplaced = not isinstance(settings[f"{name}.path"], VelocityModel | None)
    if unplaced and not settings.has(f"{name}.spacing"):
        file = read_file(settings, name)
        if file.spacing is None:
            log.info("set %s.spacing to see the survey over the model, and the stages", name)
            return file.velocity, None, []
    model = load_model(settings, name)
    return (model.velocity, model, []) if model else (None, None, [])


def sample_of(settings: Settings, source: ShotFiles | Records, balanced: ShotCollection) -> Sample:
    """The middle shot, and the mean spectrum of the ``balanced`` ones."""
    middle = len(source) // 2
    try:
        mean = mean_spectrum(settings, balanced)
        spectrum = mean.frequencies, mean.amplitude, mean.usable()
    except InputError:
        spectrum = None
    numbers = source.numbers if isinstance(source, ShotFiles) else source.survey.numbers
    return Sample(numbers[middle], source[middle].cpu(), source.dt, source.start_time, spectrum)


def _records(
    settings: Settings, model: VelocityModel, source: ShotFiles | Records | None
) -> Records | None:
    """Those that were given, or blanks in place of the synthetic ones that would be made."""
    if source:
        return placed(settings, source, model)
    if given_bands(settings) is None:
        return None
    survey = lay_survey(settings, model)
    dt, duration = (positive(k, settings[k]) for k in ("simulation.dt", "simulation.duration"))
    blank = torch.zeros(()).expand(
        len(survey), max(map(len, survey.receivers)), round(duration / dt) + 1
    )
    return Records(survey, blank, dt)


def _stages(job: Job, start: VelocityModel, records: Records) -> list[dict[str, Any]]:
    settings = job.settings
    model = components.build_model(settings, start)
    parts = components.trainer_parts(settings, model)
    wavelet, rows, seconds = load_signature(settings), [], {}
    check_positions(records.survey, model)
    if settings["data.path"] is not None:
        records, _ = conditioned(settings, records, wavelet)
    bands = given_bands(settings) or chosen_bands(
        settings, mean_spectrum(settings, records), wavelet, start.velocity, start.grid
    )
    schedule = components.build_schedule(settings, bands, parts)
    components.check_parts(model, parts, schedule.remaining())
    budget = job.resources.budget
    objectives = [stage.objective or parts["objective"] for stage in schedule.remaining()]
    fired = simulations(records.survey, wavelet, model, objectives, settings["reciprocity"])
    if batches := Batches(fired, parts["batch"], parts["seed"]):
        # A line search evaluates a new batch before its step as well as after.
        again = 0 if isinstance(parts["optimiser"], Momentum) else 1 / batches.kept
        fired = min(fired, round((1 + again) * batches.size))
    for stage, iterations in Counter(schedule.remaining()).items():
        objective = stage.objective or parts["objective"]
        plan = band_plan(
            records, wavelet, model, stage.band, objective.tolerance, objective.reach(model)
        )
        storage = choose_storage(plan, objective.histories, model.start, budget)
        if plan.scheme not in seconds:
            seconds[plan.scheme] = seconds_per_solve(plan)
        solves = OVERHEAD * iterations * objective.solves * fired / torch.get_num_threads()
        solves *= (3 if storage.segments else 1) * plan.equation.cost
        rows.append(
            stage.as_dict()
            | {
                "name": str(stage),
                "iterations": iterations,
                "mesh_shape": list(plan.grid.shape),
                "mesh_spacing": plan.scheme.spacing,
                "time_steps": plan.steps,
                "megabytes": storage.size(plan, objective.histories) / 2**20,
                "storage": str(storage),
                "estimated_seconds": solves * seconds[plan.scheme],
            }
        )
    return rows


def _print_stages(rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    log.info(
        "%10s %16s %8s %6s %9s %8s  stage",
        "iterations",
        "mesh",
        "spacing",
        "steps",
        "memory",
        "time",
    )
    for row in rows:
        sizes = row["mesh_spacing"], row["time_steps"], row["megabytes"], row["estimated_seconds"]
        mesh = " x ".join(map(str, row["mesh_shape"]))
        log.info(
            "%10d %16s %6.3g m %6d %6.0f MB %6.0f s  %s",
            row["iterations"],
            mesh,
            *sizes,
            row["name"],
        )
    log.info("about %.0f s in all", sum(row["estimated_seconds"] for row in rows))


def _extent(survey: Survey) -> dict[str, list[float]]:
    roles = {"source": survey.sources, "receiver": torch.cat(survey.receivers)}
    return {
        f"{role}_{axis}": [float(end) for end in points[:, index].aminmax()]
        for role, points in roles.items()
        for index, axis in enumerate("zx" if survey.ndim == 2 else "zyx")
    }


def _short(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_short, value))
    return value if isinstance(value, str) else f"{value:.8g}"
