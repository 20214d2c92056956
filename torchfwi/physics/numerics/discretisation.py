"""The cheapest spacing, order and time step that model a band accurately enough."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.physics.equation import Equation, Order
from torchfwi.physics.numerics.source import Source
from torchfwi.physics.settings import ModellingSettings

# Deepwave's CPU kernels take about this many times longer over an absorbing cell.
ABSORBING_COST = 3.0
# Fewest cells along the model's longest side, so that the near field stays a small part of it.
FEWEST_CELLS = 32
# Traces and wavefields are sampled at this multiple of the top frequency.
OVERSAMPLING = 2.5
# An inexact gradient samples its wavefields at this one. Below 2, their product would alias.
INEXACT_SAMPLING = 2.1
# Nodes to the shortest wavelength under a staircase of ground, whose error is of first order.
STAIRCASE_NODES = 8.0


@dataclass(frozen=True)
class Discretisation:
    """How one band is modelled.

    Attributes:
        spacing: Metres between the mesh's nodes, along every axis.
        order: Order of the spatial finite differences.
        dt: The time step, in seconds.
        stride: Time steps between the wavefields that enter the gradient.
        pml_width: Cells in the absorbing layer.
    """

    spacing: float
    order: Order
    dt: float
    stride: int
    pml_width: int

    def __str__(self) -> str:
        return f"{self.spacing:.3g} m, order {self.order}, {1e3 * self.dt:.3g} ms"


def phase_error(
    equation: Equation, source: Source, order: Order, cell_time: Tensor, duration: float
) -> Tensor:
    """RMS phase lag, in radians, of a wave that runs along an axis for ``duration`` seconds.

    ``cell_time`` holds candidates for the seconds that the wave takes to cross one cell. Time
    stepping adds nothing: `TimeStepping` removes its dispersion.
    """
    omega = 2 * math.pi * source.frequencies
    stepped = equation.wavenumber(order, cell_time[:, None] * omega) / cell_time[:, None]
    lag = duration * (omega - stepped)
    return (lag**2 @ source.power).sqrt()


def discretise(
    equation: Equation, grid: Grid, source: Source, settings: ModellingSettings, exact: bool = True
) -> Discretisation:
    """The cheapest scheme whose slowest wave lags at most the tolerance by the record's end."""
    slowest, fastest = settings.velocity_range
    widest = equation.widest_spacing(slowest, source.top) / slowest
    if np.ptp(0 if settings.ground_depth is None else settings.ground_depth) and equation.staircase:
        widest = min(widest, 1 / (STAIRCASE_NODES * source.top))
    cell_times = widest * torch.logspace(-2, 0, 400, dtype=torch.float64)
    schemes, rate = [], (OVERSAMPLING if exact else INEXACT_SAMPLING) * source.top
    for order in equation.orders:
        error = phase_error(equation, source, order, cell_times, settings.duration)
        accurate = cell_times[error <= settings.tolerance]
        spacing = slowest * float(accurate.max() if len(accurate) else cell_times[0])
        spacing = equation.aligned(min(spacing, max(grid.extent) / FEWEST_CELLS))
        dt = equation.courant_number(order, grid.ndim) * spacing / (fastest * math.sqrt(grid.ndim))
        stride = max(1, math.floor(1 / (rate * dt)))
        schemes.append(Discretisation(spacing, order, dt, stride, settings.pml_width))
    return min(schemes, key=lambda scheme: _cost(grid, scheme))


def _cost(grid: Grid, scheme: Discretisation) -> float:
    cells = [length / scheme.spacing + 1 for length in grid.extent]
    inner = math.prod(cells)
    layer = math.prod(n + 2 * scheme.pml_width + scheme.order for n in cells) - inner
    return (scheme.order + 2) * (inner + ABSORBING_COST * layer) / scheme.dt
