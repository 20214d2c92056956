"""The figure of what was read."""

from dataclasses import dataclass
from typing import Any

import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from torch import Tensor

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.survey import Survey
from torchfwi.plots import panels
from torchfwi.plots.dispersion import Dispersion, draw_dispersion

MOST_POINTS = 20_000


@dataclass(frozen=True)
class Sample:
    """One shot, and the survey's spectrum unless the records are all zero.

    Attributes:
        spectrum: The frequencies, their mean amplitudes and the usable band.
    """

    number: int
    traces: Tensor
    dt: float
    start_time: float
    spectrum: tuple[Tensor, Tensor, FrequencyBand] | None


def inspection_figure(
    velocity: Tensor | None,
    grid: Grid | None,
    survey: Survey | None,
    sample: Sample | None,
    dispersion: Dispersion | None = None,
) -> Figure:
    """Whichever of these there are. A velocity without a ``grid`` is drawn by its nodes."""
    rows: list[Any] = []
    if survey is not None or velocity is not None:
        rows.append(["model", "model" if survey is None else "spread"])
    if sample is not None:
        rows.append(["gather", "spectrum"])
    if dispersion is not None:
        rows.append(["dispersion", "profile"])
    figure = panels.new_figure(13, 4.5 * len(rows))
    cells = figure.subplot_mosaic(rows, width_ratios=[3, 2])
    if velocity is not None:
        limits = panels.value_limits(velocity)
        panels.draw_field(
            cells["model"], velocity, grid or Grid(velocity.shape, 1000.0), "velocity", limits
        )
        if grid is None:
            cells["model"].set(xlabel="x (nodes)", ylabel="depth (nodes)")
    if survey is not None:
        section = cells["model"] if grid or velocity is None else None
        x = torch.cat([survey.sources, *survey.receivers])[:, -1]
        extent = max(grid.extent) if grid else float(x.max() - x.min())
        _draw_survey(cells["spread"], section, survey, *panels.length_unit(extent))
    if dispersion is not None:
        draw_dispersion(cells["dispersion"], cells["profile"], dispersion)
    if sample is not None:
        _draw_sample(cells["gather"], cells["spectrum"], sample)
    return figure


def _draw_survey(
    spread: Axes, section: Axes | None, survey: Survey, size: float, unit: str
) -> None:
    sources, receivers = survey.sources / size, torch.cat(survey.receivers) / size
    sizes = torch.tensor([len(table) for table in survey.receivers])
    numbers = torch.arange(len(survey))  # Their own may have wide gaps.
    some = slice(None, None, 1 + len(receivers) // MOST_POINTS)
    ours, theirs = (
        (numbers, numbers.repeat_interleave(sizes))
        if survey.ndim == 2
        else (sources[:, 1], receivers[:, 1])
    )
    spread.plot(receivers[some, -1], theirs[some], ".", color="0.3", ms=2, label="receivers")
    spread.plot(sources[:, -1], ours, "r*", label="sources")
    spread.set(
        title="Survey", xlabel=f"x ({unit})", ylabel="shot" if survey.ndim == 2 else f"y ({unit})"
    )
    if survey.ndim == 2:
        spread.yaxis.set_major_locator(MaxNLocator(integer=True))
        names = dict(enumerate(map(str, survey.numbers)))
        spread.yaxis.set_major_formatter(lambda place, _: names.get(round(place), ""))
    spread.legend(loc="lower right")
    if section is None:
        return
    section.plot(
        receivers[some, -1], receivers[some, 0], "wv", mec="k", mew=0.2, ms=4, clip_on=False
    )
    section.plot(sources[:, -1], sources[:, 0], "r*", ms=8, clip_on=False)
    if not section.images:
        section.set(title="Sources and receivers", xlabel=f"x ({unit})")
        panels.label_z(section, bool(receivers[:, 0].min() < 0), unit)
        section.invert_yaxis()


def _draw_sample(gather: Axes, spectrum: Axes, sample: Sample) -> None:
    level = sample.traces.double().square().mean(1, keepdim=True).sqrt()
    traces = (sample.traces / level).nan_to_num()
    title = f"Shot {sample.number}, each trace at its own scale"
    panels.draw_gather(gather, traces, sample.dt, title, 3.0, sample.start_time)
    spectrum.set(title="Mean spectrum", xlabel="frequency (Hz)", ylabel="dB", ylim=(-80, 3))
    if sample.spectrum:
        frequencies, amplitude, usable = sample.spectrum
        spectrum.plot(frequencies, 20 * amplitude.clamp(min=1e-6).log10(), "k", lw=1)
        spectrum.axvspan(usable.low, usable.high, color="C2", alpha=0.2, label=f"usable: {usable}")
        spectrum.set_xlim(0, min(0.5 / sample.dt, 3 * usable.high))
        spectrum.legend()
