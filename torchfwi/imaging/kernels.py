"""Sensitivity kernels: the gradient of one source, one receiver and one frequency."""

from collections.abc import Sequence

from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.grid import Grid
from torchfwi.filters.base import AngleFilter, Needs
from torchfwi.imaging.monochromatic import Monochromatic


class Kernel:
    """The velocity update that an early arrival asks for: positive along the ray.

    Args:
        velocity: m/s.
        grid: Its grid.
        frequency: Hz.
        source: Position in metres, depth first.
        receiver: Likewise.

    Attributes:
        waves: The Green's functions, on the model and a margin.
        pairs: Source and adjoint wavefields, whose correlations add up to the kernel.
    """

    def __init__(
        self,
        velocity: Tensor,
        grid: Grid,
        frequency: float,
        source: Sequence[float],
        receiver: Sequence[float],
    ) -> None:
        self.waves = Monochromatic(velocity, grid, frequency, [source, receiver])
        from_source, from_receiver = self.waves.fields
        arrival = from_source[self.waves.node(receiver)]
        self.pairs = [(from_source, -1j * arrival.sgn() * from_receiver.conj())]

    def filtered(self, angle_filter: AngleFilter | None, band: AngleBand) -> Tensor:
        """The kernel on the model's grid, through a filter or as it is."""
        waves = self.waves
        weight = (waves.velocity.min() / waves.velocity) ** 3
        settings = (waves.velocity, waves.frequency, band)
        if angle_filter is not None and angle_filter.needs is Needs.WAVEFIELDS:
            return waves.crop(weight * sum(angle_filter(u, r, *settings) for u, r in self.pairs))
        kernel = weight * sum((u * r.conj()).real for u, r in self.pairs)
        return waves.crop(kernel if angle_filter is None else angle_filter(kernel, *settings))
