"""The records that a config describes, read or modelled, and their bands."""

import logging
from collections.abc import Iterable

from omegaconf import DictConfig

from torchfwi.cli.config import build, plain
from torchfwi.cli.inputs import Earth, as_band
from torchfwi.core.errors import InputError, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.records import Records
from torchfwi.core.spectrum import Spectrum
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.segy import read_records
from torchfwi.physics.source import Source
from torchfwi.synthetic.noise import Noise
from torchfwi.synthetic.records import simulate

log = logging.getLogger(__name__)


def observe(
    config: DictConfig,
    start: Earth,
    truth: Earth | None,
    wavelet: Wavelet,
    bands: Iterable[FrequencyBand],
) -> Records:
    """The records at ``data.path``, or else ones modelled in the truth, if they suit ``bands``."""
    if plain(config, "data.path") is not None and plain(config, "noise.snr_db") is not None:
        raise InputError("noise.snr_db is for synthetic records only. Unset it, or data.path.")
    records = load_records(config, start.grid)
    if records is not None:
        return records
    if truth is None:
        raise InputError("there are no records. Set data.path, or truth.path to model some.")
    for band in bands:
        band.check_sampling(positive("simulation.dt", plain(config, "simulation.dt")))
        Source(wavelet, band)
    return synthesise(config, truth, lay_survey(config, start.grid), wavelet)


def load_records(config: DictConfig, grid: Grid) -> Records | None:
    """The records at ``data.path``, checked against the grid, or None if it is not set."""
    path = plain(config, "data.path")
    if path is None:
        return None
    records = read_records(str(path), ndim=grid.ndim)
    try:
        records.survey.check_inside(grid)
    except InputError as error:
        raise InputError(
            f"{path}: {error} The keys are start.spacing, start.axes and start.origin."
        ) from None
    log.info(
        "%s: %d shots, %.4g s at %.4g ms", path, len(records), records.end_time, 1e3 * records.dt
    )
    return records


def lay_survey(config: DictConfig, grid: Grid) -> Survey:
    survey = build(config, "acquisition", grid=grid)
    survey.check_inside(grid)
    return survey


def synthesise(config: DictConfig, truth: Earth, survey: Survey, wavelet: Wavelet) -> Records:
    noise = None if plain(config, "noise.snr_db") is None else Noise(**plain(config, "noise"))
    log.info("modelling %d shots", len(survey))
    records = simulate(truth.velocity, truth.grid, survey, wavelet, **plain(config, "simulation"))
    return noise(records) if noise else records


def given_bands(config: DictConfig) -> list[FrequencyBand] | None:
    bands = plain(config, "bands")
    if bands is None:
        return None
    if not isinstance(bands, list) or not bands or not isinstance(bands[0], list):
        raise InputError(f"bands is a list of bands in Hz, such as [[0,4],[0,7]], not {bands!r}.")
    return [as_band("bands", edges) for edges in bands]


def chosen_bands(records: Records, wavelet: Wavelet, start: Earth) -> list[FrequencyBand]:
    # Back-scatter at this frequency updates the grid's Nyquist wavenumber at a middling velocity.
    ceiling = float(start.velocity.median()) / (4 * min(start.grid.spacing))
    bands = Spectrum(records).bands(wavelet, ceiling)
    log.info("bands chosen from the records: %s", ", ".join(map(str, bands)))
    return bands
