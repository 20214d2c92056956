"""Figures of a migrated image and its angle gathers."""

import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from torchfwi.core.grid import Grid
from torchfwi.core.results.image import Image
from torchfwi.plots import panels

GATHERS_SHOWN = 11


def image_figure(image: Image, grid: Grid, clip: float | None = None) -> Figure:
    """The stack, above gathers from evenly spread positions."""
    figure = panels.new_figure(11, 7.5)
    top, bottom = figure.subplots(2, sharex=True)
    clip = clip or panels.clip_level(image.stack)
    drawn = panels.draw_section(top, image.stack, grid, "Image", "gray", (-clip, clip))
    figure.colorbar(drawn, ax=top, label="dv / v", pad=0.01)
    draw_gathers(bottom, image, grid, "Gathers")
    figure.colorbar(bottom.images[0], ax=bottom, label="share of 99th percentile", pad=0.01)
    return figure


def draw_gathers(axes: Axes, image: Image, grid: Grid, title: str) -> None:
    """Each gather fills the stretch of the line that it is the middle of."""
    size, _ = panels.length_unit(max(grid.extent))
    edges = torch.linspace(grid.origin[1], grid.end[1], GATHERS_SHOWN + 1) / size
    columns = ((torch.arange(GATHERS_SHOWN) + 0.5) * (grid.shape[1] - 1) / GATHERS_SHOWN).round()
    side_by_side = image.gathers[:, :, columns.long()].permute(1, 2, 0).flatten(1)
    title += (
        f": reflection angle {image.angles[0]:g} to {image.angles[-1]:g}° from left to right "
        f"in each, flatness {image.flatness:.2f}"
    )
    panels.draw_signed(axes, side_by_side, grid, title, "gray").set_interpolation("antialiased")
    for edge in edges[1:-1].tolist():
        axes.axvline(edge, color="C1", lw=0.8)
