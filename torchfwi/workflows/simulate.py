"""Modelling synthetic records."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
from matplotlib.figure import Figure

from torchfwi.core.errors import InputError, one_of
from torchfwi.core.parameters.fields import with_own_speeds
from torchfwi.core.parameters.ground import blank_air
from torchfwi.core.public import public
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_fields
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.segy.writing import check_writable, write_records
from torchfwi.io.wavelets import write_wavelet
from torchfwi.plots.inspection import inspection_figure
from torchfwi.plots.movie import write_movie
from torchfwi.synthetic.records import propagator_for
from torchfwi.workflows.config.explain import announce_unused
from torchfwi.workflows.config.keywords import ModelLike, WaveletLike, resolve_keywords
from torchfwi.workflows.inputs.from_records import is_at_sea, start_keys
from torchfwi.workflows.inputs.models import load_velocity, with_fields
from torchfwi.workflows.inputs.records import modelling_settings, synthesise
from torchfwi.workflows.inputs.stations import lay_survey, placed_records
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.inputs.wavelets import load_wavelet
from torchfwi.workflows.inspect import sample_of
from torchfwi.workflows.job import Job, Result, started

log = logging.getLogger(__name__)

FRAMES = 60


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """The result of `simulate`.

    Attributes:
        records: The modelled shots, in memory.
        wavelet: What they were shot with.
    """

    records: Records
    wavelet: Wavelet


@public
def simulate(
    model: ModelLike = None,
    survey: Survey | None = None,
    *,
    wavelet: WaveletLike = None,
    duration: float | None = None,
    dt: float | None = None,
    folder: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Simulation:
    """Model shot records, as ``task=simulate`` does.

    Args:
        model: The model to simulate in, as `invert` takes its start.
        survey: Where the sources and receivers are. None lays out the ``acquisition`` setting.
        wavelet: A `Wavelet` or its path.
        duration: Seconds in each trace. None is the ``simulation.duration`` setting.
        dt: Seconds between samples. None is the ``simulation.dt`` setting.
        folder: Where the command's files are written. None writes nothing.
        verbose: Print what is read and found.
        settings: The command's other keys, such as ``free_surface`` or ``noise``. With
            ``records``, the new ones take their geometry and time axis. ``movie`` is the number of
            a shot, whose wavefield is written as ``movie.gif``.
    """
    if model is not None and settings.get("start") is not None:
        raise InputError("start would replace the model. Give one, and its keys as keywords.")
    named = {"start": model, "wavelet": wavelet, "acquisition": survey}
    keywords = {**named, "simulation.duration": duration, "simulation.dt": dt}
    keywords = {key: value for key, value in keywords.items() if value is not None} | settings
    with started(resolve_keywords("simulate", keywords), folder, verbose) as job:
        return run_simulation(job)


def run_simulation(job: Job) -> Simulation:
    """In the truth, or else in the start."""
    config, reader, timing = job.config, job.reader(), job.config.simulation
    announce_unused(config, "simulate")
    # At sea, the file at data.path may only lend its geometry.
    keys = config.start if is_at_sea(config) else start_keys(reader)
    start, truth = load_velocity(reader, keys), load_velocity(reader, config.truth)
    start = start and with_fields(reader, keys, start)
    models = {"start": start, "truth": truth and with_fields(reader, config.truth, truth, start)}
    model = models["truth"] or models["start"]
    if model is None:
        raise InputError("there is no model to simulate in. Set truth.path and truth.spacing.")
    wavelet, template = load_wavelet(reader), placed_records(reader, model)
    if template is not None:
        timing = replace(timing, duration=template.end_time, dt=template.dt)
    if job.folder:
        check_writable(timing.dt, round(timing.duration / timing.dt) + 1)
    survey = template.survey if template else lay_survey(reader, model)

    if (filmed := config.task["movie"]) is not None:
        one_of("task.movie", filmed, survey.numbers)
        if job.folder is None:
            raise InputError("movie needs a folder. Propagator.snapshots gives the frames alone.")

    records = synthesise(config, timing, model, survey, wavelet)
    traces = sum(len(table) for table in survey.receivers)
    summary = stamped(
        {"shots": len(records), "traces": traces, "samples": records.samples, "dt": timing.dt}
    )
    if folder := job.output_folder():
        write_records(folder / "shots.sgy", records)
        write_wavelet(folder / "wavelet.txt", wavelet)
        for name, known in models.items():
            if known:
                fields = with_own_speeds(known.fields)
                write_fields(folder, blank_air(fields, known.surface.rock), name)
        if filmed is not None:
            settings = modelling_settings(config, timing, model)
            _film(
                folder / "movie.gif",
                model,
                survey.subset([survey.numbers.index(filmed)]),
                wavelet,
                settings,
            )
        write_summary(folder, summary)
        log.info("wrote %s", folder / "shots.sgy")
    draw = partial(_figure, config.conditioning.low_cut, model, records)
    return Simulation(
        records=records, wavelet=wavelet, summary=summary, folder=job.folder, _draw=draw
    )


def _film(
    path: Path, model: VelocityModel, shot: Survey, wavelet: Wavelet, settings: dict[str, Any]
) -> None:
    times = torch.linspace(0, settings["duration"], FRAMES + 1, dtype=torch.float64)[1:]
    propagator = propagator_for(model.fields, model.grid, shot, wavelet, **settings)
    frames, velocity = (
        propagator.snapshots(model.velocity, 0, times, **model.others),
        model.velocity,
    )
    if model.grid.ndim == 3:  # The inline through the source.
        inline = (model.grid.coordinates(1) - shot.sources[0, 1]).abs().argmin()
        frames, velocity = frames[:, :, inline], velocity[:, inline]
    write_movie(path, frames, times, velocity, model.grid, f"Shot {shot.numbers[0]}")


def _figure(low_cut: float | None, model: VelocityModel, records: Records) -> Figure:
    sample = sample_of(records, records, low_cut)
    return inspection_figure(model.velocity, model.grid, records.survey, sample)
