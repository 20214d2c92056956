"""What the solvers share that write their own staggered medium over Deepwave's.

Deepwave is started on a uniform model, and the staggered parameters are written over it before the
first step. Its own bound on the time step is about twice as strict as water over rock needs, and
its averages cannot place a boundary between two rows. Gradients come from a second solve.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.physics.attenuation import Loss
from torchfwi.physics.equation import STAGGERED
from torchfwi.physics.numerics.points import Points
from torchfwi.physics.shots.solver import Solver

# Where each field lies, in cells from the nodes.
Place = tuple[float, float]
NODE, BELOW, BESIDE, CORNER = (0.0, 0.0), (0.5, 0.0), (0.0, 0.5), (0.5, 0.5)


class StaggeredSolver(Solver):
    """Its medium has the factor of each field's update, then ``1 / Q`` and the mean of that.

    Attenuation has two parts. The wavefield is damped, node by node, as the band's middle frequency
    would be. An operator on the traces then makes the loss follow frequency, for the mean Q.

    Attributes:
        places: Of those fields, which are also a snapshot's channels.
        stresses: So many of them come first, and are stepped with Deepwave's pressure.
    """

    places: ClassVar[tuple[Place, ...]]
    stresses: ClassVar[int]

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.channels = (self.plan.equation.stored_fields(2),)

    @abstractmethod
    def _locate(self, positions: Tensor, codes: Tensor, medium: Tensor) -> Points:
        """Each point on the nodes of the field that its code names."""

    @abstractmethod
    def _fired(self, shot: int, medium: Tensor) -> tuple[Points, Tensor]:
        """The sources, and their ``[source, step]`` rates."""

    @abstractmethod
    def _arguments(self, points: Points, rates: Tensor, medium: Tensor) -> dict[str, Any]:
        """Those sources, as `solve` takes them."""

    def _simulated(self, shot: int) -> tuple[int, Tensor]:
        """As the survey's. The code 0 is Deepwave's pressure, and the others are its velocities."""
        return self.survey.simulated(shot)

    @cached_property
    def _grids(self) -> dict[tuple[float, float], Grid]:
        mesh, step = self.mesh.grid, self.scheme.spacing
        return {
            place: Grid(
                mesh.shape, step, [o + step * by for o, by in zip(mesh.origin, place, strict=True)]
            )
            for place in self.places
        }

    def _felt(self, values: Tensor, axis: int) -> Tensor:
        """The mean of the values between nodes that a node's stencil reaches along an axis."""
        weights = [abs(c) for c in STAGGERED[self.scheme.order]]
        index = torch.arange(size := values.shape[axis], device=values.device)
        terms = [
            weight * values.index_select(axis, (index + shift).clamp(0, size - 1))
            for j, weight in enumerate(weights)
            for shift in (j, -j - 1)
        ]
        return torch.stack(terms).sum(0) / (2 * sum(weights))

    def loss(self, medium: Tensor) -> Loss:
        return Loss(float(medium.detach()[-1].max()), self.source.middle, self.source.middle)

    def _decay(self, medium: Tensor) -> Tensor:
        """What is left of a wave after one stride."""
        return torch.exp(-math.pi * self.source.middle * self.interval * medium[-2])

    def _wavenumber(self, speed: float | None = None) -> float:
        """The band's greatest, in radians for each cell. By default it is that of the S waves."""
        speed = speed or self.plan.equation.shortest or self.plan.slowest  # type: ignore[attr-defined]
        return 2 * math.pi * self.source.quantile(0.99) * self.scheme.spacing / speed

    def receivers(self, shot: int, medium: Tensor) -> Points:
        return self._locate(self.survey.receivers[shot], self._simulated(shot)[1], medium)

    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        return self._arguments(*self._fired(shot, medium), medium)

    def by_reciprocity(self, medium: Tensor, shot: int, residual: Tensor) -> Tensor:
        """The receivers send the residual backwards, and the sources record it."""
        (sources, strength), receivers = self._fired(shot, medium), self.receivers(shot, medium)
        rates = residual.new_empty(len(residual), self.stepping.steps)
        is_force = self._simulated(shot)[0] > 0
        for moving, rows, matrix in self._resamplings(receivers, medium):
            steps, late = (residual[rows] @ matrix.T).flip(1), moving - is_force
            rates[rows] = F.pad(-steps if late else steps, (late, -late))
        recorded = self.solve(medium, self._arguments(receivers, rates, medium), sources)
        return (sources.gather(recorded[0]).flip(1) * strength).sum()

    def _resamplings(
        self, receivers: Points, medium: Tensor
    ) -> Iterator[tuple[bool, Tensor, Tensor]]:
        """For hydrophones and for geophones, which lag by half a step: their rows and matrix."""
        assert receivers.codes is not None
        for moving in (False, True):
            if len(rows := ((receivers.codes > 0) == moving).nonzero()[:, 0].to(medium.device)):
                yield (
                    moving,
                    rows,
                    self.stepping.to_traces(-moving / 2, self.loss(medium)).like(medium),
                )

    def traces(self, receivers: Points, recorded: Tensor, medium: Tensor) -> Tensor:
        steps = receivers.gather(recorded[0])
        traces = steps.new_empty(len(steps), len(self.times))
        for _, rows, matrix in self._resamplings(receivers, medium):
            traces[rows] = steps[rows] @ matrix
        return traces

    def reverse(self, receivers: Points, residual: Tensor, medium: Tensor) -> dict[str, Any]:
        """The field that they excite is the adjoint field's rate of change, with its decay's."""
        rates = residual.new_empty(len(residual), self.stepping.steps)
        decay = math.pi * self.source.middle * self.loss(medium).inverse_q
        for moving, rows, matrix in self._resamplings(receivers, medium):
            steps = F.pad((residual[rows] @ matrix.T).flip(1), (1 + moving, -moving))
            rate = steps.diff() / self.scheme.dt + decay * (steps[:, 1:] + steps[:, :-1]) / 2
            rates[rows] = -rate if moving else rate
        return self._arguments(receivers, rates, medium) | {"adjoint": True}

    def stretch(self, history: Tensor, channels: slice) -> None:
        for channel, place in zip(history.unbind(1), self.places[channels], strict=False):
            self.layer.stretch_history(channel, place)

    def gradient(self, medium: Tensor, correlation: Tensor) -> Tensor:
        parameters, total = (
            medium[: len(correlation)],
            self.scheme.stride * self.layer.fold(correlation),
        )
        total[self.stresses :] *= -1
        # Both fields were seen before they were damped.
        gradient = (total * self._decay(medium) / parameters / parameters).where(parameters > 0, 0)
        return F.pad(gradient, (0, 0, 0, 0, 0, len(medium) - len(gradient)))
