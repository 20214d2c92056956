"""A smooth split of a model into ranges of velocity."""

import math

import torch
from torch import Tensor


def split_by_velocity(velocity: Tensor, parts: int) -> tuple[list[float], Tensor]:
    """Reference velocities, and ``[part, *model]`` cosines whose squares add up to one.

    The squares are the weights ``U_i`` of Kazei & Tessmer's eq. 18. The references are spaced
    by equal ratios, since a cut-off wavenumber is inversely proportional to velocity.
    """
    slowest, fastest = float(velocity.min()), float(velocity.max())
    if parts == 1 or fastest < slowest * (1 + 1e-4):
        return [math.sqrt(slowest * fastest)], torch.ones_like(velocity)[None]
    step = math.log(fastest / slowest) / (parts - 1)
    index = torch.arange(parts).to(velocity).reshape(-1, *[1] * velocity.ndim)
    distance = ((velocity / slowest).log() / step - index).abs()
    roots = torch.sin(math.pi / 2 * (1 - distance).clamp(min=0))
    return [slowest * math.exp(step * part) for part in range(parts)], roots
