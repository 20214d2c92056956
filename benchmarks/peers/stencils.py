"""Devito operators with a convolutional PML and subsampled snapshots, one shot on each core."""

import math
from queue import SimpleQueue

import devito as dv
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from torchfwi.runtime.threads import sum_shots

from .cases import SHOTS, Case
from .layout import Gradient, Layout


def _tensor(field: dv.Function) -> Tensor:
    return torch.from_numpy(np.asarray(field.data))


class Strip(dv.SubDomain):
    """The cells on one side of the grid."""

    def __init__(self, grid: dv.Grid, axis: int, side: str, width: int) -> None:
        self.name, self._own = f"{side}{axis}", (axis, side, width)
        super().__init__(grid=grid)

    def define(self, dimensions: tuple[dv.Dimension, ...]) -> dict[dv.Dimension, object]:
        axis, *extent = self._own
        return {own: tuple(extent) if i == axis else own for i, own in enumerate(dimensions)}


class Operators:
    """One core's fields and compiled loops. Sources and receivers lie in one row of the mesh."""

    def __init__(self, layout: Layout, boundary: int) -> None:
        self._layout, self._boundary, order = layout, boundary, layout.order
        shape = [size + 2 * boundary for size in layout.mesh.grid.shape]
        grid = dv.Grid(tuple(shape), tuple(layout.spacing * (size - 1) for size in shape))
        time, t, x = grid.time_dim, grid.stepping_dim, grid.dimensions[1]
        steps, self._zeroed = layout.stepping.steps, []
        u = dv.TimeFunction(name="u", grid=grid, time_order=2, space_order=order)
        self._scale = scale = dv.Function(name="scale", grid=grid, space_order=0)  # (v dt)^2
        self._image = dv.Function(name="image", grid=grid, space_order=0)
        self._fired, self._recorded = (
            dv.Function(name=name, dimensions=(time, x), shape=(steps, shape[1]), space_order=0)
            for name in ("fired", "recorded")
        )
        row = boundary + int(layout.receivers(0).nodes[0, 0, 0])
        step = [dv.Eq(u.forward, 2 * u - u.backward + scale * u.laplace)]
        step += [equation for axis in (0, 1) for equation in self._absorb(grid, u, axis)]
        step += [dv.Eq(u[t + 1, row, x], u[t + 1, row, x] + scale[row, x] * self._fired)]
        self._zeroed += [u, self._image]

        snapshots = steps // layout.stride
        every = dv.ConditionalDimension("every", parent=time, factor=layout.stride)
        kept = dv.TimeFunction(
            name="kept", grid=grid, time_dim=every, save=snapshots + 1, space_order=0
        )
        forward = [dv.Eq(kept, u), dv.Eq(self._recorded, u[t, row, x])]
        earlier = kept[(snapshots - every, *grid.dimensions)]
        backward = [dv.Eq(self._image, self._image + earlier * u)]
        self._forward, self._backward = (
            dv.Operator(step + own, subs=grid.spacing_map) for own in (forward, backward)
        )

    def _absorb(self, grid: dv.Grid, u: dv.TimeFunction, axis: int) -> list[dv.Eq]:
        layout, width, size = self._layout, self._boundary, grid.shape[axis]
        along = grid.dimensions[axis]
        depth = (width - np.minimum(np.arange(size), np.arange(size)[::-1])).clip(0) / width
        damping = 1.5 * layout.fastest * math.log(1000) / (width * layout.spacing) * depth**2
        rate = damping + math.pi * layout.pml_frequency * (1 - depth)
        a, b = (
            dv.Function(name=f"{name}{axis}", dimensions=(along,), shape=(size,), space_order=0)
            for name in "ab"
        )
        a.data[:] = np.exp(-rate * layout.dt)
        b.data[:] = damping / rate * (np.exp(-rate * layout.dt) - 1)
        psi, zeta = (
            dv.Function(name=f"{name}{axis}", grid=grid, space_order=layout.order)
            for name in ("psi", "zeta")
        )
        self._zeroed += [psi, zeta]
        slope, equations = dv.Derivative(psi, along, fd_order=layout.order), []
        first, second = (dv.Derivative(u, (along, n), fd_order=layout.order) for n in (1, 2))
        for side in ("left", "right"):
            strip = Strip(grid, axis, side, width + layout.order // 2)
            equations += [
                dv.Eq(psi, a * psi + b * first, subdomain=strip),
                dv.Eq(zeta, a * zeta + b * (second + slope), subdomain=strip),
                dv.Eq(u.forward, u.forward + self._scale * (slope + zeta), subdomain=strip),
            ]
        return equations

    def _solve(self, operator: dv.Operator, nodes: Tensor, amplitudes: Tensor) -> None:
        for field in (*self._zeroed, self._fired):
            _tensor(field).zero_()
        _tensor(self._fired)[:, nodes[0, :, 1] + self._boundary] = amplitudes.T
        operator.apply(time_m=0, time_M=self._layout.stepping.steps - 1)

    def gradient(self, shot: int, velocity: Tensor, residual: Tensor) -> tuple[Tensor, Tensor]:
        """On the mesh, and the traces. By reciprocity, the adjoint solve is a forward one."""
        layout, width = self._layout, self._boundary
        receivers, stepping = layout.receivers(shot), layout.stepping
        padded = pad(velocity, [width] * 4, "replicate")[0]
        _tensor(self._scale)[:] = (padded * layout.dt) ** 2
        self._solve(self._forward, *layout.source(shot))
        recorded = _tensor(self._recorded).T[receivers.nodes[0, :, 1] + width]
        traces = receivers.gather(recorded) @ stepping.to_traces().like(recorded)
        adjoint = receivers.spread(residual @ stepping.to_adjoint.like(residual))
        self._solve(self._backward, receivers.nodes, adjoint)
        image = _tensor(self._image)[width:-width, width:-width]
        return 2 * layout.stride * image / velocity**3, traces


def tuned(case: Case, *, boundary: int, **choices: float) -> Gradient:
    layout, residual, idle = Layout.of(case, **choices), case.stored("residual"), SimpleQueue()
    for _ in range(torch.get_num_threads()):
        idle.put(own := Operators(layout, boundary))
        own.gradient(0, layout.medium(case.start), residual[0])  # Compiles.

    def gradient(model: Tensor) -> Tensor:
        medium = layout.medium(model)

        def work(shot: int) -> tuple[Tensor, ...]:
            parts = (own := idle.get()).gradient(shot, medium, residual[shot])
            idle.put(own)
            return parts[:1]  # The traces were made only so that their time counts.

        (total,) = sum_shots(work, range(SHOTS), model.device)
        return layout.pull_back(model, total)

    return gradient
