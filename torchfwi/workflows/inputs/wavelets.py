"""The wavelet that the config describes."""

import logging

from torchfwi.core.errors import InputError
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.wavelets import read_wavelet
from torchfwi.misfits.source_estimation import Signature, SourceEstimation
from torchfwi.workflows.inputs.reader import Reader

log = logging.getLogger(__name__)


def load_wavelet(reader: Reader) -> Wavelet:
    """The wavelet that the config gives, to make records with."""
    keys = reader.config.wavelet
    source = reader.objects.get(keys.path)
    if isinstance(source, Wavelet):
        return source
    if source is not None:
        return read_wavelet(source, dt=keys.dt, time_unit=keys.time_unit, decimal=keys.decimal)
    if keys.ricker is None:
        raise InputError("there is no wavelet. Set wavelet.path, or wavelet.ricker in Hz.")
    wavelet = Wavelet.ricker(keys.ricker, 0.04 / keys.ricker)
    return wavelet if keys.band is None else wavelet.bandpassed(keys.band)


def load_signature(reader: Reader) -> Signature:
    """That wavelet, or how to estimate one."""
    keys = reader.config.wavelet
    if keys.estimate is None and (keys.path is not None or keys.ricker is not None):
        return load_wavelet(reader)
    per_shot = keys.estimate == "shot"
    scope = "each shot" if per_shot else "the survey"
    log.info("the wavelet is estimated from the records, for %s", scope)
    return SourceEstimation(per_shot=per_shot, length=keys.length, nearest=keys.nearest)
