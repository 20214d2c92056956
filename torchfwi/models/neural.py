"""A model that is a coordinate network."""

import math
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from torchfwi.core.arrays import Array
from torchfwi.core.errors import count, positive
from torchfwi.core.grid import Grid
from torchfwi.core.public import public
from torchfwi.models.computed import ComputedModel

# A network output of 1 is this relative change. It lets one learning rate suit grids and networks.
GAIN = 0.1


class NeuralModel(ComputedModel):
    """The start plus a change that a network of position gives, which begins as zero.

    The network sees sines and cosines of the position, at random wavelengths from twice the
    model's size down to ``finest`` (Tancik et al., 2020). Train it with `torch.optim`.

    Args:
        velocity: The starting values in m/s, ``[z, x]`` or ``[z, y, x]``.
        grid: Where the nodes lie.
        width: The units in each hidden layer, which is also the number of wavelengths.
        depth: How many hidden layers it has.
        finest: The shortest wavelength, in metres. The default is 16 of the grid's cells.
        seed: The seed of the random wavelengths and of the first weights.
        options: `GridModel`'s other arguments.

    >>> model = NeuralModel(torch.full((20, 30), 2000.0), Grid((20, 30), 25.0))
    >>> model()["velocity"].unique().tolist()
    [2000.0]
    """

    wavenumbers: Tensor

    @public
    def __init__(
        self,
        velocity: Array,
        grid: Grid,
        *,
        width: int = 64,
        depth: int = 2,
        finest: float | None = None,
        seed: int = 0,
        **options: Any,
    ) -> None:
        super().__init__(velocity, grid, **options)
        sizes = [2 * count("width", width), *[width] * count("depth", depth)]
        finest = 16 * max(grid.spacing) if finest is None else positive("finest", finest)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(count("seed", seed, 0))
            layers = [part for pair in pairwise(sizes) for part in (nn.Linear(*pair), nn.SiLU())]
            self.network = nn.Sequential(*layers, last := nn.Linear(width, len(self.inverted)))
            directions = nn.functional.normalize(torch.randn(grid.ndim, width), dim=0)
        nn.init.zeros_(last.weight), nn.init.zeros_(last.bias)
        lengths = torch.logspace(math.log10(2 * max(grid.extent)), math.log10(finest), width)
        self.register_buffer("wavenumbers", 2 * math.pi * directions / lengths)
        self.to(self.start)

    def values(self) -> Tensor:
        axes = [self.grid.coordinates(i) - at for i, at in enumerate(self.grid.origin)]
        phases = torch.cartesian_prod(*(axis.to(self.start) for axis in axes)) @ self.wavenumbers
        change = self.network(torch.cat([phases.sin(), phases.cos()], 1))
        change = GAIN * change.T.unflatten(1, self.grid.shape) * self.free
        return self.project(self.start_values() + self.typical_sizes() * change)
