"""Built-in models. Each is a function of the grid it is to fill."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.core.errors import finite, positive
from torchfwi.core.grid import Grid, per_axis


def gradient(grid: Grid, surface: float, slope: float) -> Tensor:
    """``surface`` m/s at depth zero, and ``slope`` m/s more for each metre down."""
    profile = positive("surface", surface) + finite("slope", slope) * grid.depths()
    return profile.expand(grid.shape).float().clone()


def inclusion(
    grid: Grid,
    surface: float,
    slope: float,
    velocity: float,
    centre: Sequence[float],
    semi_axes: Sequence[float],
) -> Tensor:
    """A `gradient` that holds an ellipse of one velocity. Both lists have depth first."""
    inside = radius(grid, centre, semi_axes) <= 1
    return gradient(grid, surface, slope).masked_fill(inside, positive("velocity", velocity))


def radius(grid: Grid, centre: Sequence[float], semi_axes: Sequence[float]) -> Tensor:
    """Each node's distance from ``centre``, in units of the semi-axes."""
    middle, sizes = (
        per_axis("centre", centre, grid.ndim),
        per_axis("semi_axes", semi_axes, grid.ndim),
    )
    axes = [(grid.coordinates(i) - middle[i]) / sizes[i] for i in range(grid.ndim)]
    return torch.stack(torch.meshgrid(axes, indexing="ij")).norm(dim=0)


def anomaly(
    grid: Grid, background: float, peak: float, centre: Sequence[float], semi_axes: Sequence[float]
) -> Tensor:
    """Any field that is constant but for a Gaussian that reaches ``peak``."""
    shape = torch.exp(-(radius(grid, centre, semi_axes) ** 2))
    return (background + (finite("peak", peak) - finite("background", background)) * shape).float()


def reflectors(
    grid: Grid, surface: float, slope: float, depths: Sequence[float], jump: float, dip: float = 0.0
) -> Tensor:
    """A `gradient` with sharp interfaces that leave its trend as it is.

    Args:
        grid: The grid to fill.
        surface: As in `gradient`.
        slope: The velocity's rise with depth, as in `gradient`.
        depths: Of each interface, under the middle of the model.
        jump: The relative rise in velocity across each. It dies away within about 100 m.
        dip: Degrees by which they deepen with x.
    """
    across = grid.coordinates(-1) - grid.coordinates(-1).mean()
    depth = grid.depths() - across * math.tan(math.radians(finite("dip", dip)))
    factor = torch.ones(grid.shape, dtype=torch.float64)
    for level in depths:
        below = depth - finite("a reflector's depth", level)
        side = (2 * below / grid.spacing[0]).clamp(-1, 1)  # A cell that it crosses holds a blend.
        factor += finite("jump", jump) / 2 * side * torch.exp(-below.abs() / 50)
    return (gradient(grid, surface, slope) * factor).float()


def gas_cloud(
    grid: Grid,
    surface: float,
    slope: float,
    depths: Sequence[float],
    jump: float,
    slowdown: float,
    centre: Sequence[float],
    semi_axes: Sequence[float],
    water_depth: float = 0.0,
) -> Tensor:
    """`reflectors` with a Gaussian lens, slower by the share ``slowdown`` at its centre.

    The top ``water_depth`` metres are water.
    """
    lens = anomaly(grid, 0.0, finite("slowdown", slowdown), centre, semi_axes)
    rock = (reflectors(grid, surface, slope, depths, jump) * (1 - lens)).float()
    water = grid.depths() - grid.origin[0] < finite("water_depth", water_depth)
    return rock.masked_fill(water, 1500.0)


def hill(grid: Grid, height: float, centre: float, width: float) -> Tensor:
    """The ground's elevation at each column: a Gaussian that falls to 1 / e at ``width`` metres."""
    across = (grid.coordinates(1) - finite("centre", centre)) / positive("width", width)
    return finite("height", height) * torch.exp(-(across**2))


def soil(grid: Grid, surface: float, slope: float, bedrock: float, factor: float = 1.0) -> Tensor:
    """A `gradient` with a soft lens and a stiff block, over bedrock whose top dips to the right.

    Args:
        grid: The grid to fill. The bodies keep their places in it.
        surface: As in `gradient`.
        slope: As in `gradient`.
        bedrock: How many times faster the bedrock is than the soil above it.
        factor: On the whole, such as Vp / Vs to make the P velocity from the same numbers.
    """
    depth, width = grid.extent
    lens = radius(grid, (0.14 * depth, 0.33 * width), (0.09 * depth, 0.11 * width)) <= 1
    block = radius(grid, (0.16 * depth, 0.68 * width), (0.08 * depth, 0.07 * width)) <= 1
    deep = grid.depths() > depth * (0.3 + 0.1 * grid.coordinates(1) / width)
    contrast = torch.where(deep, positive("bedrock", bedrock), 1 - 0.25 * lens + 0.25 * block)
    return (positive("factor", factor) * gradient(grid, surface, slope) * contrast).float()
