"""Green's functions at one frequency, over a whole model."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.core.errors import positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.signal.fourier import ramp
from torchfwi.core.signal.separable import apply_along_axes, linear_interpolation
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.equations.scalar import Scalar
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.settings import ModellingSettings
from torchfwi.physics.shots.born_shot import demigrate_shot
from torchfwi.physics.shots.shot import model_shot
from torchfwi.physics.shots.solver import solver_for
from torchfwi.physics.shots.spectra import Spectra
from torchfwi.runtime.threads import map_shots

# Wavelengths by which the model is continued on every side, to taper the fields in.
MARGIN = 3.0


class Monochromatic:
    """The wavefields of point sources at one frequency, in a model and a margin around it.

    Args:
        velocity: m/s.
        grid: Its grid.
        frequency: Hz.
        points: The sources' positions, in metres with depth first.
        reflectivity: ``dv / v`` on the grid, if scattered fields are wanted.

    Attributes:
        grid: The model's grid with the margin.
        velocity: The model on that grid.
        fields: Complex ``[point, *grid]``, fading to zero across the margin.
        scattered: The fields that the reflectivity scatters once. None without one.
    """

    def __init__(
        self,
        velocity: Tensor,
        grid: Grid,
        frequency: float,
        points: Sequence[Sequence[float]],
        reflectivity: Tensor | None = None,
    ) -> None:
        self.frequency = positive("frequency", frequency)
        self._frequencies = torch.tensor([frequency], dtype=torch.float64)
        survey = Survey(points, [points] * len(points))
        survey.check_inside(grid)
        slowest, fastest = float(velocity.min()), float(velocity.max())
        self._margins = [math.ceil(MARGIN * slowest / (frequency * h)) for h in grid.spacing]
        self.grid = Grid(
            [n + 2 * m for n, m in zip(grid.shape, self._margins, strict=True)],
            grid.spacing,
            [o - m * h for o, m, h in zip(grid.origin, self._margins, grid.spacing, strict=True)],
        )
        extension = linear_interpolation(grid, self.grid)
        self.velocity = apply_along_axes(extension, velocity)
        crossing = math.hypot(*self.grid.extent) / float(velocity.reciprocal().mean() ** -1)
        settings = ModellingSettings(
            duration=(1.3 if reflectivity is None else 2.0) * crossing + 10 / frequency,
            velocity_range=(slowest, 1.1 * fastest),
            band=FrequencyBand(0, 1.5 * frequency),
            tolerance=0.1,
        )
        wavelet = Wavelet.ricker(frequency, 0.04 / frequency)
        self._solver = solver_for(SimulationPlan(self.grid, survey, wavelet, settings, Scalar()))
        medium = self._solver.medium(self.velocity)
        scatter = None
        if reflectivity is not None:
            extended = apply_along_axes(extension, reflectivity)
            scatter = self._solver.mesh.restrict(extended / self.velocity**2)

        def work(index: int) -> Tensor:
            spectra = [Spectra(self._solver, self._frequencies, medium) for _ in range(2)]
            if scatter is None:
                model_shot(self._solver, medium, index, spectra[:1])
            else:
                demigrate_shot(self._solver, medium, scatter, index, spectra[:1], spectra[1:])
            return torch.stack([self._field(one, medium) for one in spectra])

        shots, workers = range(len(points)), self._solver.forward_workers
        fields = torch.stack(list(map_shots(work, shots, medium.device, workers)))
        self.fields, self.scattered = fields[:, 0], None if scatter is None else fields[:, 1]

    def _field(self, spectra: Spectra, medium: Tensor) -> Tensor:
        solver = self._solver
        strength = (
            solver.source.spectrum(self._frequencies).item() * spectra.scale / solver.interval
        )
        field = solver.mesh.interpolate(solver.layer.interior(spectra.values[0])) / strength
        for axis, (nodes, margin) in enumerate(zip(self.grid.shape, self._margins, strict=True)):
            index_from_edge = torch.arange(nodes).minimum(torch.arange(nodes).flip(0)).to(medium)
            taper = ramp(index_from_edge, 0, margin)
            field = field * taper.reshape(-1, *[1] * (medium.ndim - 1 - axis))
        return field

    def node(self, position: Sequence[float]) -> tuple[int, ...]:
        """The index in ``grid`` of the node nearest to a position."""
        cells = zip(position, self.grid.origin, self.grid.spacing, strict=True)
        return tuple(round((value - origin) / step) for value, origin, step in cells)

    def crop(self, values: Tensor) -> Tensor:
        """A field on ``grid``, without the margin."""
        return values[tuple(slice(margin, -margin) for margin in self._margins)]
