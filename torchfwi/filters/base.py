"""What every angle filter shares."""

import torch
from torch import Tensor, nn

from torchfwi.core.errors import InputError
from torchfwi.core.grid import PerAxis, spacings
from torchfwi.core.model import check_velocity


class AngleFilter(nn.Module):
    """Keeps the part of a gradient that was scattered through a band of angles.

    Call one as ``filter(gradient, velocity, frequency=..., band=...)``.

    Args:
        spacing: Metres between the gradient's nodes: one number, or one per axis.
    """

    def __init__(self, spacing: PerAxis) -> None:
        super().__init__()
        self.spacing = spacing

    def resolve(
        self, gradient: Tensor, velocity: Tensor | float
    ) -> tuple[Tensor, tuple[float, ...]]:
        """The velocity at every node of ``gradient``, and the spacing along each of its axes."""
        if gradient.ndim not in (2, 3) or not gradient.is_floating_point():
            raise InputError(
                "a gradient is a real [z, x] or [z, y, x] tensor, "
                f"not {gradient.dtype} of shape {tuple(gradient.shape)}."
            )
        velocity = torch.as_tensor(velocity).detach().to(gradient)
        if velocity.ndim and velocity.shape != gradient.shape:
            raise InputError(
                f"the velocity has shape {tuple(velocity.shape)} and the gradient "
                f"{tuple(gradient.shape)}. Give both on one grid, or one constant velocity."
            )
        check_velocity(velocity.expand_as(gradient))
        return velocity.expand_as(gradient), spacings(self.spacing, gradient.ndim)

    def extra_repr(self) -> str:
        return f"spacing={self.spacing}"
