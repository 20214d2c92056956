"""Luo & Xie's local slant stack: a 2D wavefield's plane waves, from a window around each node."""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.signal.fourier import ramp

# Complex values held at once.
BATCH = 2_000_000


class SlantStack:
    """``u(p, x) = sum over x' of W(x' - x) u(x') exp(i omega p . (x' - x))``.

    ``W`` is a round Hann window. A wave that travels as ``exp(i (omega t - K . x))`` peaks at
    the slowness ``p = K / omega``.

    Args:
        field: One frequency of a wavefield, complex ``[z, x]``.
        spacing: Metres between its nodes.
        diameter: Of the window, in metres.
    """

    def __init__(self, field: Tensor, spacing: Sequence[float], diameter: float) -> None:
        half = [max(1, int(diameter / (2 * step))) for step in spacing]
        self._lags = [
            step * torch.arange(-n, n + 1).to(field.real)
            for n, step in zip(half, spacing, strict=True)
        ]
        self._radius = torch.hypot(self._lags[0][:, None], self._lags[1])
        self._window = ramp(self._radius, diameter / 2, 0.0)
        padded = F.pad(field, (half[1], half[1], half[0], half[0]))
        self._patches = padded.unfold(0, 2 * half[0] + 1, 1).unfold(1, 2 * half[1] + 1, 1)

    def scan(self, node: tuple[int, int], omega: float, slownesses: Tensor) -> Tensor:
        """The slowness analysis at one node: ``|u(p)|`` over ``[p_z, p_x]``."""
        down, across = (
            torch.exp(1j * omega * torch.outer(slownesses.to(lags), lags)) for lags in self._lags
        )
        return (down @ (self._patches[node] * self._window) @ across.T).abs() / self._window.sum()

    def on_circle(self, wavenumber: Tensor, directions: Tensor) -> Tensor:
        """``[z, x, direction]`` plane waves at each node's own ``omega / v``.

        They are scaled so that, for a plane wave, the directions add up to the field.
        """
        rows, columns = self._patches.shape[:2]
        nodes = torch.cartesian_prod(torch.arange(rows), torch.arange(columns))
        per_node = self._window.numel() + 3 * len(directions) * max(self._window.shape)
        parts = []
        for z, x in (batch.T for batch in nodes.split(max(1, BATCH // per_node))):
            k = wavenumber[z, x][:, None, None]
            down, across = (
                _unit(k * torch.outer(component, lags))
                for component, lags in zip(
                    (directions.cos(), directions.sin()), self._lags, strict=True
                )
            )
            stacks = ((down @ (self._patches[z, x] * self._window)) * across).sum(-1)
            gain = (self._window * torch.special.bessel_j0(k * self._radius) ** 2).sum((1, 2))
            parts.append(stacks / (len(directions) * gain[:, None]))
        return torch.cat(parts).unflatten(0, (rows, columns))


def _unit(phase: Tensor) -> Tensor:
    return torch.complex(phase.cos(), phase.sin())


def even_directions(number: int, like: Tensor) -> Tensor:
    """Radians from straight down, all round the circle."""
    return torch.arange(number).to(like) * (2 * math.pi / number)
