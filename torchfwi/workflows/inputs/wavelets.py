"""The wavelet that the settings describe."""

import logging

from torch import Tensor

from torchfwi.core.errors import InputError, one_of, positive
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.wavelets import read_wavelet
from torchfwi.misfits.source_estimation import Signature, SourceEstimation
from torchfwi.workflows.inputs.bands import as_band
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)


def load_wavelet(settings: Settings) -> Wavelet:
    """The wavelet that the settings give, to make records with."""
    section = settings["wavelet"]
    if isinstance(source := section["path"], Wavelet):
        return source
    if source is not None:
        options = {key: section[key] for key in ("dt", "time_unit", "decimal")}
        return read_wavelet(source if isinstance(source, Tensor) else str(source), **options)
    if section["ricker"] is None:
        raise InputError("there is no wavelet. Set wavelet.path, or wavelet.ricker in Hz.")
    frequency = positive("wavelet.ricker", section["ricker"])
    wavelet = Wavelet.ricker(frequency, 0.04 / frequency)
    band = section["band"]
    return wavelet if band is None else wavelet.bandpassed(as_band("wavelet.band", band))


def load_signature(settings: Settings) -> Signature:
    """That wavelet, or how to estimate one."""
    section = settings["wavelet"]
    if section["estimate"] is None and any(section[key] is not None for key in ("path", "ricker")):
        return load_wavelet(settings)
    scope = one_of("wavelet.estimate", section["estimate"] or "survey", ("survey", "shot"))
    log.info(
        "the wavelet is estimated from the records, for %s",
        "each shot" if scope == "shot" else "the survey",
    )
    return SourceEstimation(
        per_shot=scope == "shot", length=section["length"], nearest=section["nearest"]
    )
