"""Single panels, with axes and units, from which the figures are made."""

import io
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import ScalarFormatter
from numpy.typing import NDArray
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.results.verdict import Verdict
from torchfwi.core.signal.separable import gaussian_smoothing

VELOCITY_COLOURS = "turbo"


class NotebookFigure(Figure):
    """A notebook draws it as a cell's result, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display and no global state."""
    return NotebookFigure(figsize=(width, height), dpi=100, layout="constrained")


def fixed_figure(width: float, height: float) -> Figure:
    """A figure for one row of axes. Its fixed margins halve the time that it takes to draw.

    Keep it small, or its text cannot be read in a card of TensorBoard's.
    """
    figure = NotebookFigure(figsize=(width, height), dpi=100)
    figure.subplots_adjust(0.75 / width, 0.55 / height, 1 - 0.25 / width, 1 - 0.35 / height)
    return figure


def stamp(figure: Figure, verdict: Verdict) -> Figure:
    """Write the verdict under it, so that the two are passed on together."""
    text = textwrap.fill(str(verdict), round(14 * figure.get_figwidth()) + 10)
    figure.supxlabel(text, fontsize=9, color="k" if verdict.passed else "#b00020")
    return figure


def softened(values: Tensor) -> Tensor:
    """Smoothed over a node or so, for contours that a reader can follow."""
    return gaussian_smoothing(values, (1.0, 1.0), max(0.7, len(values) / 80))


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path)


def section(values: Tensor) -> NDArray[np.float32]:
    """A 2D model as it is, or the middle inline of a 3D one."""
    values = values[:, values.shape[1] // 2] if values.ndim == 3 else values
    return values.detach().cpu().float().numpy()


def length_unit(extent: float) -> tuple[float, str]:
    """The metres in the unit that suits an axis of so many metres, and its name."""
    return (1000.0, "km") if extent >= 1000 else (1.0, "m")


def label_z(axes: Axes, above_datum: bool, unit: str) -> None:
    """z is minus the elevation, and is shown as that if it begins above the datum."""
    axes.set_ylabel(f"{'elevation' if above_datum else 'depth'} ({unit})")
    if above_datum:
        axes.yaxis.set_major_formatter(lambda z, _: f"{0 - z:.6g}")


def draw_section(
    axes: Axes, values: Tensor, grid: Grid, title: str, colours: str, limits: tuple[float, float]
) -> AxesImage:
    (top, bottom), (left, right) = (
        (grid.origin[i] - grid.spacing[i] / 2, grid.end[i] + grid.spacing[i] / 2) for i in (0, -1)
    )
    size, unit = length_unit(max(grid.extent))
    axes.set(title=title, xlabel=f"x ({unit})")
    label_z(axes, grid.origin[0] < -grid.spacing[0], unit)
    return axes.imshow(
        section(values),
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        aspect="auto",
        extent=(left / size, right / size, bottom / size, top / size),
    )


def shade(axes: Axes, dark: Tensor | None) -> None:
    """Veil the nodes below the depth of investigation, over a section that is already drawn."""
    if dark is None or not dark.any():
        return
    veil = np.ones((*dark.shape, 4), np.float32)
    veil[..., :3], veil[..., 3] = 0.55, 0.7 * dark.numpy()
    axes.imshow(veil, aspect="auto", extent=axes.images[0].get_extent(), interpolation="nearest")


def draw_slice(
    axes: Axes,
    values: Tensor,
    grid: Grid,
    axis: int,
    index: int,
    title: str,
    colours: str,
    limits: tuple[float, float],
) -> AxesImage:
    """One plane of a 3D field."""
    kept, plane = [other for other in range(3) if other != axis], values.select(axis, index)
    flat = Grid(plane.shape, [grid.spacing[i] for i in kept], [grid.origin[i] for i in kept])
    size, unit = length_unit(max(flat.extent))
    place = f"{title}, {grid.axes[axis]} = {grid.coordinates(axis)[index] / size:.4g} {unit}"
    image = draw_section(axes, plane, flat, place, colours, limits)
    axes.set_xlabel(f"{grid.axes[kept[1]]} ({unit})")
    if not axis:
        axes.yaxis.set_major_formatter(ScalarFormatter())
        axes.set_ylabel(f"y ({unit})")
    return image


def draw_field(
    axes: Axes,
    values: Tensor,
    grid: Grid,
    name: str,
    limits: tuple[float, float],
    title: str | None = None,
) -> None:
    """The velocity or another parameter, with a colour bar in its unit."""
    title = name.replace("_", " ").capitalize() if title is None else title
    image = draw_section(axes, values, grid, title, VELOCITY_COLOURS, limits)
    axes.figure.colorbar(image, ax=axes, label=PARAMETERISATIONS[name].unit, pad=0.01)


def draw_signed(
    axes: Axes, values: Tensor, grid: Grid, title: str, colours: str = "RdBu_r"
) -> AxesImage:
    """A gradient or an image, divided by its 99th percentile."""
    return draw_section(axes, values / clip_level(values), grid, title, colours, (-1, 1))


def draw_gather(
    axes: Axes, traces: Tensor, dt: float, title: str, clip: float, start: float = 0.0
) -> None:
    axes.set(title=title, xlabel="trace", ylabel="time (s)")
    axes.imshow(
        section(traces).T,
        cmap="gray",
        vmin=-clip,
        vmax=clip,
        aspect="auto",
        interpolation="lanczos",
        extent=(0.5, len(traces) + 0.5, start + (traces.shape[1] - 0.5) * dt, start - 0.5 * dt),
    )


def clip_level(values: Tensor) -> float:
    sizes = np.abs(values.detach().cpu().numpy())
    return float(np.nanpercentile(sizes, 99) or np.nanmax(sizes) or 1.0)


def value_limits(*models: Tensor | None) -> tuple[float, float]:
    known = [model[~model.isnan()] for model in models if model is not None]
    return min(float(m.min()) for m in known), max(float(m.max()) for m in known)
