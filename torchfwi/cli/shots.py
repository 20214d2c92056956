"""The records that a config describes, read or modelled, and their bands."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from omegaconf import DictConfig

from torchfwi.cli.config import build, plain
from torchfwi.cli.earth import VelocityModel
from torchfwi.cli.fields import physics
from torchfwi.cli.inputs import as_band, load_wavelet
from torchfwi.cli.ranks import device
from torchfwi.core.errors import InputError, flag, non_negative, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import PHYSICS
from torchfwi.core.records import Records
from torchfwi.core.signal.spreading import as_line_source
from torchfwi.core.spectrum import Gathers, Spectrum
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.screening import BadTrace, describe, screened
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.records.reader import ShotFiles
from torchfwi.misfits.source_estimation import Signature
from torchfwi.physics.numerics.source import Source
from torchfwi.runtime.memory import budget_of
from torchfwi.runtime.ranks import Team
from torchfwi.synthetic.noise import Noise
from torchfwi.synthetic.records import simulate

log = logging.getLogger(__name__)


def observe(
    config: DictConfig,
    start: VelocityModel,
    truth: VelocityModel | None,
    bands: Iterable[FrequencyBand],
) -> Records:
    """The records at ``data.path``, or else ones modelled in the truth, if they suit ``bands``."""
    if plain(config, "data.path") is not None and plain(config, "noise.snr_db") is not None:
        raise InputError("noise.snr_db is for synthetic records only. Unset it, or data.path.")
    records = load_records(config, start)
    if records is not None:
        return replace(records, team=team(config))
    if truth is None:
        raise InputError("there are no records. Set data.path, or truth.path to model some.")
    wavelet = load_wavelet(config)
    for band in bands:
        band.check_sampling(positive("simulation.dt", plain(config, "simulation.dt")))
        Source(wavelet, band)
    records = synthesise(config, truth, lay_survey(config, start.grid), wavelet)
    return replace(records, team=team(config))


def team(config: DictConfig) -> Team:
    return Team.joined(budget_of(plain(config, "memory_gb")))


def open_files(config: DictConfig, earth: VelocityModel | None) -> ShotFiles | None:
    """The files at ``data.path``, or None if it is not set."""
    options = plain(config, "data")
    if (path := options.pop("path")) is None:
        return None
    if options["components"] is None and len(PHYSICS[physics(config)].components) > 1:
        options["components"] = "headers"
    paths = list(map(str, path)) if isinstance(path, list) else str(path)
    grid, frame = (earth.grid, earth.frame) if earth else (None, None)
    return ShotFiles(paths, RecordOptions(**options), grid, frame)


def placed(config: DictConfig, files: ShotFiles, grid: Grid) -> Records:
    """Their records, if the survey lies in the model."""
    records = files.records()
    try:
        records.survey.check_inside(grid)
        if plain(config, "free_surface"):
            records.survey.check_below(grid)
    except InputError as error:
        raise InputError(
            f"{plain(config, 'data.path')}: {error} The model's keys are start.spacing, .axes and "
            ".origin; the survey's are data.origin, .azimuth, .unit and .elevations."
        ) from None
    return records


def load_records(config: DictConfig, earth: VelocityModel) -> Records | None:
    files = open_files(config, earth)
    return None if files is None else placed(config, files, earth.grid)


def lay_survey(config: DictConfig, grid: Grid) -> Survey:
    survey = build(config, "acquisition", grid=grid)
    names, source = plain(config, "data.components"), plain(config, "data.source")
    if (names, source) != (None, None):  # Every station then has each of the components.
        names = names if isinstance(names, list) else [names or "pressure"]
        survey = Survey(
            survey.sources,
            [table.repeat(len(names), 1) for table in survey.receivers],
            survey.numbers,
            components=[[name for name in names for _ in table] for table in survey.receivers],
            source=source or "explosive",
        )
    survey.check_inside(grid)
    return survey


def synthesise(
    config: DictConfig, truth: VelocityModel, survey: Survey, wavelet: Wavelet
) -> Records:
    noise = None if plain(config, "noise.snr_db") is None else Noise(**plain(config, "noise"))
    wavelet.check_timing(
        *(positive(k, plain(config, f"simulation.{k}")) for k in ("dt", "duration"))
    )
    log.info("modelling %d shots", len(survey))
    fields = {name: own.to(device(config)) for name, own in truth.on(truth.grid).items()}
    options = plain(config, "simulation") | {"free_surface": plain(config, "free_surface")}
    options |= {"q_frequency": plain(config, "start.q_frequency")}
    options |= {"grid": truth.grid, "survey": survey, "wavelet": wavelet, "team": team(config)}
    records = simulate(**(options | fields))
    return noise(records) if noise else records


def given_bands(config: DictConfig) -> list[FrequencyBand] | None:
    bands = plain(config, "bands")
    if bands is None:
        return None
    if not isinstance(bands, list) or not bands or not isinstance(bands[0], list):
        raise InputError(f"bands is a list of bands in Hz, such as [[0,4],[0,7]], not {bands!r}.")
    return [as_band("bands", edges) for edges in bands]


def spectrum(config: DictConfig, records: Gathers) -> Spectrum:
    cut = plain(config, "conditioning.low_cut")
    return Spectrum(records, cut if cut is None else non_negative("conditioning.low_cut", cut))


def chosen_bands(
    config: DictConfig, records: Records, wavelet: Signature, start: VelocityModel
) -> list[FrequencyBand]:
    # Back-scatter at this frequency updates the grid's Nyquist wavenumber at a middling velocity.
    ceiling = float(start.velocity.median()) / (4 * min(start.grid.spacing))
    mean, top = spectrum(config, records), plain(config, "conditioning.top")
    if top is not None:
        ceiling = min(ceiling, positive("conditioning.top", top) * mean.peak)
    return mean.bands(wavelet if isinstance(wavelet, Wavelet) else None, ceiling)


def conditioned(
    config: DictConfig, records: Records, wavelet: Signature
) -> tuple[Records, list[BadTrace]]:
    """With the spreading correction, and with bad traces turned down, if the config asks."""
    bad: list[BadTrace] = []
    if isinstance(wavelet, Wavelet):
        wavelet.check_timing(records.dt, records.end_time)
    if flag("conditioning.turn_down", plain(config, "conditioning.turn_down")):
        records, bad = screened(records)
        log.info("%s are turned down", describe(bad))
    if flag("data.spreading_correction", plain(config, "data.spreading_correction")):
        fired = wavelet.time_of(0.5) if isinstance(wavelet, Wavelet) else 0.0
        records = as_line_source(records, fired)
    return records, bad
