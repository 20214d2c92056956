"""The picks' own term in an inversion's cost. Head waves are too weak for a waveform misfit."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import fill_air
from torchfwi.core.picks import Picks
from torchfwi.core.signal.separable import apply_along_axes
from torchfwi.core.surface import Surface
from torchfwi.physics.rays import RayGraph

# On the mean of the picks' costs, each of which is about its squared miss over its error.
WEIGHT = 0.02
# Beyond this many errors, a miss counts linearly.
OUTLIER = 2.0


class PickMisfit:
    """A function of the fields, whose gradient lies along the rays.

    A batch of shots takes the picks of as many.
    """

    def __init__(self, picks: Picks, surface: Surface) -> None:
        self._order = np.unique(picks.shots, return_inverse=True)[1]
        assert surface.ground is not None, "picks are made on land"
        self.picks, self._rock = picks, surface.rock
        self._rays = RayGraph.of(picks, surface.grid, surface.ground.numpy())
        self._blur = [
            torch.eye(surface.grid.shape[0]).double(),
            _blur(surface.grid.coordinates(1), picks.interval),
        ]

    def _slowness(self, velocity: Tensor) -> Tensor:
        return 1 / fill_air({"velocity": velocity}, self._rock)["velocity"].double()

    def _rows(self, shots: Sequence[int] | None) -> NDArray[np.bool_]:
        """Shots are picked and simulated in unlike numbers, so a batch only seeds the choice."""
        picked = 1 + self._order.max()
        chosen = np.random.RandomState(shots or 0).permutation(picked)
        return np.isin(self._order, chosen[: len(shots) if shots else picked])

    def __call__(self, fields: Fields, shots: Sequence[int] | None = None) -> Tensor:
        rows = self._rows(shots)
        picks = self.picks[rows]
        # Rays are thinner than waves, so alone they would carve fast channels into the model.
        slowness = apply_along_axes(self._blur, self._slowness(fields["velocity"]))
        plain = slowness.detach().cpu().numpy()
        paths = self._rays.trace(plain, rows)
        misses = (paths @ plain.ravel() - picks.times) / picks.errors
        roots = np.sqrt(1 + (misses / OUTLIER) ** 2)
        value = 2 * OUTLIER**2 * float(np.mean(roots - 1))
        slopes = paths.T @ (2 * misses / (roots * picks.errors * len(misses)))
        linear = slowness.flatten() @ torch.from_numpy(slopes).to(slowness)
        return (WEIGHT * (value + linear - linear.detach())).to(fields["velocity"])


def _blur(x: Tensor, length: float) -> Tensor:
    weights = torch.exp(-2 * ((x[:, None] - x) / length) ** 2)
    return weights / weights.sum(1, keepdim=True)
