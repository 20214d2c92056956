"""The frequency bands that the settings give, or that the records suggest."""

from torch import Tensor

from torchfwi.core.errors import InputError, non_negative, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.spectrum import ShotCollection, Spectrum
from torchfwi.misfits.source_estimation import Signature
from torchfwi.runtime.ranks import ALONE, Ranks
from torchfwi.workflows.settings.tree import Settings


def as_band(key: str, edges: object) -> FrequencyBand:
    if isinstance(edges, FrequencyBand):
        return edges
    if not isinstance(edges, list) or len(edges) != 2:
        raise InputError(f"{key}: a band is [low,high] in Hz, not {edges!r}.")
    return FrequencyBand(*edges)


def given_bands(settings: Settings) -> list[FrequencyBand] | None:
    bands = settings["bands"]
    if settings.has("conditioning.top"):
        positive("conditioning.top", settings["conditioning.top"])
    if bands is None:
        return None
    if not isinstance(bands, list) or not bands or not isinstance(bands[0], list):
        raise InputError(f"bands is a list of bands in Hz, such as [[0,4],[0,7]], not {bands!r}.")
    return [as_band("bands", edges) for edges in bands]


def mean_spectrum(settings: Settings, records: ShotCollection, ranks: Ranks = ALONE) -> Spectrum:
    cut = settings["conditioning.low_cut"]
    return Spectrum(
        records, cut if cut is None else non_negative("conditioning.low_cut", cut), ranks
    )


def chosen_bands(
    settings: Settings, spectrum: Spectrum, wavelet: Signature, velocity: Tensor, grid: Grid
) -> list[FrequencyBand]:
    # Back-scatter at this frequency updates the grid's Nyquist wavenumber at a middling velocity.
    ceiling = float(velocity.median()) / (4 * min(grid.spacing))
    if (top := settings["conditioning.top"]) is not None:
        ceiling = min(ceiling, top * spectrum.peak)
    return spectrum.bands(wavelet if isinstance(wavelet, Wavelet) else None, ceiling)
