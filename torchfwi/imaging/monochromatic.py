"""Green's functions at one frequency, over a whole model."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.core.errors import positive
from torchfwi.core.fourier import ramp
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.parallel import map_shots
from torchfwi.core.separable import apply_along_axes, linear_interpolation
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.absorbing import interior
from torchfwi.physics.shot import model_shot
from torchfwi.physics.solver import Solver
from torchfwi.physics.spectra import Spectra

# Wavelengths by which the model is continued on every side, to taper the fields in.
MARGIN = 3.0


class Monochromatic:
    """The wavefields of point sources at one frequency, in a model and a margin around it.

    Args:
        velocity: m/s.
        grid: Its grid.
        frequency: Hz.
        points: The sources' positions, in metres with depth first.

    Attributes:
        grid: The model's grid with the margin.
        velocity: The model on that grid.
        fields: Complex ``[point, *grid]``, fading to zero across the margin.
    """

    def __init__(
        self, velocity: Tensor, grid: Grid, frequency: float, points: Sequence[Sequence[float]]
    ) -> None:
        self.frequency = positive("frequency", frequency)
        survey = Survey(points, [points] * len(points))
        survey.check_inside(grid)
        slowest, fastest = float(velocity.min()), float(velocity.max())
        self._margins = [math.ceil(MARGIN * slowest / (frequency * h)) for h in grid.spacing]
        self.grid = Grid(
            [n + 2 * m for n, m in zip(grid.shape, self._margins, strict=True)],
            grid.spacing,
            [o - m * h for o, m, h in zip(grid.origin, self._margins, grid.spacing, strict=True)],
        )
        self.velocity = apply_along_axes(linear_interpolation(grid, self.grid), velocity)
        crossing = math.hypot(*self.grid.extent) / float(velocity.reciprocal().mean() ** -1)
        self._solver = Solver(
            self.grid,
            survey,
            Wavelet.ricker(frequency, 0.04 / frequency),
            duration=1.3 * crossing + 10 / frequency,
            velocity_range=(slowest, 1.1 * fastest),
            band=FrequencyBand(0, 1.5 * frequency),
            dt=None,
            tolerance=0.1,
        )
        medium = self._solver.medium(self.velocity)
        fields = map_shots(lambda i: self._field(medium, i), range(len(points)), medium.device)
        self.fields = torch.stack(list(fields))

    def _field(self, medium: Tensor, index: int) -> Tensor:
        solver, frequency = self._solver, torch.tensor([self.frequency], dtype=torch.float64)
        spectra = Spectra(solver, frequency, medium)
        model_shot(solver, medium, index, [spectra])
        strength = solver.source.spectrum(frequency).item() * spectra.scale / solver.interval
        field = solver.mesh.interpolate(interior(spectra.values[0], medium.ndim)) / strength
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
