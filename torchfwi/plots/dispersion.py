"""A land line's dispersion image."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from torchfwi.core.arrays import Values


class Dispersion(NamedTuple):
    """A ``[frequency, velocity]`` image, and the start's curves and mean profile if there is one.

    Attributes:
        curves: The phase velocity of the fundamental mode, and of the first higher one.
        profile: Depths below the ground, then the P velocity if there is one, and the S velocity.
    """

    frequencies: Values
    velocities: Values
    coherence: Values
    curves: list[Values] | None = None
    profile: tuple[Values, Values | None, Values] | None = None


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
        if speeds is not None:
            profile.plot(speeds, start[0], label=name)
    profile.set(title="The start's mean profile", xlabel="m/s", ylabel="depth below ground (m)")
    profile.set_xlim(left=0)
    profile.invert_yaxis()
    profile.legend()
