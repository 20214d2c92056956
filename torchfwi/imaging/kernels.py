"""Sensitivity kernels: the gradient of one source and one receiver."""

import math
from collections.abc import Iterable, Sequence

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.filters.base import AngleFilter, Needs, needs
from torchfwi.imaging.monochromatic import Monochromatic
from torchfwi.physics.equations.scalar import Scalar
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.settings import ModellingSettings
from torchfwi.physics.shots.born_shot import BornShot
from torchfwi.physics.shots.shot import Shot
from torchfwi.physics.shots.solver import solver_for


class Kernel:
    """The velocity update that an early arrival asks for: positive along the ray.

    Args:
        velocity: m/s.
        grid: Its grid.
        frequency: Hz.
        source: Position in metres, depth first.
        receiver: Position in metres, depth first.
        reflectivity: ``dv / v`` on the grid. With it, the arrival is its reflection.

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
        reflectivity: Tensor | None = None,
    ) -> None:
        waves = self.waves = Monochromatic(
            velocity, grid, frequency, [source, receiver], reflectivity
        )
        legs = [(waves.fields[0], waves.fields[1])]
        if waves.scattered is not None:
            legs = [(waves.scattered[0], waves.fields[1]), (waves.fields[0], waves.scattered[1])]
        arrival = legs[0][0][waves.node(receiver)]
        self.pairs = [(u, -1j * arrival.sgn() * r.conj()) for u, r in legs]
        self._weight = (waves.velocity.min() / waves.velocity) ** 3

    def filtered(self, angle_filter: AngleFilter | None, angles: AngleBand) -> Tensor:
        """The kernel on the model's grid, through a filter or as it is."""
        waves = self.waves
        if angle_filter is None or needs(angle_filter) is not Needs.WAVEFIELDS:
            return self.cut(self.by_field(["velocity"])["velocity"], angle_filter, angles)
        settings = (waves.velocity, waves.frequency, angles)
        return waves.crop(self._weight * sum(angle_filter(u, r, *settings) for u, r in self.pairs))

    def cut(self, kernel: Tensor, angle_filter: AngleFilter | None, angles: AngleBand) -> Tensor:
        """One of `by_field` on the model's grid, through a filter of the stacked gradient."""
        settings = (self.waves.velocity, self.waves.frequency, angles)
        return self.waves.crop(kernel if angle_filter is None else angle_filter(kernel, *settings))

    def by_field(self, names: Iterable[str]) -> Fields:
        """Each field's kernel, with the margin, and with the strength of its radiation pattern."""
        waves, axes = self.waves, range(self.waves.grid.ndim)
        wavenumber = 2 * math.pi * waves.frequency / waves.velocity

        def slope(field: Tensor, axis: int, order: int) -> Tensor:
            derivative = (
                2j * math.pi * torch.fft.fftfreq(field.shape[axis], waves.grid.spacing[axis])
            )
            spectrum = torch.fft.fft(field.movedim(axis, -1)) * derivative**order
            return torch.fft.ifft(spectrum).movedim(-1, axis) / wavenumber**order

        def product(name: str, u: Tensor, r: Tensor) -> Tensor:
            if name == "velocity":
                return u * r
            if name == "density":
                return (u * r - sum(slope(u, axis, 1) * slope(r, axis, 1) for axis in axes)) / 2
            ux, rx = (torch.stack([slope(f, axis, 2) for axis in axes[1:]]).sum(0) for f in (u, r))
            return ux * rx if name == "epsilon" else (ux * slope(r, 0, 2) + slope(u, 0, 2) * rx) / 2

        return {
            name: self._weight * sum(product(name, u, r.conj()).real for u, r in self.pairs)
            for name in names
        }


def kernel_parts(
    velocity: Tensor,
    grid: Grid,
    frequency: float,
    source: Sequence[float],
    receiver: Sequence[float],
    reflectivity: Tensor,
) -> dict[str, Tensor]:
    """What one trace gives conventional and reflection FWI, for a Ricker wavelet's whole band."""
    slowest = float(velocity.min())
    settings = ModellingSettings(
        duration=(math.dist(source, receiver) + 2 * grid.extent[0]) / slowest + 4 / frequency,
        velocity_range=(slowest, 1.1 * float(velocity.max())),
        dt=0.04 / frequency,
        tolerance=0.1,
    )
    survey, wavelet = Survey([source], [[receiver]]), Wavelet.ricker(frequency, 0.04 / frequency)
    solver = solver_for(SimulationPlan(grid, survey, wavelet, settings, Scalar()))
    medium = solver.medium(velocity)
    direct = Shot(solver, medium, 0)
    reflected = BornShot(solver, medium, solver.mesh.restrict(reflectivity / velocity**2), 0)
    # An early arrival differs from the modelled one by its time derivative.
    first, second, _ = reflected.gradients(torch.gradient(reflected.traces, dim=1)[0])
    parts = {
        "Conventional FWI: direct wave": direct.gradient(torch.gradient(direct.traces, dim=1)[0]),
        "Conventional FWI: reflection": direct.gradient(reflected.traces),
        "Reflection FWI: source to reflector": first,
        "Reflection FWI: both legs": first + second,
    }
    return {title: solver.to_model(velocity, part) for title, part in parts.items()}
