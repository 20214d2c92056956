"""Weights that lift the weak, deep part of a gradient."""

from dataclasses import dataclass

from torch import Tensor

from torchfwi.core.errors import non_negative, positive
from torchfwi.core.grid import Grid


@dataclass(frozen=True, kw_only=True)
class IlluminationScaling:
    """Divides by an estimate of the Hessian's diagonal, ``energy^power / v^velocity_power``.

    Args:
        power: On the energy that the sources bring to each node. 1 compensates the source
            side, and 2 a like receiver side too.
        velocity_power: A change of 1 m/s scatters less in fast rock. 4 makes the update one
            in slowness, and 6 one in squared slowness.
        floor: Share of the mean energy that is added, so that dark corners are not blown up.
    """

    power: float = 1.5
    velocity_power: float = 4.0
    floor: float = 0.02

    def __post_init__(self) -> None:
        non_negative("power", self.power)
        non_negative("velocity_power", self.velocity_power)
        positive("floor", self.floor)

    def __call__(self, grid: Grid, velocity: Tensor, illumination: Tensor) -> Tensor:
        energy = illumination / illumination.mean() + self.floor
        return (velocity / velocity.mean()) ** self.velocity_power / energy**self.power


@dataclass(frozen=True, kw_only=True)
class DepthScaling:
    """Multiplies by depth to a power. 0 leaves the gradient as it is.

    Depth counts from a twentieth of the model above its top, so the top row can still change.
    """

    power: float = 1.0

    def __post_init__(self) -> None:
        non_negative("power", self.power)

    def __call__(self, grid: Grid, velocity: Tensor, illumination: Tensor) -> Tensor:
        depth = (grid.depths() - grid.origin[0]) / grid.extent[0] + 0.05
        return (depth**self.power).to(velocity).expand_as(velocity)
