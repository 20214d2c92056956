"""Figures of sensitivity kernels and of slowness analyses."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.plots import panels

Position = Sequence[float]


def kernel_figure(
    kernels: Mapping[str, Tensor], grid: Grid, points: Sequence[Position], columns: int
) -> Figure:
    """A panel for each kernel, each on its own colour scale, with the points marked."""
    rows = math.ceil(len(kernels) / columns)
    aspect = min(max(grid.extent[0] / grid.extent[-1], 0.3), 1.0)
    figure = panels.new_figure(3.6 * columns + 0.8, rows * (3.1 * aspect + 0.55) + 0.4)
    cells = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    for axes, (title, kernel) in zip(cells, kernels.items(), strict=False):
        image = panels.draw_signed(axes, kernel, grid, title)
        axes.title.set_fontsize(10)
        _mark(axes, grid, points)
        axes.label_outer()
    for axes in cells[len(kernels) :]:
        axes.set_axis_off()
    figure.colorbar(image, ax=cells, label="share of 99th percentile", pad=0.01, aspect=30)
    return figure


def slowness_figure(
    velocity: Tensor,
    wavefield: Tensor,
    grid: Grid,
    points: Sequence[Position],
    speeds: Sequence[float],
    scans: Tensor,
    limit: float,
) -> Figure:
    """A wavefield over its model, and the scan to ``limit`` s/m at each of the points."""
    figure = panels.new_figure(3.6 * max(3, len(points)), 6.4)
    cells = figure.add_gridspec(2, len(points))
    top = figure.add_subplot(cells[0, :])
    panels.draw_field(top, velocity, grid, "velocity", panels.value_limits(velocity))
    panels.draw_signed(top, wavefield, grid, "Wavefield over the model", "gray").set_alpha(0.6)
    _mark(top, grid, points)
    edge = 1000 * limit
    for index, (point, speed, scan) in enumerate(zip(points, speeds, scans, strict=True)):
        axes = figure.add_subplot(cells[1, index])
        axes.imshow(panels.section(scan), cmap="magma", extent=(-edge, edge, edge, -edge))
        axes.add_patch(Circle((0, 0), 1000 / speed, fill=False, color="w", ls="--", lw=0.8))
        title = f"x {point[1]:g} m, z {point[0]:g} m: {speed:.0f} m/s"
        axes.set(title=title, xlabel="horizontal slowness (s/km)", ylabel="vertical (s/km)")
    return figure


def _mark(axes: Axes, grid: Grid, points: Sequence[Position]) -> None:
    size, _ = panels.length_unit(max(grid.extent))
    across, down = ([point[axis] / size for point in points] for axis in (-1, 0))
    axes.plot(across, down, "o", color="white", markeredgecolor="black", markersize=5)
