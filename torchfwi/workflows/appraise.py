"""The uncertainty and the resolution of a finished inversion."""

import json
import logging
import math
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchfwi.core.errors import InputError, count
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.public import public
from torchfwi.core.results.section import SITE_MARGIN, Section, site_velocity
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_array
from torchfwi.io.provenance import digest
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.models.grid import GridModel
from torchfwi.plots.appraisal import appraisal_figure
from torchfwi.plots.panels import save, stamp
from torchfwi.training.checkpoint import moved_to
from torchfwi.training.ensemble import Ensemble
from torchfwi.training.monitors.progress import Monitor, Progress
from torchfwi.training.monitors.progress_bar import ProgressBar
from torchfwi.training.trainer import Trainer
from torchfwi.workflows.config.keywords import resolve_keywords
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.plan import plan
from torchfwi.workflows.runs.finished import FinishedRun, open_finished
from torchfwi.workflows.runs.keeper import Keeper
from torchfwi.workflows.runs.picks import PickReport
from torchfwi.workflows.runs.sections import SectionReport, section_report
from torchfwi.workflows.verdict import announce

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Appraisal(Result):
    """The result of `appraise`.

    Attributes:
        uncertainty: Each inverted field's standard deviation in its own unit, or 0 at fixed nodes.
        resolution: The full width at half height of each one's point-spread function, in metres of
            depth. It is infinite where nothing is resolved, and NaN at fixed nodes.
        grid: Where their nodes lie.
    """

    uncertainty: Fields
    resolution: Fields
    grid: Grid


@public
def appraise(
    run_folder: PathLike,
    *,
    folder: PathLike | None = None,
    verbose: bool = True,
    distributed: bool = False,
    **settings: Any,
) -> Appraisal:
    """Find a finished inversion's uncertainty and resolution, as ``task=appraise`` does.

    Args:
        run_folder: The inversion's.
        folder: Gets the results, and a checkpoint for `resume`. None writes nothing.
        verbose: Print what is read and found, and show a progress bar.
        distributed: Share the shots among the ranks of `torch.distributed`'s default group.
        settings: ``members`` is the number of perturbed inversions, and ``seed`` their seed. The
            others are those that `resume` takes.
    """
    keywords = {"run": str(Path(run_folder))} | settings
    with started(resolve_keywords("appraise", keywords), folder, verbose, distributed) as job:
        return run_appraisal(job)


def run_appraisal(job: Job) -> Appraisal:
    began, keys = time.perf_counter(), job.config.task
    members, seed = (
        count("task.members", keys["members"]),
        count("task.seed", keys["seed"], 0, 2**32 - 1),
    )
    if keys["run"] is None:
        raise InputError("task=appraise needs a finished inversion. Set task.run to its folder.")
    run = open_finished(job)
    if not isinstance(model := run.model, GridModel):
        raise InputError("a network's start cannot be perturbed. Appraise a run with model=grid.")
    if job.checkpoint and job.checkpoint["fingerprints"] != _identity(run):
        raise InputError(f"resume: the model in {run.folder} has changed. Appraise it anew.")
    drawn, frequency = _as_it_ended(run, job)
    ensemble = Ensemble(model, drawn.section.lit, frequency, seed)
    folder = job.output_folder()
    results = moved_to(job.checkpoint["members"], model.start.device) if job.checkpoint else []
    state = job.checkpoint
    while len(results) < members:
        log.info("member %d of %d", len(results) + 1, members)
        results.append(_invert_member(run, job, folder, ensemble, results, state))
        state = None

    uncertainty, resolution = ensemble.deviations(results), ensemble.resolution(results)
    margin = drawn.section.site_margin and _site_margin(drawn.section, model, results)
    drawn = replace(
        drawn, section=replace(drawn.section, deviations=uncertainty, site_margin=margin)
    )
    summary = drawn.summary() | _medians(drawn.section, resolution)
    summary |= {"run": str(run.folder), "members": members, "verdict": drawn.verdict.summary()}
    summary |= {"model_spacing": model.grid.spacing, "model_origin": model.grid.origin}

    def draw() -> Figure:
        return stamp(appraisal_figure(drawn.section, resolution), drawn.verdict)

    if folder:
        for name in uncertainty:
            write_array(folder / f"{name}_uncertainty.npy", uncertainty[name])
            write_array(folder / f"{name}_resolution.npy", resolution[name])
        drawn.write(folder)
        save(draw(), folder / "appraisal.png")
    summary = stamped(summary | {"seconds": time.perf_counter() - began})
    if folder:
        write_summary(folder, summary)
        log.info("results in %s", folder)
    announce(drawn.verdict)
    return Appraisal(
        uncertainty=uncertainty,
        resolution=resolution,
        grid=model.grid,
        summary=summary,
        folder=job.folder,
        _draw=draw,
    )


def _identity(run: FinishedRun) -> dict[str, str]:
    return {"run": digest([run.model.current().cpu()])}


def _as_it_ended(run: FinishedRun, job: Job) -> tuple[SectionReport, float]:
    """The run's own section and verdict, and the middle of its last band."""
    planned, inputs = plan(run.config, run.inputs, job.resources), run.inputs
    trainer = Trainer.following(planned.training, inputs.recording.conditioned.records)
    trainer.load_state_dict(run.checkpoint)
    stored = run.folder / "summary.json"
    checked = json.loads(stored.read_text(encoding="utf-8")) if stored.exists() else {}
    velocity, surface = run.result().velocity, inputs.start.surface
    picked = PickReport(inputs.arrivals, velocity, surface) if inputs.arrivals else None
    band = trainer.history[-1].stage.band
    return section_report(planned, trainer, picked, checked), (band.low + band.high) / 2


def _invert_member(
    run: FinishedRun,
    job: Job,
    folder: Path | None,
    ensemble: Ensemble,
    done: list[Tensor],
    state: dict[str, Any] | None,
) -> Tensor:
    """The run again, for as many iterations, with another start and other weights on the shots."""
    member, records = len(done), run.inputs.recording.conditioned.records
    batch = replace(run.config.batch, seed=(run.config.batch.seed + member + 1) % 2**32)
    training = plan(replace(run.config, batch=batch), run.inputs, job.resources).training
    assert isinstance(training.model, GridModel), "the run's own model is one"
    training.model.restart(run.model.fields(ensemble.start(member)))
    weights = ensemble.shot_weights(member, len(records))
    trust = [weight * records.trust_in(shot) for shot, weight in enumerate(weights)]
    trainer = Trainer.following(training, replace(records, trust=trust))
    if state:
        trainer.load_state_dict(state)
        log.info("resuming after iteration %d", len(trainer.history))
    settings, iterations = job.config.composition.stored(), len(run.checkpoint["history"])
    own = {"settings": settings, "fingerprints": _identity(run), "members": list(done)}

    def end_with_the_run(progress: Progress) -> None:
        if progress.iteration.number >= iterations:
            progress.stop()

    with ExitStack() as shown:
        monitors: list[Monitor] = [end_with_the_run]
        keeper = Keeper(folder, lambda: trainer.state_dict() | own, with_model=False)
        monitors += [shown.enter_context(keeper)] if job.folder else []
        is_shown = job.verbose and job.resources.ranks.is_main
        monitors += [shown.enter_context(ProgressBar())] if is_shown else []
        if len(trainer.history) < iterations:
            trainer.iterate(monitors)
    return trainer.model.current()


def _site_margin(section: Section, model: GridModel, results: list[Tensor]) -> float:
    """Two standard deviations of Vs30. A few members cannot vouch for less than half the usual."""
    if not (known := (vs30 := section.vs30()).isfinite()).any():
        return SITE_MARGIN
    shears = (model.fields(values)["shear_velocity"].cpu() for values in results)
    misses = torch.stack([site_velocity(shear, section.surface) / vs30 - 1 for shear in shears])
    return max(SITE_MARGIN / 2, 2 * float(misses[:, known].square().mean().sqrt()))


def _medians(section: Section, resolution: Fields) -> dict[str, Any]:
    """Of each field, within its depth of investigation. They are logged too."""
    found: dict[str, Any] = {"uncertainty": {}, "resolution": {}}
    for name, lit in section.lit.items():
        medians = [float(part[name][lit].median()) for part in (section.deviations, resolution)]
        for key, median in zip(found, medians, strict=True):
            found[key][name] = median if math.isfinite(median) else None
        if lit.any():
            log.info(
                "within its depth of investigation, the %s has a median standard deviation of "
                "%s, and a median point-spread length of %.3g m",
                name.replace("_", " "),
                f"{medians[0]:.3g} {PARAMETERISATIONS[name].unit}".strip(),
                medians[1],
            )
    return found
