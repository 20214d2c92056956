"""Where the staggered fields lie, and the sources and receivers among them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.physics.equations.staggered import BELOW, BESIDE, CORNER, NODE
from torchfwi.physics.numerics.one_sided import one_sided
from torchfwi.physics.numerics.points import Points, Stencils, in_cells

# The medium's first five channels, and a snapshot's: the mean and the half difference of the
# normal stresses, the shear stress, and the two particle velocities.
PLACES: tuple[tuple[float, float], ...] = (NODE, NODE, CORNER, BELOW, BESIDE)
STRESSES = 3
# For pressure, vz and vx: its channel, and Deepwave's names for its source and its receiver.
CHANNELS, SOURCE_NAMES, RECEIVER_NAMES = [0, 3, 4], ("pressure_rate", "y", "x"), ("p", "y", "x")


def nodes_of(points: Points | None, code: int) -> Tensor:
    """The nodes of one component."""
    assert points is not None
    return points.nodes[:, points.nodes[0, :, 0] == code, 1:]


def source_arguments(points: Points, rates: Tensor, medium: Tensor) -> dict[str, Any]:
    """Volume rates and forces. Deepwave divides a force by its uniform model's density, 1."""
    amplitudes = points.spread(rates).mul_(points.read(medium.detach()[CHANNELS]))
    codes, counts = points.nodes[0, :, 0].unique_consecutive(return_counts=True)
    parts = zip(codes.tolist(), amplitudes[None].split(counts.tolist(), 1), strict=True)
    return {"sources": {SOURCE_NAMES[code]: (part, nodes_of(points, code)) for code, part in parts}}


@lru_cache(maxsize=128)
def component_points(
    positions: bytes,
    components: bytes,
    present: bytes,
    grid: Grid,
    slack: float,
    wavenumbers: tuple[float, float],
    dtype: torch.dtype,
    device: torch.device,
) -> Points:
    """On a ``[component, z, x]`` array. Hydrophones keep to the water, and all else to the rock.

    A hydrophone up to ``slack`` cells below the mesh's sea floor lies on the real one.
    """
    cells = in_cells(torch.frombuffer(bytearray(positions), dtype=torch.float64).view(-1, 2), grid)
    codes = torch.frombuffer(bytearray(components), dtype=torch.long)
    matter, rock = torch.frombuffer(bytearray(present), dtype=torch.bool).view(2, *grid.shape)
    water, vacuum = matter & ~rock, not matter[0].any()
    above = (cells[:, 0] - slack).round().long().clamp(min=int(vacuum))
    wet = (codes == 0) & water[above, cells[:, 1].round().long()]
    below = torch.cat([rock[1:], rock[-1:]])
    sides = [(wet, water, 0.5 if vacuum else None, wavenumbers[0])]
    sides += [
        (~wet & (codes == code), allowed, None, wavenumbers[1])
        for code, allowed in enumerate((rock, rock | below, rock))
    ]
    return points_on_sides(cells, codes, sides, torch.empty(0, dtype=dtype, device=device))


def points_on_sides(
    cells: Tensor,
    codes: Tensor,
    sides: Sequence[tuple[Tensor, Tensor, float | None, float]],
    like: Tensor,
    compact: bool = False,
) -> Points:
    """Each of the ``sides`` has some points of one component, and `one_sided`'s other arguments."""
    parts, order, shape = [], [], sides[0][1].shape
    for rows, allowed, surface, wavenumber in sides:
        if rows.any():
            code = int(codes[rows][0])
            staggered = cells[rows] - torch.tensor(PLACES[CHANNELS[code]])
            flat, weights = one_sided(staggered, allowed, surface, wavenumber, compact)
            parts.append((flat + code * allowed.numel(), weights))
            order.append(rows.nonzero()[:, 0])
    back = torch.cat(order).argsort()
    stencils = Stencils(*(torch.cat(part)[back] for part in zip(*parts, strict=True)))
    return Points(stencils, (len(CHANNELS), *shape), like, codes)
