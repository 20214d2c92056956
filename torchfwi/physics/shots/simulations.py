"""The shots of one call of an operator, in each model of its batch, side by side."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, product
from typing import TypeVar

import torch
from torch import Tensor

from torchfwi.core.autograd.links import Tensors
from torchfwi.core.errors import InputError
from torchfwi.physics.shots import kept
from torchfwi.physics.shots.one_shot import OneShot, Sources
from torchfwi.physics.shots.shot import Shot, model_shot, stored_shot
from torchfwi.physics.shots.solver import Solver
from torchfwi.runtime.threads import map_shots

T = TypeVar("T")
# The indices of a model and of a shot.
Job = tuple[int, int]
# Those that share a call of Deepwave.
Group = tuple[Job, ...]

# The most cells in a group. On a small mesh the calls would otherwise cost as much as the waves.
CELLS = {"cpu": 2**16, "cuda": 2**22}


class Simulations:
    """The arguments are `OneShot`'s, and each of its inputs has a first axis for the models."""

    def __init__(
        self, solver: Solver, shots: Sequence[Sources], linear: Sequence[str], exact: bool
    ) -> None:
        self.shots = [OneShot(solver, sources, linear, exact) for sources in shots]
        self._solver, self._exact = solver, exact
        self._kept: dict[Group, Shot] = {}

    def traces(self, inputs: Tensors, directions: Sequence[Tensors], keep: bool) -> Tensor:
        """With ``keep``, wavefields are kept for the gradient as far as memory allows."""
        solver, rows = self._solver, max(map(len, self._solver.survey.receivers))
        result = inputs[0].new_zeros(len(inputs[0]), len(self.shots), rows, len(solver.times))
        is_plain = not (directions or self._exact)

        def work(group: Group) -> Sequence[Tensor]:
            if not is_plain:
                ((model, shot),) = group
                return [self.shots[shot].traces(_of(model, inputs), _each_of(model, directions))]
            arguments = self._joined(group, inputs)
            if keep and (wave := kept.shot(*arguments, len(group))):
                self._kept[group] = wave
                return _members(group, wave.traces)
            return _members(group, model_shot(*arguments))

        for job, traces in self._each(work, inputs[0], solver.forward_workers, is_plain):
            result[job][: len(traces)] = traces
        return result

    def gradients(
        self,
        inputs: Tensors,
        directions: Sequence[Tensors],
        residual: Tensor,
        wanted: Sequence[bool],
    ) -> list[Tensor]:
        """A residual of zeros costs nothing, which forward mode by two backward passes needs."""
        totals, left = [torch.zeros_like(values) for values in inputs], list(wanted)
        if not residual.any():
            return totals
        storage = self._solver.storage(inputs[0].double() if directions else inputs[0])
        if directions and storage.half:
            raise InputError(
                "a second derivative needs wavefields in double precision, which do not fit in "
                "memory. Lower the band or the duration."
            )

        def in_medium(group: Group) -> Sequence[Tensor]:
            wave = self._kept.pop(group, None) or stored_shot(*self._joined(group, inputs))
            parts = [residual[job][: wave.traces.shape[-2]] for job in group]
            return _members(group, wave.gradient(torch.stack(parts) if group[1:] else parts[0]))

        def in_the_rest(group: Group) -> Sequence[Tensors]:
            ((model, shot),) = group
            own = _of(model, inputs), _each_of(model, directions), residual[model, shot], left
            return [self.shots[shot].gradients(*own)]

        if left[0] and not (directions or self._exact):
            left[0] = False
            for (model, _), part in self._each(in_medium, inputs[0], storage.workers, True):
                totals[0][model] += part
        if any(left):
            for (model, _), parts in self._each(in_the_rest, inputs[0], storage.workers, False):
                for total, part in zip(totals, parts, strict=True):
                    total[model] += part
        return totals

    def _each(
        self, work: Callable[[Group], Sequence[T]], media: Tensor, workers: int, joins: bool
    ) -> Iterator[tuple[Job, T]]:
        """Each job's result. The groups are of even size, and of a number that fills the cores."""
        solver, jobs = self._solver, list(product(range(len(media)), range(len(self.shots))))
        threads = torch.get_num_threads() if media.device.type == "cpu" else 1
        each, most = kept.capacity(solver, media) // threads, 1
        if each:
            workers = threads
        if each and joins and solver.joins:
            most = min(each, max(1, CELLS[media.device.type] // solver.plan.most_cells))
        size = math.ceil(len(jobs) / (threads * math.ceil(len(jobs) / (threads * most))))
        groups = [tuple(jobs[first : first + size]) for first in range(0, len(jobs), size)]
        results = map_shots(lambda at: work(groups[at]), range(len(groups)), media.device, workers)
        return zip(jobs, chain.from_iterable(results), strict=True)

    def _joined(self, group: Group, inputs: Tensors) -> tuple[Solver, Tensor, int]:
        """The solver, the medium and the shot that stand for the group."""
        solvers = [self.shots[shot].fired(_of(model, inputs)) for model, shot in group]
        shots = [self.shots[shot].sources[0] for _, shot in group]
        if len(group) == 1:
            return solvers[0], inputs[0][group[0][0]], shots[0]
        media = torch.stack([inputs[0][model] for model, _ in group])
        return self._solver.joined(solvers, shots), media, 0


def _members(group: Group, values: Tensor) -> Sequence[Tensor]:
    return values.unbind() if len(group) > 1 else [values]


def _of(model: int, tensors: Tensors) -> Tensors:
    return [values[model] for values in tensors]


def _each_of(model: int, directions: Sequence[Tensors]) -> list[Tensors]:
    return [_of(model, direction) for direction in directions]
