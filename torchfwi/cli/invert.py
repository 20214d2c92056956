"""``task=invert``."""

import logging
import time
from pathlib import Path
from typing import Any

from omegaconf import DictConfig
from tqdm.contrib.logging import logging_redirect_tqdm

from torchfwi.cli import inputs
from torchfwi.cli.config import build, plain
from torchfwi.core.errors import InputError, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.history import Iteration, by_stage
from torchfwi.core.model import GridModel, error_ratio
from torchfwi.core.records import Records
from torchfwi.core.spectrum import Spectrum
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.models import write_array
from torchfwi.io.summary import write_summary
from torchfwi.physics.source import Source
from torchfwi.plots.inversion import report_figure
from torchfwi.plots.panels import save
from torchfwi.training.bar import ProgressBar
from torchfwi.training.board import TensorBoardMonitor
from torchfwi.training.checkpoint import save_checkpoint
from torchfwi.training.progress import Progress
from torchfwi.training.trainer import Trainer

log = logging.getLogger(__name__)


def invert(config: DictConfig, folder: Path) -> float:
    """Invert the records, and fill the run folder. Returns the last misfit."""
    began = time.perf_counter()
    start = inputs.load_start(config)
    earth = inputs.load_truth(config, start)
    truth = earth.on(start.grid) if earth else None
    board = TensorBoardMonitor(
        folder, start.grid, start.velocity, truth, plain(config, "tensorboard.image_interval")
    )
    trainer = _trainer(config, start, earth)
    write_array(folder / "start.npy", start.velocity)
    if truth is not None:
        write_array(folder / "truth.npy", truth)

    latest: list[Progress] = []

    def keep(progress: Progress) -> None:
        latest[:] = [progress]
        save_checkpoint(folder / "checkpoint.pt", trainer.state_dict())
        write_array(folder / "model.npy", progress.velocity)

    with board, ProgressBar() as bar, logging_redirect_tqdm():
        history = trainer.fit([keep, board, bar])

    result = latest[0].velocity.cpu()
    report = report_figure(start.grid, start.velocity, result, truth, history, latest[0].fit())
    save(report, folder / "report.png")
    summary = _summary(history) | {"seconds": time.perf_counter() - began}
    if truth is not None and (ratio := error_ratio(result, start.velocity, truth)) is not None:
        summary["error_ratio"] = ratio
        log.info("error ratio %.3f", ratio)
    write_summary(folder, summary)
    log.info("%d iterations in %.0f s; results in %s", len(history), summary["seconds"], folder)
    return history[-1].misfit


def _trainer(config: DictConfig, start: inputs.Earth, truth: inputs.Earth | None) -> Trainer:
    """All that can be refused is built before the truth is used to make records."""
    model = GridModel(
        start.velocity,
        start.grid,
        bounds=(plain(config, "bounds.min"), plain(config, "bounds.max")),
        fixed_depth=plain(config, "start.fixed_depth"),
    )
    parts = {
        "filter": build(config, "filter", spacing=start.grid.spacing),
        "objective": build(
            config, "objective", misfit=build(config, "misfit"), weights=inputs.load_weights(config)
        ),
        "optimiser": build(config, "optimiser"),
        "scaling": build(config, "scaling"),
    }
    if parts["filter"] is not None:
        parts["filter"].check_dimensions(start.grid.ndim)
    records = inputs.load_records(config, start.grid)
    wavelet = inputs.load_wavelet(config)
    bands = _given_bands(config)
    schedule = build(config, "schedule", bands=bands) if bands else None
    if records is not None and plain(config, "noise.snr_db") is not None:
        raise InputError("noise.snr_db is for synthetic records only. Unset it, or data.path.")
    if records is None:
        if truth is None:
            raise InputError("there are no records. Set data.path, or truth.path to model some.")
        for stage in schedule.remaining() if schedule else []:
            stage.band.check_sampling(positive("simulation.dt", plain(config, "simulation.dt")))
            Source(wavelet, stage.band)
        records = inputs.synthesise(config, truth, inputs.lay_survey(config, start.grid), wavelet)
    schedule = schedule or build(config, "schedule", bands=_chosen_bands(records, wavelet, start))
    log.info("velocity bounds %.0f to %.0f m/s", *model.bounds)
    return Trainer(model, records, wavelet, schedule, **parts)


def _given_bands(config: DictConfig) -> list[FrequencyBand] | None:
    bands = plain(config, "bands")
    if bands is None:
        return None
    if not isinstance(bands, list) or not bands or not isinstance(bands[0], list):
        raise InputError(f"bands is a list of bands in Hz, such as [[0,4],[0,7]], not {bands!r}.")
    return [inputs.as_band("bands", edges) for edges in bands]


def _chosen_bands(records: Records, wavelet: Wavelet, start: inputs.Earth) -> list[FrequencyBand]:
    # Back-scatter at this frequency updates the grid's Nyquist wavenumber at a middling velocity.
    ceiling = float(start.velocity.median()) / (4 * min(start.grid.spacing))
    bands = Spectrum(records).bands(wavelet, ceiling)
    log.info("bands chosen from the records: %s", ", ".join(map(str, bands)))
    return bands


def _summary(history: list[Iteration]) -> dict[str, Any]:
    stages = [
        run[0].stage.as_dict()
        | {"iterations": len(run), "misfit_before": run[0].misfit_before, "misfit": run[-1].misfit}
        for run in by_stage(history)
    ]
    return {
        "iterations": len(history),
        "gradient_evaluations": history[-1].gradient_evaluations,
        "stages": stages,
    }
