"""What the solvers of all wave equations share."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import deepwave
import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.physics.attenuation import LOSSLESS, Loss
from torchfwi.physics.numerics.mesh import Mesh
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.numerics.points import Points, in_cells, locate, under_staircase
from torchfwi.physics.numerics.storage import Storage, choose_storage
from torchfwi.physics.numerics.time_stepping import TimeStepping
from torchfwi.physics.numerics.windows import Window
from torchfwi.runtime.resources import BUDGET_IN_FORCE

# The mesh is chosen from the phase error itself, which Deepwave's rule of thumb approximates.
SIX_CELLS = "At least six grid cells per wavelength"
warnings.filterwarnings("ignore", SIX_CELLS, module="torchfwi.physics")

# Sees a wavefield on the mesh and its absorbing layer, with the number of strides run so far.
# A solve may start again, so an observer forgets what it has seen when that number is 0.
Observer = Callable[[int, Tensor], object]


class Solver(ABC):
    """Everything about a band's simulations that does not depend on the model's values.

    A subclass makes the call to Deepwave. Its sources are scaled so that amplitudes do not depend
    on the mesh.

    Args:
        plan: The band's mesh and time axis.
        histories: The wavefields over time that a shot's gradient keeps.
        budget: The bytes that shots in flight may take. None is most of what there is.

    Attributes:
        grid: The part of the mesh that it solves on.
        channels: The fields in a snapshot, as a shape. The first shows the illumination.
        joins: It has `joined`.
        forward_workers: The shots that may be in flight if they keep no wavefield.
        interval: Seconds between the wavefields that an observer sees.
    """

    channels: tuple[int, ...] = ()
    joins = False

    def __init__(
        self, plan: SimulationPlan, histories: int = 1, budget: float | None = None
    ) -> None:
        budget = BUDGET_IN_FORCE.get() if budget is None else budget
        # This refuses what cannot fit, before anything large is allocated.
        self.forward_workers = choose_storage(plan, 0, torch.empty(0), budget).workers
        self._histories, self._budget, self.grid = histories, budget, plan.grid
        self._storage: dict[tuple[torch.dtype, torch.device], Storage] = {}
        self._window: Window | None = None
        self._sources: tuple[int, ...] = ()
        self._wavelets: Tensor | None = None
        self.plan, self.survey, self.source = plan, plan.survey, plan.source
        self.scheme, self.layer, self.fastest = plan.scheme, plan.layer, plan.fastest
        self.snapshots, self.padded_shape = plan.snapshots, plan.padded_shape
        self.dt, self.interval = plan.dt, self.scheme.stride * self.scheme.dt
        self.times = self.dt * torch.arange(plan.samples, dtype=torch.float64)
        self.mesh = Mesh(plan.model, plan.grid, plan.surface.ground)
        self.stepping = TimeStepping(self.source, self.scheme, self.times)

    def storage(self, like: Tensor) -> Storage:
        """How gradients in this dtype and on this device are computed."""
        key = like.dtype, like.device
        if key not in self._storage:
            self._storage[key] = choose_storage(self.plan, self._histories, like, self._budget)
        return self._storage[key]

    def cropped(self, shot: int) -> "Solver":
        """This solver on a shot's window. `take` and `put` carry fields to it and back."""
        if self.plan.windows is None:
            return self
        part, window, step = copy(self), self.plan.windows[shot], self.scheme.spacing
        origin = [
            at + step * nodes.start for at, nodes in zip(self.grid.origin, window, strict=True)
        ]
        part.grid, part._window = Grid(list(map(len, window)), step, origin), window
        part.padded_shape = self.layer.padded(part.grid.shape)
        return part

    def firing(self, sources: tuple[int, ...], wavelets: Tensor | None) -> "Solver":
        """This solver, whose shots fire these sources together.

        ``wavelets`` are ``[source, time]`` for the whole survey, on the times of the plan's.
        """
        other = copy(self)
        other._sources, other._wavelets = sources, wavelets
        return other

    def joined(self, solvers: Sequence["Solver"], shots: Sequence[int]) -> "Solver":
        """One whose shot is a shot of each of these. Its media and traces have an axis for them."""
        raise NotImplementedError

    def take(self, field: Tensor) -> Tensor:
        for axis, nodes in enumerate(self._window or (), -self.grid.ndim):
            field = field.narrow(axis, nodes.start, len(nodes))
        return field

    def put(self, field: Tensor) -> Tensor:
        if self._window is None:
            return field
        whole = field.new_zeros(*field.shape[: -self.grid.ndim], *self.mesh.grid.shape)
        self.take(whole).copy_(field)
        return whole

    @abstractmethod
    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        """A model's fields on the mesh, differentiably."""

    def linearised(self, fields: Fields) -> tuple[Tensor, Callable[[Tensor], Fields]]:
        """`medium`, and what takes a gradient in it to one in each field. That works once."""
        with torch.enable_grad():
            leaves = {name: field.detach().requires_grad_() for name, field in fields.items()}
            medium = self.medium(**leaves)

        def pull_back(gradient: Tensor) -> Fields:
            parts = list(leaves.values())
            gradients = torch.autograd.grad(medium, parts, gradient, materialize_grads=True)
            return dict(zip(leaves, gradients, strict=True))

        return medium.detach(), pull_back

    def to_model(self, velocity: Tensor, gradient: Tensor) -> Tensor:
        """Any number of gradients in the mesh's velocity, as gradients in ``velocity``."""
        return self.mesh.pull_back(velocity, self.fastest, gradient)

    def _nodes_around(self, positions: Tensor, like: Tensor) -> Points:
        if (ground := self.mesh.ground) is None:
            return locate(positions, self.grid, self.plan.surface.reflects, like)
        place = in_cells(positions, self.grid)[:, 1], ground.cells_below(positions)
        stencils = under_staircase(*place, ground.surface_rows(self.grid), self.grid.shape)
        return Points(stencils, self.grid.shape, like)

    def receivers(self, shot: int, medium: Tensor) -> Points:
        return self._nodes_around(self.survey.receivers[shot], medium)

    def positions(self, shot: int) -> Tensor:
        """``[source, axis]``: where a shot is fired."""
        return self.survey.sources[list(self._sources or [shot])]

    def injected(self, shot: int, offset: float = 0.0) -> Tensor:
        """``[source, step]`` in float64: their wavelets, ``offset`` steps after each step."""
        sources = list(self._sources or [shot])
        if self._wavelets is None:
            return self.stepping.wavelet(offset).expand(len(sources), -1)
        wavelets = self._wavelets[sources].double()
        return wavelets @ self.stepping.injection(offset).like(wavelets)

    def point_source(self, shot: int, like: Tensor) -> tuple[Points, Tensor]:
        """Where a shot is fired, and its ``[source, step]`` wavelets for each unit of volume."""
        points = self._nodes_around(self.positions(shot), like)
        return points, self.injected(shot).to(like) / self.scheme.spacing**self.survey.ndim

    @abstractmethod
    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        """Deepwave's arguments that differ from shot to shot."""

    @abstractmethod
    def solve(
        self,
        medium: Tensor,
        sources: dict[str, Any],
        receivers: Points | None = None,
        observers: Sequence[Observer] = (),
        **options: Any,
    ) -> Tensor:
        """Run one simulation, with Deepwave's ``options``. Returns the nodes' records."""

    def pressure(self, snapshot: Tensor) -> Tensor:
        """From what an observer sees."""
        return snapshot

    def sizes(self, medium: Tensor) -> Tensor:
        """What a change of each of the medium's values is large or small against."""
        largest = medium.abs().amax(tuple(range(-self.grid.ndim, 0)), keepdim=True)
        return torch.where(largest > 0, medium.abs().maximum(1e-3 * largest), 1)

    def with_room(self, medium: Tensor, change: Tensor) -> Tensor:
        """The nearest medium that stays valid if this small change is added or subtracted."""
        return medium

    def by_reciprocity(self, medium: Tensor, shot: int, residual: Tensor) -> Tensor:
        """``sum(traces * residual)``, differentiable in the wavelets if Deepwave's is not."""
        raise NotImplementedError

    def loss(self, medium: Tensor) -> Loss:
        """The attenuation that is left to an operator on the traces."""
        return LOSSLESS

    def traces(self, receivers: Points, recorded: Tensor, medium: Tensor) -> Tensor:
        """``[receiver, time]`` from what Deepwave recorded at the receivers' nodes."""
        resampling = self.stepping.to_traces(loss=self.loss(medium))
        return receivers.gather(recorded[0]) @ resampling.like(recorded)

    # An equation whose gradient comes from a second solve also defines these.

    def reverse(self, receivers: Points, residual: Tensor, medium: Tensor) -> dict[str, Any]:
        """As `shoot`, to send ``[receiver, time]`` back into the model, last step first."""
        raise NotImplementedError

    def stretch(self, history: Tensor, channels: slice) -> None:
        """Apply the absorbing layer's stretch to these channels of the snapshots, in place."""
        self.layer.stretch_history(history)

    def gradient(self, medium: Tensor, correlation: Tensor) -> Tensor:
        """The gradient on the mesh, from a source field's correlation with a `reverse` one."""
        raise NotImplementedError

    # One that migrates defines these too, unless its medium is the velocity.

    def speed(self, medium: Tensor) -> Tensor:
        """The P velocity on the mesh."""
        return medium

    def scattering(self, medium: Tensor) -> Tensor:
        """The change in the medium that a scatterer ``dv / v^3`` of 1 stands for."""
        return medium**3

    def watcher(self, **observers: Sequence[Observer]) -> Callable[..., None] | None:
        """Deepwave's callback, which shows each named wavefield to its observers."""
        # Each field alternates between two buffers. Slicing one anew for every stride would hold
        # the interpreter's lock against the other shots.
        views: dict[int, Tensor] = {}

        def watch(state: deepwave.CallbackState) -> None:
            for name, watching in observers.items():
                address = state.get_wavefield(name, view="full").data_ptr()
                if address not in views:
                    if len(views) >= 2 * len(observers):
                        views.clear()
                    views[address] = state.get_wavefield(name, view="pml").squeeze(0)
                for observer in watching:
                    observer(state.step // self.scheme.stride, views[address])

        return watch if any(observers.values()) else None

    def settings(self) -> dict[str, Any]:
        """Deepwave's numerical arguments. All are fixed, so the misfit is one smooth function."""
        widths = [width for pair in self.layer.widths for width in pair]
        courant = self.plan.equation.courant_number(self.scheme.order, self.grid.ndim)
        return {
            "grid_spacing": self.scheme.spacing,
            "dt": self.scheme.dt,
            "accuracy": self.scheme.order,
            "pml_width": widths,
            "boundary": ["pml" if width else "free" for width in widths],
            "pml_freq": self.layer.frequency,
            # A hair of room each way, so that rounding neither halves the step nor warns.
            "max_vel": self.fastest * (1 + 1e-5),
            "courant_number": courant * (1 + 1e-3),
            "callback_frequency": self.scheme.stride,
            "check_output_finite": False,
        }


def solver_for(plan: SimulationPlan, histories: int = 1, budget: float | None = None) -> Solver:
    """The `Solver` of the plan's equation."""
    return type(plan.equation).solver(plan, histories, budget)
