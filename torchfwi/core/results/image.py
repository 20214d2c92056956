"""The result of a migration."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class Image:
    """A stack and its gathers, as ``dv / v`` on the model's grid.

    Attributes:
        stack: ``[z, x]``.
        gathers: ``[angle, z, x]``.
        angles: Their reflection angles, in degrees.
        flatness: How well they line up: 1 is flat.
    """

    stack: Tensor
    gathers: Tensor
    angles: tuple[float, ...]
    flatness: float
