"""Sources and receivers between the nodes of a mesh."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.signal.separable import windowed_sinc

HALFWIDTH = 5
KAISER_SHAPE = 5.5


class Stencils(NamedTuple):
    """``[point, node]``: the flat indices of the nodes around each point, and their weights."""

    flat: Tensor
    weights: Tensor


def in_cells(positions: Tensor, mesh: Grid) -> Tensor:
    cells = (positions - positions.new_tensor(mesh.origin)) / positions.new_tensor(mesh.spacing)
    return torch.where((cells - cells.round()).abs() < 1e-6, cells.round(), cells)


def sincs(
    cells: Tensor, shape: Sequence[int], surface: float | None, whole: bool = False
) -> Stencils:
    """Windowed sincs (Hicks, 2002). Unless ``whole``, an axis on whose nodes all lie needs none.

    What would reach above a free ``surface``, in cells, is mirrored with the opposite sign. That is
    the ghost.
    """
    flat = torch.zeros(len(cells), 1, dtype=torch.long)
    weights = cells.new_ones(len(cells), 1)
    for axis, size in enumerate(shape):
        centre = cells[:, axis, None]
        reach = torch.arange(1 - HALFWIDTH, HALFWIDTH + 1) if whole or centre.frac().any() else 0
        near = centre.floor() + reach
        along = windowed_sinc(near - centre, HALFWIDTH, KAISER_SHAPE)
        if surface is not None and not axis:
            along = along * (near - surface).sign()
            near = ((near - surface).abs() + surface).clamp(min=0)
        flat = (flat[:, :, None] * size + near.long()[:, None]).flatten(1)
        weights = (weights[:, :, None] * along[:, None]).flatten(1)
    return Stencils(flat, weights)


def under_staircase(
    across: Tensor, below: Tensor, surface: Tensor, shape: Sequence[int]
) -> Stencils:
    """As `sincs` in 2D, if each column has a ``surface`` row of its own.

    The points lie ``across`` cells from the first column, and ``below`` cells under the surface.
    """
    columns, along = sincs(across[:, None], shape[1:], None, whole=True)
    depths, down = sincs(below[:, None], shape[:1], 0.0, whole=True)
    rows = (surface.long()[columns][:, None] + depths[..., None]).clamp(0, shape[0] - 1)
    flat, weights = rows * shape[1] + columns[:, None], down[..., None] * along[:, None]
    return Stencils(flat.flatten(1), weights.flatten(1))


class Points:
    """Interpolation between points and the nodes around them.

    Each node is listed once however many points share it, as Deepwave requires.

    Attributes:
        nodes: ``[1, node, axis]`` indices, as Deepwave takes them.
        codes: Each point's component, if the solver has several.
    """

    def __init__(
        self, stencils: Stencils, shape: Sequence[int], like: Tensor, codes: Tensor | None = None
    ) -> None:
        (flat, weights), self.codes = stencils, codes
        unique, columns = flat.flatten().unique(return_inverse=True)
        rows = torch.arange(len(flat)).repeat_interleave(flat.shape[1])
        self.nodes = torch.stack(torch.unravel_index(unique, shape), 1)[None].to(like.device)
        self._matrix = torch.sparse_coo_tensor(
            torch.stack([rows, columns]),
            weights.flatten(),
            (len(flat), len(unique)),
            check_invariants=False,
        ).to(like)

    def __len__(self) -> int:
        return len(self._matrix)

    def read(self, field: Tensor) -> Tensor:
        """``[node, 1]``: a field's values at the nodes."""
        return field[tuple(self.nodes[0].T)][:, None]

    def gather(self, at_nodes: Tensor) -> Tensor:
        """``[node, time]`` to ``[point, time]``."""
        return torch.sparse.mm(self._matrix, at_nodes.contiguous())

    def spread(self, at_points: Tensor) -> Tensor:
        """``[point, time]`` to ``[node, time]``: the transpose of `gather`."""
        return torch.sparse.mm(self._matrix.t(), at_points.contiguous())


def locate(positions: Tensor, mesh: Grid, free_surface: bool, like: Tensor) -> Points:
    """`Points`, from a small store of recent ones. Shots often share their receivers."""
    return _recent(positions.numpy().tobytes(), mesh, free_surface, like.dtype, like.device)


@lru_cache(maxsize=64)
def _recent(
    positions: bytes, mesh: Grid, free_surface: bool, dtype: torch.dtype, device: torch.device
) -> Points:
    table = torch.frombuffer(bytearray(positions), dtype=torch.float64).reshape(-1, mesh.ndim)
    stencils = sincs(in_cells(table, mesh), mesh.shape, -1.0 if free_surface else None)
    return Points(stencils, mesh.shape, torch.empty(0, dtype=dtype, device=device))
