"""What an expert's script adds around a propagator. Every peer is given it."""

import math
from collections.abc import Callable

import torch
from deepwave.discretisation import critical_courant_number
from torch import Tensor

from torchfwi import FrequencyBand, Grid, Survey, Wavelet
from torchfwi.physics.numerics.discretisation import Discretisation
from torchfwi.physics.numerics.mesh import Mesh, covering
from torchfwi.physics.numerics.points import Points, locate
from torchfwi.physics.numerics.source import Source
from torchfwi.physics.numerics.time_stepping import TimeStepping

from .cases import WAVELET, Case

# The gradient of a case's ``sum(traces * residual)`` in a model, over its shots.
Gradient = Callable[[Tensor], Tensor]


class Layout:
    """A mesh of any spacing, with sources and receivers between its nodes.

    Time dispersion is removed from the traces, so the best time step is the longest stable one.

    Args:
        rate: Snapshots in a period of the band's top frequency.
        staggered: The mesh is for elastic waves, and the points lie on the vertical velocity's.
    """

    def __init__(
        self,
        grid: Grid,
        survey: Survey,
        wavelet: Wavelet,
        band: FrequencyBand | None,
        times: Tensor,
        speeds: tuple[float, float],
        *,
        spacing: float,
        order: int,
        rate: float,
        staggered: bool = False,
    ) -> None:
        source, (slowest, self.fastest) = Source(wavelet, band), speeds
        kind = "elastic" if staggered else "scalar"
        self.courant = 0.99 * critical_courant_number(order, propagator=kind)
        # Deepwave refuses an elastic max_vel below sqrt(2 (lambda + mu) / rho) at this step.
        self.bound = self.fastest * (1.171 if staggered else 1.001)
        self.dt = self.courant * spacing / (self.bound * math.sqrt(2))
        self.stride = max(1, math.floor(1 / (rate * source.top * self.dt)))
        self.spacing, self.order, self._survey = spacing, order, survey
        self._points = covering(grid, survey, spacing, None)
        top, left = self._points.origin
        self.mesh = Mesh(
            grid, Grid(self._points.shape, spacing, (top - staggered * spacing / 2, left))
        )
        scheme = Discretisation(spacing, order, self.dt, self.stride, pml_width=0)
        self.stepping = TimeStepping(source, scheme, times)
        self.pml_frequency = min(source.quantile(0.1), slowest / (8 * spacing))

    @classmethod
    def of(cls, case: Case, **choices: float) -> "Layout":
        speeds = float(case.start.min()), float(case.start.max())
        problem = case.grid, case.survey(), WAVELET, case.band, case.times, speeds
        return cls(*problem, staggered=case.elastic, **choices)

    def medium(self, model: Tensor) -> Tensor:
        """The model on the mesh."""
        return self.mesh.velocity(model, self.fastest)

    def pull_back(self, model: Tensor, gradient: Tensor) -> Tensor:
        """A gradient in the `medium`, as one in the model."""
        return self.mesh.pull_back(model, self.fastest, gradient)

    def receivers(self, shot: int) -> Points:
        return locate(self._survey.receivers[shot], self._points, False, torch.empty(0))

    def source(self, shot: int) -> tuple[Tensor, Tensor]:
        """Its nodes, and their ``[node, step]`` amplitudes."""
        points = locate(self._survey.sources[shot, None], self._points, False, torch.empty(0))
        wavelet = self.stepping.wavelet().float() / self.spacing**2
        return points.nodes, points.spread(wavelet[None])
