"""The size of a band's simulations, worked out before anything large is allocated."""

import math
from dataclasses import replace

import torch

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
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
from torchfwi.physics.numerics.windows import shot_windows
from torchfwi.physics.settings import ModellingSettings, Numerics

# A time step that follows the model is stable for this multiple of its greatest speed.
HEADROOM = 1.02
# The speeds that such steps are made for lie these factors apart.
RUNG = 1.05


class SimulationPlan:
    """A band's scheme, mesh and time axis.

    Of the ``numerics`` it takes the aperture, and whether the gradient is exact. No shot is
    modelled below the z ``bottom``.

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
        numerics: Numerics = Numerics(),  # noqa: B008
        bottom: float = math.inf,
    ) -> None:
        self.numerics, self.bottom = numerics, bottom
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
        self.scheme = discretise(equation, grid, self.source, settings, numerics.exact)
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
        room = (HALFWIDTH + 1 + equation.margin) * self.scheme.spacing
        self.windows = shot_windows(self.grid, survey, room, numerics.aperture, bottom)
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

    @property
    def modelled_rows(self) -> int:
        """The rows of the model's grid, from its top, that the shots are modelled in."""
        if self.windows is None:
            return self.model.shape[0]
        last = float(self.grid.coordinates(0)[len(self.windows[0][0]) - 1])
        return max(1, int((self.model.coordinates(0) <= last).sum()))

    def stable_for(self, fields: Fields, bound: float) -> float:
        """The speed, up to ``bound``, that a time step for these fields would be made for."""
        if not self.equation.caps_speed:
            return bound
        modelled = {name: field[: self.modelled_rows] for name, field in fields.items()}
        speed = max(HEADROOM * self.equation.fastest(modelled), self.slowest)
        return bound / RUNG ** max(0, math.floor(math.log(bound / speed, RUNG)))

    def at_speed(self, fastest: float) -> "SimulationPlan":
        """The same mesh and traces, with the time step that is stable up to another speed."""
        settings = replace(self.settings, velocity_range=(self.slowest, fastest))
        inputs = self.model, self.survey, self.source.wavelet
        return SimulationPlan(*inputs, settings, self.equation, self.numerics, self.bottom)
