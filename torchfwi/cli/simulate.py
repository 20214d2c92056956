"""``task=simulate``."""

import logging
from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli import inputs, shots
from torchfwi.cli.config import plain
from torchfwi.cli.earth import load_model, with_fields
from torchfwi.cli.folder import clear
from torchfwi.core.errors import InputError, positive
from torchfwi.io.models.reader import write_fields
from torchfwi.io.runs.summary import write_summary
from torchfwi.io.segy.writing import check_writable, write_records
from torchfwi.io.wavelets import write_wavelet

log = logging.getLogger(__name__)


def simulate(config: DictConfig, folder: Path) -> None:
    """Model records in the truth, or else in the start, and write them as SEG-Y.

    With ``data.path`` they take that file's geometry and time axis.
    """
    start, truth = (load_model(config, name) for name in ("start", "truth"))
    start = start and with_fields(config, "start", start)
    models = {"start": start, "truth": truth and with_fields(config, "truth", truth, start)}
    earth = models["truth"] or models["start"]
    if earth is None:
        raise InputError("there is no model to shoot in. Set truth.path and truth.spacing.")
    wavelet, template = inputs.load_wavelet(config), shots.load_records(config, earth)
    if template is not None:
        config = config.copy()
        config.simulation.update(duration=template.end_time, dt=template.dt)
    dt, duration = (positive(k, plain(config, k)) for k in ("simulation.dt", "simulation.duration"))
    check_writable(dt, round(duration / dt) + 1)
    survey = template.survey if template else shots.lay_survey(config, earth.grid)

    records = shots.synthesise(config, earth, survey, wavelet)
    clear(config, folder)
    write_records(folder / "shots.sgy", records)
    write_wavelet(folder / "wavelet.txt", wavelet)
    for name, model in models.items():
        if model is not None:
            write_fields(folder, model.on(model.grid), name)
    traces = sum(len(table) for table in survey.receivers)
    write_summary(
        folder, {"shots": len(records), "traces": traces, "samples": records.samples, "dt": dt}
    )
    log.info("wrote %s", folder / "shots.sgy")
