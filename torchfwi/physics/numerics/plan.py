"""The size of a band's simulations, worked out before anything large is allocated."""

import math

import torch

from torchfwi.core.grid import Grid
from torchfwi.core.surface import Surface
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.equation import Equation
from torchfwi.physics.numerics.absorbing import AbsorbingLayer
from torchfwi.physics.numerics.discretisation import OVERSAMPLING, discretise
from torchfwi.physics.numerics.mesh import covering
from torchfwi.physics.numerics.points import HALFWIDTH
from torchfwi.physics.numerics.source import Source
from torchfwi.physics.numerics.time_stepping import step_count
from torchfwi.physics.settings import ModellingSettings

# Shots are cropped only if that saves this share of the mesh, on average.
LEAST_SAVING = 0.25

# The nodes along each axis of the mesh that a shot is modelled on.
Window = tuple[range, ...]


class SimulationPlan:
    """A band's scheme, mesh and time axis.

    With an ``aperture``, each shot is modelled only that many metres beyond its spread.

    Attributes:
        model: The model's grid.
        grid: The mesh's.
        surface: The model's top.
        padded_shape: The shape of a wavefield, which takes in the absorbing layer.
        q_frequency: At which the velocities hold, if there is attenuation.
        steps: Time steps in a simulation.
        snapshots: How many of their wavefields a gradient uses.
        samples: In a trace.
        windows: Each shot's part of the mesh. None if all take the whole.
        most_cells: In any shot's wavefield.
        receiver_rows: The rows of the mesh that the receivers' stencils touch.
    """

    def __init__(
        self,
        grid: Grid,
        survey: Survey,
        wavelet: Wavelet,
        settings: ModellingSettings,
        equation: Equation,
        aperture: float | None = None,
    ) -> None:
        self.surface = Surface.of(grid, settings.free_surface, settings.ground_depth)
        self.equation = equation = equation.under(self.surface)
        self.settings, free_surface, ground = settings, self.surface.reflects, self.surface.ground
        equation.check_survey(survey)
        self.surface.check_stations(survey)
        self.slowest, self.fastest = settings.velocity_range
        self.duration = settings.duration
        self.model, self.survey = grid, survey
        self.source = Source(wavelet, settings.band)
        self.q_frequency = equation.q_frequency or self.source.peak
        self.scheme = discretise(equation, grid, self.source, settings)
        self.dt = settings.dt or 1 / (OVERSAMPLING * self.source.top)
        self.samples = math.floor(self.duration / self.dt + 1e-6) + 1
        highest = grid.origin[0] if ground is None else float(ground.min())
        top = highest + (equation.first_row or 0) * self.scheme.spacing if free_surface else None
        self.grid = covering(grid, survey, self.scheme.spacing, top, equation.margin)
        self.steps = step_count(self.source, self.scheme, (self.samples - 1) * self.dt)
        self.snapshots = self.steps // self.scheme.stride
        # The layer absorbs well above this frequency. It is low enough for all of the band.
        tuning = min(self.source.quantile(0.1), self.slowest / (8 * self.scheme.spacing))
        self.layer = AbsorbingLayer(self.scheme, self.fastest, tuning, grid.ndim, free_surface)
        self.padded_shape = self.layer.padded(self.grid.shape)
        self.windows = None if aperture is None else self._windows(aperture)
        shapes = [tuple(map(len, window)) for window in self.windows or ()] or [self.grid.shape]
        self.most_cells = max(
            equation.cells(self.layer.padded(shape), free_surface) for shape in shapes
        )
        depths = torch.cat([table[:, 0] for table in survey.receivers])
        level = not (free_surface or equation.margin) and bool(depths.min() == depths.max())
        spread = float(depths.max() - depths.min()) / self.scheme.spacing
        self.receiver_rows = 1 if level else math.ceil(spread) + 2 * HALFWIDTH

    def __str__(self) -> str:
        return f"{' x '.join(map(str, self.grid.shape))} nodes at {self.scheme}"

    def _windows(self, aperture: float) -> list[Window] | None:
        reach, windows = (
            max(aperture, (HALFWIDTH + 1 + self.equation.margin) * self.scheme.spacing),
            [],
        )
        origin = torch.tensor(self.grid.origin, dtype=torch.float64)
        for source, table in zip(self.survey.sources, self.survey.receivers, strict=True):
            least, most = torch.cat([source[None], table]).aminmax(dim=0)
            first = ((least - reach - origin) / self.scheme.spacing).floor().long().tolist()
            last = ((most + reach - origin) / self.scheme.spacing).ceil().long().tolist()
            across = list(zip(first, last, self.grid.shape, strict=True))[1:]
            windows.append(
                (
                    range(self.grid.shape[0]),
                    *(range(max(a, 0), min(b + 1, n)) for a, b, n in across),
                )
            )
        mean = sum(math.prod(map(len, window)) for window in windows) / len(windows)
        return windows if mean <= (1 - LEAST_SAVING) * math.prod(self.grid.shape) else None
