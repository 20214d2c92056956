"""``task=invert``."""

import logging
import math
import time
from pathlib import Path
from typing import Any

import torch
from omegaconf import DictConfig
from torch import Tensor
from tqdm.contrib.logging import logging_redirect_tqdm

from torchfwi.cli import resuming
from torchfwi.cli.config import plain
from torchfwi.cli.environment import explain
from torchfwi.cli.fields import given_forms
from torchfwi.cli.folder import clear
from torchfwi.cli.setup import Inversion, set_up
from torchfwi.core.errors import InputError, count
from torchfwi.core.grid import Grid
from torchfwi.core.model import error_ratios
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, reported
from torchfwi.core.results.history import Iteration, by_stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.screening import BadTrace
from torchfwi.io.models.reader import field_file, write_array, write_fields
from torchfwi.io.runs.summary import write_summary
from torchfwi.io.runs.trace_lists import write_skipped, write_table
from torchfwi.io.segy.writing import write_section
from torchfwi.io.wavelets import write_wavelet
from torchfwi.objectives.score import Score
from torchfwi.plots.inversion import report_figure
from torchfwi.plots.panels import save
from torchfwi.plots.parameters import parameters_figure
from torchfwi.plots.wavelets import wavelet_figure
from torchfwi.training.checkpoint import CHECKPOINT, load_checkpoint, save_checkpoint
from torchfwi.training.monitors.progress import Progress
from torchfwi.training.monitors.progress_bar import ProgressBar
from torchfwi.training.monitors.tensorboard import TensorBoardMonitor

log = logging.getLogger(__name__)


def invert(config: DictConfig, folder: Path) -> float:
    """Invert the records, and fill the run folder. Returns the result's score."""
    began = time.perf_counter()
    interval = count("tensorboard.image_interval", plain(config, "tensorboard.image_interval"))
    explain(config)
    state = None
    if config.resume is not None and (folder / CHECKPOINT).is_file():
        state = load_checkpoint(folder / CHECKPOINT)
        if state["format_version"] == 1:
            resuming.keep_origin(config, state["fingerprints"])
    inversion = set_up(config)
    start, trainer = inversion.start, inversion.trainer
    first, truth = _known(config, inversion)
    identity = {
        "settings": resuming.settings(config),
        "fingerprints": resuming.fingerprints(config, inversion),
    }
    if state:
        resuming.check_unchanged(state["fingerprints"], identity["fingerprints"])
    before = inversion.validation and inversion.validation.score()
    if state:
        trainer.load_state_dict(state)
        began -= trainer.history[-1].seconds
        log.info("resuming after iteration %d", len(trainer.history))
    leads, done = inversion.raw.team.leads, len(trainer.history)
    labels = resuming.labels(config)
    board = TensorBoardMonitor(
        folder if leads else None, start.grid, first, truth, interval, done, labels
    )
    if not leads:
        with board:
            trainer.fit([board])
        trainer.progress().compare_shot()
        _validation(inversion, before)
        return _score(inversion)

    clear(config, folder)
    write_fields(folder, first, "start")
    write_fields(folder, truth, "truth")
    if inversion.bad:
        write_table(folder / "bad_traces.csv", BadTrace._fields, inversion.bad)

    def keep(progress: Progress) -> None:
        save_checkpoint(folder / CHECKPOINT, trainer.state_dict() | identity)
        write_fields(folder, progress.parameters)

    with board:
        with ProgressBar() as bar, logging_redirect_tqdm():
            history = trainer.fit([keep, board, bar])
        last = trainer.progress()
        _write_results(
            folder, start.grid, first, truth, history, last, last.unlit(trainer.model.free)
        )
        validation = _validation(inversion, before)
        board.finish(score := _score(inversion), len(history))

    summary = _summary(history) | {
        "seconds": time.perf_counter() - began,
        "score": score if math.isfinite(score) else None,
        "score_band": [inversion.score_band.low, inversion.score_band.high],
        "model_spacing": start.grid.spacing,
        "model_origin": start.grid.origin,
        "physics": trainer.model.physics,
        "simulations": trainer.simulations,
        "q": inversion.q,
        "traces_turned_down": len(inversion.bad),
        "validation": validation,
    }
    ratios = error_ratios(last.parameters, first, truth)
    if "velocity" in ratios:
        summary["error_ratio"] = ratios["velocity"]
    if ratios:
        summary["error_ratios"] = ratios
        log.info("error ratio of %s", ", ".join(f"{n} {r:.3f}" for n, r in ratios.items()))
    write_summary(folder, summary)
    log.info(
        "ended at iteration %d after %.0f s; results in %s",
        len(history),
        summary["seconds"],
        folder,
    )
    return score


def _score(inversion: Inversion) -> float:
    try:
        value = inversion.score().residual
    except InputError as error:  # The model is worth more than its score.
        log.warning("WARNING: the run has no score. Set score.band lower, since %s", error)
        return math.inf
    log.info("score %.4g at %s", value, inversion.score_band)
    return value


def _validation(inversion: Inversion, before: Score | None) -> dict[str, Any] | None:
    if inversion.validation is None or before is None:
        return None
    numbers, band, scorer = inversion.validation
    after = scorer()
    log.info(
        "left-out shots at %s: correlation %.3f before and %.3f after, residual %.3f and %.3f",
        band,
        before.correlation,
        after.correlation,
        before.residual,
        after.residual,
    )
    if after.correlation <= before.correlation:
        log.warning("WARNING: the left-out shots fit no better, so do not trust the update.")
    scores = {"before": before._asdict(), "after": after._asdict()}
    return {"shots": numbers, "band": [band.low, band.high], **scores}


def _known(config: DictConfig, inversion: Inversion) -> tuple[Fields, Fields]:
    """Each reported parameter of the start, and those of the truth that are known."""
    start, inverted = inversion.start, inversion.trainer.model.inverted
    first = reported(start.on(start.grid), inverted)
    if inversion.truth is None:
        return first, {}
    truth = reported(inversion.truth.on(start.grid), inverted)
    # Where the truth borrows a field from the start, that is true only of synthetic records.
    stated = given_forms(config, "truth") if plain(config, "data.path") else truth
    return first, {
        n: own for n, own in truth.items() if n in first and PARAMETERISATIONS[n].field in stated
    }


def _write_results(
    folder: Path,
    grid: Grid,
    start: Fields,
    truth: Fields,
    history: list[Iteration],
    last: Progress,
    dark: Tensor | None,
) -> None:
    result, fit = last.parameters, last.compare_shot()
    assert fit is not None, "the leader has the first shot"
    write_fields(folder, result)
    for name, values in result.items():
        write_section(folder / field_file(name, suffix=".sgy"), values, grid)
    velocities = start["velocity"], result["velocity"], truth.get("velocity")
    save(report_figure(grid, *velocities, history, fit, last.delays, dark), folder / "report.png")
    if len(result) > 1:
        save(parameters_figure(grid, start, result, truth, dark), folder / "parameters.png")
    if dark is not None:
        write_array(folder / "lit.npy", ~dark)
    if last.delays:
        write_skipped(folder / "skipped.csv", last.delays)
    _write_estimates(folder, last.wavelets())


def _write_estimates(folder: Path, wavelets: list[Wavelet]) -> None:
    """The survey's estimated wavelet, with a peak of 1, and each shot's on the same scale."""
    if not wavelets:
        return
    survey, *shots = wavelets
    write_wavelet(folder / "wavelet.txt", survey.normalised())
    if shots:
        table = torch.stack([wavelet.samples for wavelet in shots])
        write_array(folder / "wavelets.npy", table / survey.samples.abs().max())
    save(wavelet_figure(survey, shots), folder / "wavelet.png")


def _summary(history: list[Iteration]) -> dict[str, Any]:
    stages = [
        run[0].stage.as_dict()
        | {
            "iterations": len(run),
            "misfit_before": run[0].misfit_before,
            "misfit": run[-1].misfit,
            "cycle_skipped": run[-1].skipped,
        }
        for run in by_stage(history)
    ]
    return {
        "iterations": len(history),
        "gradient_evaluations": history[-1].gradient_evaluations,
        "cycle_skipped": history[-1].skipped,
        "stages": stages,
    }
