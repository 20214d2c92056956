"""The records that the settings describe, read or modelled."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from torchfwi.core.errors import InputError, flag, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.fields import PHYSICS
from torchfwi.core.records import Records
from torchfwi.core.signal.spreading import as_line_source
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.screening import BadTrace, describe, screened
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.records.reader import ShotFiles
from torchfwi.misfits.source_estimation import Signature
from torchfwi.physics.numerics.source import Source
from torchfwi.runtime.ranks import ALONE, Ranks
from torchfwi.runtime.resources import choose_device
from torchfwi.synthetic.noise import Noise
from torchfwi.synthetic.records import simulate
from torchfwi.workflows.inputs.fields import chosen_physics, physics
from torchfwi.workflows.inputs.stations import on_ground, regrounded, with_land_sensors
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.inputs.wavelets import load_wavelet
from torchfwi.workflows.settings.defaults import default_keys
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)


def observe(
    settings: Settings,
    start: VelocityModel,
    truth: VelocityModel | None,
    bands: Iterable[FrequencyBand],
    ranks: Ranks = ALONE,
) -> Records:
    """The records at ``data.path``, or else ones modelled in the truth, if they suit ``bands``."""
    if settings["data.path"] is not None and settings["noise.snr_db"] is not None:
        raise InputError("noise.snr_db is for synthetic records only. Unset it, or data.path.")
    records = load_records(settings, start)
    if records is not None:
        return records
    if truth is None:
        raise InputError("there are no records. Set data.path, or truth.path to model some.")
    wavelet = load_wavelet(settings)
    for band in bands:
        band.check_sampling(positive("simulation.dt", settings["simulation.dt"]))
        Source(wavelet, band)
    survey = lay_survey(settings, start)
    records = synthesise(settings, truth, regrounded(survey, start, truth), wavelet, ranks)
    return replace(records, survey=survey)


def open_source(settings: Settings, model: VelocityModel | None) -> ShotFiles | Records | None:
    """The files at ``data.path``, the records that were given in their place, or None."""
    if settings.opened is None:
        settings.opened = _open(settings, model)
    return settings.opened


def open_records(settings: Settings, model: VelocityModel | None) -> Records | None:
    """Those of a 2D line, wherever its stations lie."""
    source = open_source(settings, model)
    records = source.records() if isinstance(source, ShotFiles) else source
    if records is not None and records.survey.ndim != 2:
        raise InputError("the stations stray too far from a straight line for 2D. Keep one line.")
    return records


def _open(settings: Settings, model: VelocityModel | None) -> ShotFiles | Records | None:
    options = settings["data"]
    if settings.has("start.topography"):  # Depths then count from the ground.
        options |= {"source_depth": None, "receiver_depth": None}
    if isinstance(path := options.pop("path"), Records):
        defaults = default_keys()["data"] | {
            "spreading_correction": options["spreading_correction"]
        }
        for key in (key for key, value in options.items() if value != defaults[key]):
            raise InputError(f"data.{key} is for files. Set it in the Records or their Survey.")
    if path is None or isinstance(path, Records):
        return path
    if options["components"] is None and len(PHYSICS[physics(settings)].components) > 1:
        options["components"] = "headers"
    if settings.has("start.topography"):
        options["elevations"] = options["elevations"] or "up"
    paths = list(map(str, path)) if isinstance(path, list) else str(path)
    grid, frame = (model.grid, model.frame) if model else (None, None)
    return ShotFiles(paths, RecordOptions(**options), grid, frame)


def placed(settings: Settings, source: ShotFiles | Records, model: VelocityModel) -> Records:
    """Their records, if the survey lies in the model."""
    records = source.records() if isinstance(source, ShotFiles) else source
    try:
        survey = on_ground(settings, with_land_sensors(settings, records.survey), model)
        survey.check_inside(model.grid)
        if settings["free_surface"] or model.ground_depth is not None:
            survey.check_below(model.grid, model.ground_depth)
    except InputError as error:
        if records is source:
            raise
        raise InputError(
            f"{settings['data.path']}: {error} The model's keys are start.spacing, .axes and "
            ".origin; the survey's are data.origin, .azimuth, .unit and .elevations."
        ) from None
    return records if survey is records.survey else replace(records, survey=survey)


def load_records(settings: Settings, model: VelocityModel) -> Records | None:
    source = open_source(settings, model)
    return None if source is None else placed(settings, source, model)


def lay_survey(settings: Settings, model: VelocityModel) -> Survey:
    grid, ground = model.grid, model.ground_depth
    survey = settings.build("acquisition", grid=grid)
    if ground is not None and not isinstance(settings["acquisition"], Survey):
        survey = regrounded(survey, replace(model, ground_depth=None), model)
    names, source = settings["data.components"], settings["data.source"]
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
    return with_land_sensors(settings, survey)


def synthesise(
    settings: Settings, truth: VelocityModel, survey: Survey, wavelet: Wavelet, ranks: Ranks = ALONE
) -> Records:
    noise = None if settings["noise.snr_db"] is None else Noise(**settings["noise"])
    wavelet.check_timing(*(positive(k, settings[f"simulation.{k}"]) for k in ("dt", "duration")))
    log.info("modelling %d shots", len(survey))
    fields = {name: own.to(choose_device(settings["device"])) for name, own in truth.fields.items()}
    options = settings["simulation"] | {"free_surface": settings["free_surface"]}
    options |= {"q_frequency": settings["start.q_frequency"], "ground_depth": truth.ground_depth}
    options |= {"grid": truth.grid, "survey": survey, "wavelet": wavelet, "ranks": ranks}
    if (chosen := chosen_physics(settings)).added:
        options["physics"] = chosen.name
    records = simulate(**(options | fields))
    return noise(records, ranks) if noise else records


def conditioned(
    settings: Settings, records: Records, wavelet: Signature, ranks: Ranks = ALONE
) -> tuple[Records, list[BadTrace]]:
    """With the spreading correction, and with bad traces turned down, if the settings ask."""
    bad: list[BadTrace] = []
    if isinstance(wavelet, Wavelet):
        wavelet.check_timing(records.dt, records.end_time)
    if flag("conditioning.turn_down", settings["conditioning.turn_down"]):
        records, bad = screened(records, ranks)
        log.info("%s are given less weight", describe(bad))
    if flag("data.spreading_correction", settings["data.spreading_correction"]):
        fired = wavelet.time_of(0.5) if isinstance(wavelet, Wavelet) else 0.0
        records = as_line_source(records, fired)
    return records, bad
