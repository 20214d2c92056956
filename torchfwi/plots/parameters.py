"""Figures of several parameters: their models, and how each scatters."""

from collections.abc import Mapping

import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.plots import panels


def parameters_figure(
    grid: Grid, start: Fields, result: Fields, truth: Fields, dark: Fields
) -> Figure:
    """A row for each that changed or should have: the result, the update and the true one."""
    result = {
        name: values
        for name, values in result.items()
        if name == "velocity"
        or any(
            (model - start[name]).nan_to_num().any() for model in (values, truth.get(name, values))
        )
    }
    veils = {name: torch.from_numpy(panels.section(nodes)) for name, nodes in dark.items()}
    figure = panels.new_figure(15 if truth else 10, 2.4 * len(result) + 0.3)
    cells = figure.subplots(len(result), 3 if truth else 2, squeeze=False)
    for row, (name, values) in zip(cells, result.items(), strict=True):
        limits = panels.value_limits(values, truth.get(name))
        panels.draw_field(row[0], values, grid, name, limits)
        veil = veils.get(PARAMETERISATIONS[name].field, veils.get("velocity"))
        panels.shade(row[0], veil)
        changes = {"Update": values - start[name]}
        changes |= {"True difference": truth[name] - start[name]} if name in truth else {}
        most = max(float(change.nan_to_num().abs().max()) for change in changes.values()) or 1.0
        for axes, (title, change) in zip(row[1:], changes.items(), strict=False):
            image = panels.draw_section(axes, change, grid, title, "RdBu_r", (-most, most))
        panels.shade(row[1], veil)
        figure.colorbar(image, ax=row[1:], label=PARAMETERISATIONS[name].unit, pad=0.01)
        for axes in row[1 + len(changes) :]:
            axes.set_axis_off()
    return figure


def radiation_figure(
    degrees: Tensor, reflected: Mapping[str, Tensor], transmitted: Mapping[str, Tensor]
) -> Figure:
    """Each parameter's pattern, at reflection angles and directions of ``degrees``."""
    figure = panels.new_figure(11, 4.4)
    left, right = figure.subplots(1, 2, sharey=True)
    for name in reflected:
        left.plot(180 - 2 * degrees, reflected[name], label=name.replace("_", " "))
        right.plot(degrees, transmitted[name])
    left.set(title="Scattered by a flat bed", xlabel="deflection (degrees)", xlim=(0, 180))
    left.set(ylabel="amplitude, for a relative change of 1", xticks=range(0, 181, 30))
    top = left.secondary_xaxis("top", functions=(lambda angle: 180 - angle,) * 2)
    top.set(xlabel="opening angle (degrees)", xticks=range(0, 181, 30))
    right.set(title="Transmitted", xlabel="direction from the vertical (degrees)", xlim=(0, 90))
    left.legend()
    for axes in (left, right):
        axes.grid(alpha=0.3)
    return figure
