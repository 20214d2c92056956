"""Figures of a land line: its section, and its dispersion image."""

import math
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from torchfwi.core.arrays import Values
from torchfwi.core.parameters.ground import below_ground, fill_air
from torchfwi.core.results.section import Section
from torchfwi.plots import panels

TITLES = {"shear_velocity": "S velocity", "velocity": "P velocity"}


class Dispersion(NamedTuple):
    """A ``[frequency, velocity]`` image, and the start's curves and mean profile if there is one.

    Attributes:
        curves: The phase velocity of the fundamental Rayleigh mode, and of the first higher one.
        profile: Depths below the ground, then the P and the S velocity.
    """

    frequencies: Values
    velocities: Values
    coherence: Values
    curves: list[Values] | None = None
    profile: tuple[Values, Values, Values] | None = None


def section_figure(section: Section) -> Figure:
    """Each velocity against elevation, between the ground and the lit depth."""
    names = [name for name in TITLES if name in section.velocities]
    figure = panels.new_figure(12, 0.4 + 3.2 * len(names))
    for axes, name in zip(figure.subplots(len(names), squeeze=False)[:, 0], names, strict=True):
        draw_velocity(axes, section, name, f"{TITLES[name]}, grey where the waves do not light it")
    return figure


def draw_velocity(axes: Axes, section: Section, name: str, title: str) -> None:
    grid = section.grid
    values = fill_air(section.velocities, below_ground(grid, section.ground))[name]
    x, ground = grid.coordinates(1).numpy(), 0 - section.ground.numpy()
    bottom, step = ground - section.lit_depths.numpy(), grid.spacing[0]
    least, most = panels.value_limits(values.masked_fill(~section.lit, math.nan))
    colours: dict[str, Any] = {"cmap": panels.VELOCITY_COLOURS, "vmin": least, "vmax": most}
    image = axes.pcolormesh(
        x, 0 - grid.coordinates(0).numpy(), values.numpy(), shading="gouraud", **colours
    )
    axes.fill_between(x, ground, step - grid.origin[0], color="w", lw=0)
    axes.fill_between(x, bottom, -step - grid.end[0], color="0.85", lw=0)
    axes.plot(x, ground, "k", lw=1)
    axes.set(title=title, xlabel="x (m)", ylabel="elevation (m)")
    axes.set_ylim(max(float(bottom.min()) - step, -grid.end[0]), float(ground.max()) + step)
    axes.figure.colorbar(image, ax=axes, label="m/s", pad=0.01)


def draw_dispersion(image: Axes, profile: Axes, dispersion: Dispersion) -> None:
    frequencies, velocities, coherence, curves, start = dispersion
    mesh = image.pcolormesh(frequencies, velocities, coherence.T, vmin=0, cmap="magma")
    image.set(title="Dispersion image", xlabel="frequency (Hz)", ylabel="phase velocity (m/s)")
    image.loglog()
    for axis in (image.xaxis, image.yaxis):
        axis.set_major_formatter("{x:.0f}")
        axis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 1)))
    image.figure.colorbar(mesh, ax=image, label="coherence", pad=0.01)
    if curves is None or start is None:
        return profile.set_axis_off()
    for curve, style, mode in zip(curves, ("c", "c--"), ("fundamental", "higher"), strict=True):
        image.plot(frequencies, curve, style, label=f"the start's {mode} mode")
    image.legend(loc="upper right")
    for name, speeds in zip("PS", start[1:], strict=True):
        profile.plot(speeds, start[0], label=name)
    profile.set(title="The start's mean profile", xlabel="m/s", ylabel="depth below ground (m)")
    profile.set_xlim(left=0)
    profile.invert_yaxis()
    profile.legend()
