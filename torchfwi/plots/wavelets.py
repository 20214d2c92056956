"""A figure of estimated wavelets."""

from collections.abc import Sequence

import torch
from matplotlib.figure import Figure

from torchfwi.core.wavelet import Wavelet
from torchfwi.plots import panels


def wavelet_figure(survey: Wavelet, shots: Sequence[Wavelet]) -> Figure:
    """The survey's wavelet and its spectrum, over each shot's."""
    figure = panels.new_figure(10, 3.5)
    in_time, in_frequency = figure.subplots(1, 2)
    frequencies = torch.linspace(0, 0.125 / survey.dt, 300, dtype=torch.float64)
    peak, strongest = survey.samples.abs().max(), survey.spectrum(frequencies).abs().max()
    for wavelet in (*shots, survey):
        colour, width = ("k", 1.5) if wavelet is survey else ("C0", 0.5)
        in_time.plot(wavelet.times, wavelet.samples / peak, colour, lw=width)
        in_frequency.plot(
            frequencies, wavelet.spectrum(frequencies).abs() / strongest, colour, lw=width
        )
    title = "Estimated wavelet, and each shot's" if shots else "Estimated wavelet"
    in_time.set(title=title, xlabel="time (s)", ylabel="amplitude")
    in_frequency.set(title="Its spectrum, within the last band", xlabel="frequency (Hz)")
    return figure
