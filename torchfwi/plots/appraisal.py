"""The figure of an appraisal."""

import math

import torch
from matplotlib.figure import Figure

from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.results.section import Section
from torchfwi.plots import panels


def appraisal_figure(section: Section, resolution: Fields) -> Figure:
    """A row for each inverted field: the result, its standard deviation and its resolution."""
    grid, names = section.grid, list(section.deviations)
    hidden = ~section.surface.rock | section.surface.fixed
    figure = panels.new_figure(17, 0.8 + 3.0 * len(names))
    for row, name in zip(figure.subplots(len(names), 3, squeeze=False), names, strict=True):
        values = section.fields[name].masked_fill(hidden, math.nan)
        title = f"{name.replace('_', ' ').capitalize()}, grey below the depth of investigation"
        panels.draw_field(row[0], values, grid, name, panels.value_limits(values), title)
        deviation = section.deviations[name].masked_fill(hidden, math.nan)
        widths = resolution[name].nan_to_num(math.nan, math.nan)
        for axes, part, title, unit in (
            (row[1], deviation, "Standard deviation", PARAMETERISATIONS[name].unit),
            (row[2], widths, "Vertical point-spread length, blank if unresolved", "m"),
        ):
            most = panels.clip_level(part) if part.isfinite().any() else 1.0
            image = panels.draw_section(axes, part, grid, title, "viridis", (0, most))
            figure.colorbar(image, ax=axes, label=unit, pad=0.01)
        for axes in row:  # A small deviation says nothing where the start sets the model.
            panels.shade(axes, torch.from_numpy(panels.section(~hidden & ~section.lit[name])))
    return figure
