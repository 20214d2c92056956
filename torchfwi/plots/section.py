"""A line's section, as a report would print it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from torch import Tensor

from torchfwi.core.parameters.fields import fill_water
from torchfwi.core.parameters.ground import fill_air
from torchfwi.core.results.borehole import Borehole
from torchfwi.core.results.section import Section
from torchfwi.core.survey import Survey
from torchfwi.plots import panels

TITLES = {"shear_velocity": "S velocity", "velocity": "P velocity", "ratio": "Vp / Vs"}
# A borehole is drawn as wide as this share of the line.
HOLE_WIDTH = 0.015


@dataclass(frozen=True)
class Marks:
    """What is drawn over a section, and the colour limits of each panel that has its own."""

    survey: Survey | None = None
    boreholes: Sequence[Borehole] = ()
    limits: Mapping[str, tuple[float, float] | None] = field(default_factory=dict)


def section_figure(section: Section, marks: Marks) -> Figure:
    """Each inverted velocity and their ratio, grey below the depth of investigation."""
    names = section.speeds if section.surface.on_land else section.speeds[::-1]
    names = [*names, "ratio"] if len(names) == 2 else names
    figure = panels.new_figure(12, 0.9 + 3.0 * len(names))
    for axes, name in zip(figure.subplots(len(names), squeeze=False)[:, 0], names, strict=True):
        title = f"{TITLES[name]}, grey below the depth of investigation"
        draw_velocity(axes, section, name, title, marks)
    if marks.survey:
        figure.axes[0].legend(loc="lower right", ncols=2, fontsize=8)
    return figure


def draw_velocity(axes: Axes, section: Section, name: str, title: str, marks: Marks) -> None:
    """A velocity, or the ``ratio``, against elevation."""
    grid, (values, lit) = section.grid, _shown(section, name)
    x, elevations = grid.coordinates(1).numpy(), 0 - grid.coordinates(0).numpy()
    logs = [(hole, _logged(hole, section, name)) for hole in marks.boreholes]
    seen = values.masked_fill(~lit, math.nan) if lit.any() else values
    least, most = marks.limits.get(name) or panels.value_limits(seen)
    colours: dict[str, Any] = {"cmap": panels.VELOCITY_COLOURS, "vmin": least, "vmax": most}
    image = axes.pcolormesh(
        x, elevations, values.numpy(), shading="gouraud", rasterized=True, **colours
    )
    if lit.any() and most > least:
        levels = MaxNLocator(6).tick_values(least, most)
        smooth = panels.softened(values).masked_fill(~lit, math.nan).numpy()
        lines = axes.contour(x, elevations, smooth, levels, colors="k", linewidths=0.4)
        axes.clabel(lines, fmt="%g", fontsize=7, inline_spacing=2, zorder=2)
    free = section.surface.rock & ~section.surface.fixed
    for hidden, colour in ((free & ~lit, "0.85"), (section.surface.fixed, "#dbeaf5")):
        if hidden.any():
            axes.contourf(x, elevations, hidden.numpy(), [0.5, 2], colors=[colour], zorder=2.1)
    step, top = grid.spacing[0], -grid.origin[0]
    if section.surface.ground is not None:
        ground = 0 - section.surface.ground.numpy()
        axes.fill_between(x, ground, top + step, color="w", lw=0, zorder=2.2)
        axes.plot(x, ground, "k", lw=1, zorder=5)
        top = float(ground.max())
    bottom = elevations[lit.any(1).numpy()].min() if lit.any() else elevations[-1]
    for hole, logged in logs:
        bottom = min(bottom, _draw_hole(axes, hole, logged, section, colours))
    room = 0.06 * (top - bottom) + step
    axes.set(title=title, xlabel="x (m)", ylabel="elevation (m)", xlim=(x[0], x[-1]))
    axes.set_ylim(max(bottom - room, elevations[-1]), top + room)
    if marks.survey:
        _draw_stations(axes, marks.survey)
    axes.figure.colorbar(image, ax=axes, label="" if name == "ratio" else "m/s", pad=0.01)


def _shown(section: Section, name: str) -> tuple[Tensor, Tensor]:
    """The values, which are sound at every node, and the nodes where they hold."""
    if name == "ratio":
        (p, p_lit), (s, s_lit) = _shown(section, "velocity"), _shown(section, "shear_velocity")
        return p / s, p_lit & s_lit
    values = fill_water(fill_air({name: section.fields[name]}, section.surface.rock))[name]
    return values, section.lit[name]


def _logged(hole: Borehole, section: Section, name: str) -> np.ndarray:
    if name == "ratio":
        return _logged(hole, section, "velocity") / _logged(hole, section, "shear_velocity")
    return (
        hole.on(section.grid, name) if name in hole.logs else np.full(section.grid.shape[0], np.nan)
    )


def _draw_hole(
    axes: Axes, hole: Borehole, logged: np.ndarray, section: Section, colours: dict[str, Any]
) -> float:
    """In the section's own colours. Returns the elevation of its bottom."""
    grid, rows = section.grid, np.flatnonzero(np.isfinite(logged))
    if not len(rows):
        return math.inf
    sides = hole.x + HOLE_WIDTH * grid.extent[1] * np.array([-0.5, 0.5])
    edges = -grid.origin[0] - grid.spacing[0] * (np.append(rows, rows[-1] + 1) - 0.5)
    axes.pcolormesh(sides, edges, logged[rows, None], zorder=6, rasterized=True, **colours)
    axes.fill_between(sides, edges[0], edges[-1], fc="none", ec="k", lw=0.8, zorder=6)
    label = {"fontsize": 8, "va": "bottom", "backgroundcolor": "w", "parse_math": False}
    axes.text(sides[1] + np.ptp(sides) / 2, edges[-1], hole.name, zorder=7, **label)  # type: ignore[arg-type]
    return float(edges[-1])


def _draw_stations(axes: Axes, survey: Survey) -> None:
    receivers = torch.cat(list(survey.receivers)).unique(dim=0).numpy()
    sources = survey.sources.numpy()
    axes.plot(receivers[:, 1], -receivers[:, 0], "kv", ms=2.5, zorder=7, label="receivers")
    axes.plot(
        sources[:, 1], -sources[:, 0], "*", c="C3", mec="k", mew=0.3, ms=8, zorder=7, label="shots"
    )
