"""Modelling synthetic records."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from torchfwi.core.errors import InputError, positive
from torchfwi.core.parameters.ground import blank_air
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_fields
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.segy.writing import check_writable, write_records
from torchfwi.io.wavelets import write_wavelet
from torchfwi.plots.inspection import inspection_figure
from torchfwi.workflows.inputs.keywords import ModelLike, WaveletLike, settings_from
from torchfwi.workflows.inputs.models import (
    load_model,
    with_fields,
)
from torchfwi.workflows.inputs.records import (
    lay_survey,
    load_records,
    synthesise,
)
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.inputs.wavelets import load_wavelet
from torchfwi.workflows.inspect import sample_of
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """The result of `simulate`.

    Attributes:
        records: The modelled shots, in memory.
        wavelet: What they were shot with.
    """

    records: Records
    wavelet: Wavelet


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
            ``records``, the new ones take their geometry and time axis.
    """
    named = {"start": model, "wavelet": wavelet, "acquisition": survey}
    keywords = {**named, "simulation.duration": duration, "simulation.dt": dt}
    keywords = {key: value for key, value in keywords.items() if value is not None} | settings
    with started(settings_from("simulate", keywords), folder, verbose) as job:
        return run_simulation(job)


def run_simulation(job: Job) -> Simulation:
    """In the truth, or else in the start."""
    settings = job.settings
    start, truth = (load_model(settings, name) for name in ("start", "truth"))
    start = start and with_fields(settings, "start", start)
    models = {"start": start, "truth": truth and with_fields(settings, "truth", truth, start)}
    model = models["truth"] or models["start"]
    if model is None:
        raise InputError("there is no model to simulate in. Set truth.path and truth.spacing.")
    wavelet, template = load_wavelet(settings), load_records(settings, model)
    if template is not None:
        settings["simulation.duration"], settings["simulation.dt"] = template.end_time, template.dt
    dt, duration = (positive(k, settings[k]) for k in ("simulation.dt", "simulation.duration"))
    if job.folder:
        check_writable(dt, round(duration / dt) + 1)
    survey = template.survey if template else lay_survey(settings, model)

    records = synthesise(settings, model, survey, wavelet)
    traces = sum(len(table) for table in survey.receivers)
    summary = stamped(
        {"shots": len(records), "traces": traces, "samples": records.samples, "dt": dt}
    )
    if folder := job.output_folder():
        write_records(folder / "shots.sgy", records)
        write_wavelet(folder / "wavelet.txt", wavelet)
        for name, own in models.items():
            write_fields(folder, blank_air(own.fields, own.rock) if own else {}, name)
        write_summary(folder, summary)
        log.info("wrote %s", folder / "shots.sgy")
    draw = partial(_figure, settings, model, records)
    return Simulation(
        records=records, wavelet=wavelet, summary=summary, folder=job.folder, _draw=draw
    )


def _figure(settings: Settings, model: VelocityModel, records: Records) -> Figure:
    sample = sample_of(settings, records, records)
    return inspection_figure(model.velocity, model.grid, records.survey, sample)
