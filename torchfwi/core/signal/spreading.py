"""Field records, from point sources, as the line sources of 2D modelling would have made them."""

import math
from dataclasses import replace

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.records import LazyGathers, Records


def as_line_source(records: Records, fired: float = 0.0) -> Records:
    """Convolve each trace with ``1 / sqrt(t)``, and multiply it by the root of its travel time.

    That is exact far from the source in a constant medium, but for one factor (Forbriger,
    Groos & Schäfer, 2014). Shots are corrected as they are read.

    Args:
        records: From a 2D line.
        fired: When the wavelet's energy leaves the source, in seconds.
    """
    if records.survey.ndim != 2:
        raise InputError("the spreading correction is for 2D lines. Leave it off in 3D.")
    size = next_fast_len(4 * records.samples, real=True)
    frequencies = torch.fft.rfftfreq(size, records.dt, dtype=torch.float64)
    response = torch.where(frequencies > 0, (2j * math.pi * frequencies) ** -0.5, 0)
    gain = (records.times - fired).clamp(min=records.dt).sqrt()

    def corrected(shot: int) -> Tensor:
        traces = records[shot]
        # The gain comes first, or it would lift the long tail that the filter gives an arrival.
        spectra = torch.fft.rfft(traces.cpu() * gain, size) * response
        return torch.fft.irfft(spectra, size)[:, : traces.shape[1]].to(traces)

    return replace(records, traces=LazyGathers(corrected, len(records), records.samples))
