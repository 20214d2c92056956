"""What happens between the strides of Deepwave's elastic solve."""

from collections.abc import Sequence

import deepwave
import torch
from torch import Tensor

from torchfwi.physics.equations.elastic.points import STRESSES
from torchfwi.physics.shots.solver import Observer, Solver

# Strides between two looks for such growth.
WATCH = 8


class Growth(Exception):
    """A wave grows in the PML."""


class Callback:
    """Once a stride: at first it writes the medium, and then it shows and damps the wavefield."""

    def __init__(
        self,
        solver: Solver,
        medium: Tensor,
        decay: Tensor | None,
        observers: Sequence[Observer],
        adjoint: bool,
        watch: bool,
    ) -> None:
        self._layer, self._watch = solver.layer, watch
        self._peaks: list[float] = []
        self._scheme, self._observers, self._adjoint = solver.scheme, observers, adjoint
        self._medium = solver.layer.extend(medium[:5])
        self._decay = None if decay is None else solver.layer.extend(decay)
        self._snapshot = torch.empty_like(self._medium[: solver.channels[0]])
        self._push = self._medium[3:] * (solver.scheme.dt / solver.scheme.spacing)

    def _begin(self, state: deepwave.CallbackState) -> None:
        bulk, mu, corner, down, along = self._medium
        arrays = {
            "lamb": bulk - mu,
            "mu": mu,
            "mu_yx": corner,
            "buoyancy_y": down,
            "buoyancy_x": along,
        }
        for name, values in arrays.items():
            state.get_model(name, view="pml").copy_(values)
        names = ("sigmayy_0", "sigmaxx_0", "sigmaxy_0", "vy_0", "vx_0")
        self._fields = [state.get_wavefield(name, view="pml")[0] for name in names]
        self._channels = self._snapshot.unbind()
        # Each stress's two neighbours of each velocity node, in arrays that have a border.
        zz, xx, xz = (state.get_wavefield(name, view="full")[0] for name in names[:3])
        border, (rows, columns) = self._scheme.order // 2, bulk.shape

        def at(field: Tensor, z: int, x: int) -> Tensor:
            return field[border + z :][:rows, border + x :][:, :columns]

        self._neighbours = [
            (at(zz, 1, 0), at(zz, 0, 0), at(xz, 0, 0), at(xz, 0, -1)),
            (at(xx, 0, 1), at(xx, 0, 0), at(xz, 0, 0), at(xz, -1, 0)),
        ]

    def __call__(self, state: deepwave.CallbackState) -> None:
        if not state.step:
            self._begin(state)
        if self._watch and not state.step % (WATCH * self._scheme.stride):
            self._check_growth()
        if self._observers:
            self._take_snapshot()
            for observer in self._observers:
                observer(state.step // self._scheme.stride, self._snapshot)
        if self._decay is not None:
            torch._foreach_mul_(self._fields, [self._decay] * len(self._fields))

    def _check_growth(self) -> None:
        stress = self._fields[0].abs() + self._fields[1].abs()
        self._peaks.append(peak := float(stress.max()))
        rising = len(self._peaks) > 2 and self._peaks[-3] < self._peaks[-2] < peak
        if rising and peak > max(
            1e-3 * max(self._peaks), 2 * float(self._layer.interior(stress).max())
        ):
            raise Growth

    def _take_snapshot(self) -> None:
        (zz, xx, *others), (mean, difference, *rest) = self._fields, self._channels
        torch.lerp(zz, xx, 0.5, out=mean)
        torch.sub(xx, mean, out=difference)
        torch._foreach_copy_(rest, others[: len(rest)])
        if not self._adjoint or len(self._channels) == STRESSES:
            return
        # Velocities lag half a step in both solves, so this one's are moved on by a whole step.
        for velocity, push, (a, b, c, d) in zip(
            rest[1:], self._push, self._neighbours, strict=True
        ):
            velocity.addcmul_(push, (a - b).add_(c).sub_(d))
