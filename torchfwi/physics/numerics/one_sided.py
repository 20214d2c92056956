"""Sources and receivers beside an interface, across which the field jumps or ends.

A sinc that reached across the sea floor would mix the water's motion with the rock's. These weights
use the nodes of one side only. They are the least-squares best for waves from all directions, up to
a given wavenumber.
"""

import math

import torch
from torch import Tensor

from torchfwi.physics.numerics.points import HALFWIDTH, Stencils, sincs

# The share of the field that is taken to be error. It keeps extrapolation from blowing up.
NOISE = 1e-3
# A smaller weight is a rounding error.
TINY = 1e-9
POINTS_AT_ONCE = 128
# The rows and the columns on each side of a point that do for waves of five cells or more. Each
# node of a receiver is recorded, and is a source of the second solve, at every step.
COMPACT = (3, 2)


def one_sided(
    cells: Tensor, allowed: Tensor, surface: float | None, wavenumber: float, compact: bool = False
) -> Stencils:
    """Sincs, but for the points whose sinc would touch a node that is not ``allowed``.

    Args:
        cells: ``[point, (z, x)]``, in cells.
        allowed: ``[z, x]``.
        surface: The row, in cells, about which the field is odd. None if there is none.
        wavenumber: The greatest in the field, in radians for each cell.
        compact: Those points keep to `COMPACT`.
    """
    flat, weights = sincs(cells, allowed.shape, surface, whole=True)
    beside = (~allowed.flatten()[flat] & (weights.abs() > TINY)).any(1).nonzero()[:, 0]
    halves = COMPACT if compact else (HALFWIDTH, HALFWIDTH)
    window = torch.cartesian_prod(*(torch.arange(1 - n, n + 1, dtype=cells.dtype) for n in halves))
    weights[beside], size = 0, len(window)
    for some in beside.split(POINTS_AT_ONCE):
        nodes = cells[some, None].floor() + window
        index = (nodes[..., 0].clamp(min=0) * allowed.shape[1] + nodes[..., 1]).long()
        used = allowed.flatten()[index] & (nodes[..., 0] >= 0)
        pairs = _covariance(nodes, nodes, surface, wavenumber) * used[:, None] * used[..., None]
        wanted = _covariance(nodes, cells[some, None], surface, wavenumber)[..., 0] * used
        # Far nodes are trusted less, which keeps the weights compact.
        noise = NOISE * (1 + (nodes - cells[some, None]).square().sum(-1))
        flat[some, :size] = index
        weights[some, :size] = torch.linalg.solve(pairs + noise.diag_embed(), wanted)
    # A node without weight would still have to be recorded.
    nearest = flat.gather(1, weights.abs().argmax(1, keepdim=True))
    return Stencils(torch.where(weights.abs() > TINY, flat, nearest), weights)


def _covariance(first: Tensor, second: Tensor, surface: float | None, wavenumber: float) -> Tensor:
    """``[..., first, second]``, of a field whose wavenumbers fill a disc."""

    def between(others: Tensor) -> Tensor:
        phase = (min(wavenumber, math.pi) * torch.cdist(first, others)).clamp(min=1e-4)
        return 2 * torch.special.bessel_j1(phase) / phase

    if surface is None:
        return between(second)
    images = torch.stack([2 * surface - second[..., 0], second[..., 1]], -1)
    return between(second) - between(images)
