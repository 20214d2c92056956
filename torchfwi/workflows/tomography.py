"""First-arrival tomography alone."""

import logging
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.ground import blank_air
from torchfwi.core.public import public
from torchfwi.core.survey import Survey
from torchfwi.imaging.tomography import fit_picks
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import field_file
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.runs.trace_lists import write_bad_traces
from torchfwi.plots.section import Marks
from torchfwi.workflows.config.explain import announce_unused
from torchfwi.workflows.config.keywords import RecordsLike, resolve_keywords
from torchfwi.workflows.inputs.arrivals import given_picks, load_arrivals
from torchfwi.workflows.inputs.from_records import blank_model
from torchfwi.workflows.inputs.load import load_boreholes
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.runs.picks import PickReport, write_arrivals
from torchfwi.workflows.runs.report import write_models
from torchfwi.workflows.runs.sections import SectionReport
from torchfwi.workflows.verdict import announce, judge

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tomography(Result):
    """The result of `tomography`.

    Attributes:
        velocity: The P velocity in m/s, ``[z, x]``. It is 0 above the ground.
        grid: Where its nodes lie.
        model: The same with its ground, as a start for another job.
        rms: The RMS of the picked minus the modelled times, in seconds.
    """

    velocity: Tensor
    grid: Grid
    model: VelocityModel
    rms: float


@public
def tomography(
    records: RecordsLike = None,
    *,
    picks: PathLike | None = None,
    folder: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Tomography:
    """Find a land line's P velocity from its first arrivals, as ``task=tomography`` does.

    Args:
        records: `Records`, or the path of their files. Picks that have positions need none.
        picks: The path of your own picks. None picks the records.
        folder: Where the command's files are written. None writes nothing.
        verbose: Print what is read and found.
        settings: The command's other keys, such as ``spacing`` or ``topography``.
    """
    keywords = {"records": records} | ({} if picks is None else {"data.picks": picks}) | settings
    with started(resolve_keywords("tomography", keywords), folder, verbose) as job:
        return run_tomography(job)


def run_tomography(job: Job) -> Tomography:
    began, config, reader = time.perf_counter(), job.config, job.reader()
    announce_unused(config, "tomography", ["validation", "report"])
    for key in ("start.path", "start.linear", "start.builtin", "truth.path"):
        if config.composition[key] is not None:
            raise InputError(f"task=tomography makes its model from the picks. Leave {key} out.")
    if config.start.topography is None:
        raise InputError("task=tomography is for land lines. Set environment=land.")
    blank = blank_model(reader, _survey(reader))
    frame = reader.frame(blank)
    marks = Marks(None, load_boreholes(reader, blank, frame), config.report.limits)
    arrivals, grid = load_arrivals(reader, blank, timed=False), blank.grid
    assert blank.ground_depth is not None
    found = fit_picks(arrivals.fitted, grid, blank.ground_depth.numpy())
    model = replace(blank, velocity=torch.from_numpy(found.velocity).float())
    velocity = blank_air(model.fields, model.surface.rock)["velocity"]
    report = PickReport(arrivals, velocity, model.surface)
    summary: dict[str, Any] = {
        "picks": report.summary(),
        "model_spacing": grid.spacing,
        "model_origin": grid.origin,
    }
    verdict = judge(summary, [], model.surface)
    drawn = SectionReport(report.section, {}, marks, frame, verdict)
    summary |= drawn.summary() | {"verdict": verdict.summary()}
    summary = stamped(summary | {"seconds": time.perf_counter() - began})
    if folder := job.output_folder():
        write_models(folder, {arrivals.field: velocity}, grid)
        drawn.write(folder)
        write_arrivals(folder, arrivals)
        write_bad_traces(folder, reader.bad_traces)
        report.write(folder, verdict)
        write_summary(folder, summary)
        log.info(
            "results in %s. To start from them, set start.path to its %s, or to its %s with "
            "start.spacing=[%g,%g] start.origin=[%.10g,%.10g]",
            *(folder, field_file(arrivals.field, suffix=".sgy"), field_file(arrivals.field)),
            *(*grid.spacing, *grid.origin),
        )
    announce(verdict)
    return Tomography(
        velocity=velocity,
        grid=grid,
        model=model,
        rms=arrivals.picks.rms(report.times),
        summary=summary,
        folder=job.folder,
        _draw=partial(report.figure, verdict),
    )


def _survey(reader: Reader) -> Survey:
    """The records', or else the stations of the picks."""
    path = reader.config.data.picks
    if path is False:
        raise InputError("task=tomography needs picks. Leave data.picks=false out.")
    if (records := reader.line(None)) is not None:
        return records.survey
    if not isinstance(path, str):
        raise InputError("there is nothing to fit. Set data.path, data.picks or both.")
    picks = given_picks(reader, path, None)
    sources = np.unique(picks.sources, axis=0)
    return Survey(sources, [np.unique(picks.receivers, axis=0)] * len(sources))
