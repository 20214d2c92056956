"""Saying what was read, and what inverting it would take."""

import logging
import math
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor
from tqdm import tqdm

from torchfwi.core.errors import InputError, count
from torchfwi.core.public import public
from torchfwi.core.records import Records
from torchfwi.core.survey import COMPONENTS, Survey
from torchfwi.data.screening.survey import BadTrace
from torchfwi.data.spectrum import ShotCollection, Spectrum
from torchfwi.data.summaries import ShotSummaries
from torchfwi.imaging.dispersion import VELOCITIES
from torchfwi.imaging.layers import Profile
from torchfwi.io.files import PathLike
from torchfwi.io.records.reader import ShotFiles
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.runs.trace_lists import write_bad_traces
from torchfwi.plots.dispersion import Dispersion
from torchfwi.plots.inspection import Sample, inspection_figure
from torchfwi.plots.panels import save
from torchfwi.workflows.config.explain import explain_environment, tracing_presets
from torchfwi.workflows.config.keywords import ModelLike, RecordsLike, WaveletLike, resolve_keywords
from torchfwi.workflows.config.schema import Config, ModelKeys
from torchfwi.workflows.estimate import announced
from torchfwi.workflows.inputs.from_records import (
    estimates_velocity,
    is_at_sea,
    line_image,
    start_keys,
)
from torchfwi.workflows.inputs.load import load
from torchfwi.workflows.inputs.models import load_velocity, read_file, with_fields
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.refit import refitted
from torchfwi.workflows.inputs.stations import with_fallback_sensors
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.plan import plan
from torchfwi.workflows.runs.gathers import write_gathers
from torchfwi.workflows.runs.picks import PickReport, write_arrivals

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inspection(Result):
    """The result of `inspect`. Its ``summary`` has the figures, and the planned stages.

    Attributes:
        problems: What would stop an inversion, although the inputs were read.
        bad_traces: Those that the screening would mend, turn down or leave out.
    """

    problems: list[str]
    bad_traces: list[BadTrace]


@public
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
    with started(resolve_keywords("inspect", keywords), folder, verbose) as job:
        return run_inspection(job)


def run_inspection(job: Job) -> Inspection:
    began, config, reader = time.perf_counter(), job.config, job.reader()
    explain_environment(config)
    pages = count("task.shots", config.composition["task.shots"] or 0, 0)
    problems: list[str] = []
    keys = _start_keys(reader, problems)
    velocity, model = _velocity(reader, keys) if keys else (None, None)
    shots = reader.shots(model)
    if shots is None and velocity is None:
        raise InputError("there is nothing to inspect. Set data.path, start.path or both.")
    survey, planned = shots.survey if shots else None, None
    total = len(shots) if shots else 0
    with tqdm(
        desc="scanning", total=total, unit="shot", delay=2, mininterval=2, disable=not job.verbose
    ) as bar:
        summary, sample, bad = _describe_records(reader, shots, bar) if shots else ({}, None, [])
    try:
        with tracing_presets(config.composition):
            if keys and model:
                model = with_fields(reader, keys, model)
                velocity = model.velocity if model.surface.on_land else velocity
            if model and _can_be_planned(config):
                inputs = load(reader, start=model)
                survey = inputs.recording.outline.survey
                if not inputs.recording.is_synthetic:
                    inputs = refitted(reader, inputs, job.resources.ranks)
                planned = plan(config, inputs, job.resources)
            elif isinstance(shots, ShotFiles):
                shots.records()
    except InputError as error:
        problems.append(str(error))
    summary |= _describe_model(velocity, model) | (_extent(survey) if survey else {})

    for key, value in summary.items():
        if key != "assumptions":
            log.info("%-18s %s", key, _short(value))
    if planned:
        expected = announced(planned, time.perf_counter() - began)
        rows = zip(planned.stages(), expected.stages, strict=True)
        summary["stages"] = [row | {"estimated_seconds": seconds} for row, seconds in rows]
        summary["estimate"] = expected.summary()
    arrivals = planned.inputs.arrivals if planned else None
    if planned and not planned.inputs.recording.is_synthetic:  # The picks may add trigger errors.
        bad = planned.inputs.recording.conditioned.bad_traces
        summary["bad_traces"] = len({trace[:2] for trace in bad})
    if arrivals and model:
        summary["picks"] = PickReport(arrivals, model.velocity, model.surface).summary()
    summary = stamped({"problems": list(dict.fromkeys(problems)), **summary})
    for problem in summary["problems"]:
        log.warning("WARNING: an inversion would stop: %s", problem)
    if model and model.surface.on_land:
        velocity = model.velocity.masked_fill(~model.surface.rock, math.nan)
    dispersion = _dispersion(reader, model) if shots and shots.survey else None
    grid = model.grid if model else None
    draw = partial(inspection_figure, velocity, grid, survey, sample, dispersion)
    if folder := job.output_folder():
        write_bad_traces(folder, bad)
        if arrivals:
            write_arrivals(folder, arrivals)
        if pages and shots and shots.survey:
            recorded = shots.records() if isinstance(shots, ShotFiles) else shots
            write_gathers(folder / "shots.pdf", recorded, bad, arrivals, pages)
        save(draw(), folder / "inspect.png")
        write_summary(folder, summary)
        log.info("wrote %s", folder / "inspect.png")
    return Inspection(
        problems=summary["problems"], bad_traces=bad, summary=summary, folder=job.folder, _draw=draw
    )


def _describe_records(
    reader: Reader, source: ShotFiles | Records, bar: tqdm
) -> tuple[dict[str, Any], Sample, list[BadTrace]]:
    """Their part of the summary, what to draw of them, and their bad traces."""

    def peak(traces: Tensor) -> float:
        bar.update()
        return float(traces.abs().max())

    summary: dict[str, Any] = {}
    bad: list[BadTrace] = []
    config = reader.config
    low_cut = config.conditioning.low_cut
    if source.survey is None:
        assert isinstance(source, ShotFiles), "records always have a survey"
        sample, peaks = sample_of(source, source, low_cut), list(map(peak, source))
        traces = source.traces
    else:
        watched = ShotSummaries(source.records() if isinstance(source, ShotFiles) else source, peak)
        screening = reader.screening(watched.records)
        balanced, bad = screening.applied(watched.records), screening.bad_traces
        sample, peaks = sample_of(source, balanced, low_cut), watched.values()
        recorded = with_fallback_sensors(config, source.survey).recorded
        summary["components"] = [COMPONENTS[code] for code in recorded]
        summary["bad_traces"], traces = (
            len({trace[:2] for trace in bad}),
            sum(map(len, source.survey.receivers)),
        )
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


def _dispersion(reader: Reader, model: VelocityModel | None) -> Dispersion | None:
    """On land: the records' image, with the curve of the start's mean profile."""
    keys = reader.config.start
    if is_at_sea(reader.config) or (keys.topography is None and not keys.from_records):
        return None
    try:
        image = line_image(reader, model)
    except InputError:
        return None
    drawn = Dispersion(image.frequencies, VELOCITIES, image.coherence)
    if model is None or model.ground_depth is None or "shear_velocity" not in model.others:
        return drawn
    mean = Profile.mean(model.fields, model.grid, model.ground_depth)
    curves = [mean.phase_velocities(image.frequencies, mode, image.love) for mode in (0, 1)]
    return drawn._replace(
        curves=curves, profile=(mean.tops, None if image.love else mean.p, mean.s)
    )


def _start_keys(reader: Reader, problems: list[str]) -> ModelKeys | None:
    """None if no start can be estimated. That is a problem, and the records are still drawn."""
    if estimates_velocity(reader.config):
        reader.shots(None)
    try:
        return start_keys(reader)
    except InputError as error:
        problems.append(str(error))
        return None


def _velocity(reader: Reader, start: ModelKeys) -> tuple[Tensor | None, VelocityModel | None]:
    """The start's, or else the truth's. A file without a spacing gives its values alone."""
    truth = reader.config.truth
    keys = truth if truth.path is not None and start.path is None else start
    if keys.spacing is None and not isinstance(reader.objects.get(keys.path), VelocityModel | None):
        file = read_file(reader, keys)
        if file.spacing is None:
            log.info("set %s.spacing to see the survey over the model, and the stages", keys.name)
            return file.velocity, None
    model = load_velocity(reader, keys)
    return (model.velocity, model) if model else (None, None)


def sample_of(
    source: ShotFiles | Records, balanced: ShotCollection, low_cut: float | None
) -> Sample:
    """The middle shot, and the mean spectrum of the ``balanced`` ones."""
    middle = len(source) // 2
    try:
        mean = Spectrum(balanced, low_cut)
        spectrum = mean.frequencies, mean.amplitude, mean.usable()
    except InputError:
        spectrum = None
    numbers = source.numbers if isinstance(source, ShotFiles) else source.survey.numbers
    return Sample(numbers[middle], source[middle].cpu(), source.dt, source.start_time, spectrum)


def _can_be_planned(config: Config) -> bool:
    """There are bands, or else records to choose them from."""
    has_truth = config.truth.path is not None or config.truth.builtin is not None
    has_wavelet = config.wavelet.path is not None or config.wavelet.ricker is not None
    return bool(config.bands) or config.data.path is not None or (has_truth and has_wavelet)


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
