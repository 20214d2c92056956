"""Regular surveys laid over a model."""

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, count, finite, positive
from torchfwi.core.grid import Grid
from torchfwi.core.survey import Survey


def fixed_spread(
    grid: Grid, shots: int, receiver_spacing: float, source_depth: float, receiver_depth: float
) -> Survey:
    """Evenly spread shots, all recorded by receivers that cover the whole model.

    Depths count from the model's top. In 3D there are ``shots`` along each horizontal axis.
    """
    step = positive("receiver_spacing", receiver_spacing)
    sources = _plane(grid, source_depth, [count("shots", shots)] * (grid.ndim - 1))
    counts = [max(1, round(length / step)) for length in grid.extent[1:]]
    return Survey(sources, [_plane(grid, receiver_depth, counts)] * len(sources))


def streamer(
    grid: Grid,
    shots: int,
    receiver_spacing: float,
    source_depth: float,
    receiver_depth: float,
    near_offset: float,
    far_offset: float,
) -> Survey:
    """A 2D line sailed towards +x. Receivers that trail outside the model are left out.

    The first shot has a third of its streamer inside.
    """
    if grid.ndim != 2:
        raise InputError("a streamer survey is 2D only. Use acquisition=fixed_spread.")
    near, far = positive("near_offset", near_offset), positive("far_offset", far_offset)
    if not near <= far < 3 * grid.extent[1]:
        raise InputError(
            "far_offset must lie between near_offset and three times the model's width."
        )
    step = positive("receiver_spacing", receiver_spacing)
    offsets = torch.arange(near, far + step / 2, step, dtype=torch.float64)
    first = grid.origin[1] + max(near, far / 3)
    along = torch.linspace(first, grid.end[1], count("shots", shots), dtype=torch.float64)

    def at(depth: float, x: Tensor) -> Tensor:
        return torch.stack([torch.full_like(x, grid.origin[0] + finite("a depth", depth)), x], 1)

    trailing = [x - offsets[offsets <= x - grid.origin[1] + 1e-6] for x in along]
    return Survey(at(source_depth, along), [at(receiver_depth, x) for x in trailing])


def _plane(grid: Grid, depth: float, counts: list[int]) -> Tensor:
    """Points at one depth, each in the middle of an equal share of the model."""
    axes = [torch.tensor([grid.origin[0] + finite("a depth", depth)], dtype=torch.float64)]
    for first, length, n in zip(grid.origin[1:], grid.extent[1:], counts, strict=True):
        axes.append(first + length * (torch.arange(n, dtype=torch.float64) + 0.5) / n)
    return torch.cartesian_prod(*axes)
