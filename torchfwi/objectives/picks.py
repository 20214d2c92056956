"""The picks' own term in an inversion's cost. Head waves are too weak for a waveform misfit."""

import numpy as np
import torch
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
    """A function of the fields, whose gradient lies along the rays."""

    def __init__(self, picks: Picks, surface: Surface) -> None:
        assert surface.ground is not None, "picks are made on land"
        self.picks, self._rock = picks, surface.rock
        self._rays = RayGraph.of(picks, surface.grid, surface.ground.numpy())
        self._blur = [
            torch.eye(surface.grid.shape[0]).double(),
            _blur(surface.grid.coordinates(1), picks.interval),
        ]

    def _slowness(self, velocity: Tensor) -> Tensor:
        return 1 / fill_air({"velocity": velocity}, self._rock)["velocity"].double()

    def __call__(self, fields: Fields) -> Tensor:
        # Rays are thinner than waves, so alone they would carve fast channels into the model.
        slowness = apply_along_axes(self._blur, self._slowness(fields["velocity"]))
        plain = slowness.detach().cpu().numpy()
        paths = self._rays.trace(plain)
        misses = (paths @ plain.ravel() - self.picks.times) / self.picks.errors
        roots = np.sqrt(1 + (misses / OUTLIER) ** 2)
        value = 2 * OUTLIER**2 * float(np.mean(roots - 1))
        slopes = paths.T @ (2 * misses / (roots * self.picks.errors * len(misses)))
        linear = slowness.flatten() @ torch.from_numpy(slopes).to(slowness)
        return (WEIGHT * (value + linear - linear.detach())).to(fields["velocity"])


def _blur(x: Tensor, length: float) -> Tensor:
    weights = torch.exp(-2 * ((x[:, None] - x) / length) ** 2)
    return weights / weights.sum(1, keepdim=True)
