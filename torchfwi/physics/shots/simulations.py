"""The shots of one call of an operator, in each model of its batch, side by side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import TypeVar

import torch
from torch import Tensor

from torchfwi.core.autograd.links import Tensors
from torchfwi.core.errors import InputError
from torchfwi.physics.shots.born_shot import demigrate_shot, tangent_shot
from torchfwi.physics.shots.differences import difference
from torchfwi.physics.shots.kept import KeptShots
from torchfwi.physics.shots.shot import model_shot, stored_shot
from torchfwi.physics.shots.solver import Solver
from torchfwi.runtime.threads import map_shots

T = TypeVar("T")
# The indices of a model and of a shot.
Job = tuple[int, int]
# The survey's sources that fire together. The first one's receivers record them.
Sources = tuple[int, ...]


@dataclass
class Simulations:
    """The traces as a function of their inputs, with its derivatives. Autograd sees none of this.

    The inputs are the medium, and then those that ``linear`` names. Each has a first axis for the
    models. The traces are linear in the ``wavelets``, which are ``[source, time]``, and in Born's
    ``scatter``.

    Attributes:
        exact: Gradients in the medium come from Deepwave's autograd.
    """

    solver: Solver
    shots: Sequence[Sources]
    linear: Sequence[str] = ()
    exact: bool = False
    _kept: KeptShots[Job] = field(default_factory=KeptShots)

    def traces(self, inputs: Tensors, directions: Sequence[Tensors], keep: bool) -> Tensor:
        """With ``keep``, wavefields are kept for the gradient as far as memory allows."""
        solver, rows = self.solver, max(map(len, self.solver.survey.receivers))
        result = inputs[0].new_zeros(len(inputs[0]), len(self.shots), rows, len(solver.times))
        keep = keep and not self.exact

        def work(job: Job) -> Tensor:
            own, sources = _of(job, inputs), self.shots[job[1]]
            if keep and (
                shot := self._kept.begin(job, self._firing(sources, own), own[0], sources[0])
            ):
                return shot.traces
            return self._derivative(sources, [_of(job, parts) for parts in directions], own)[0]

        for job, traces in self._each(work, inputs[0], solver.forward_workers):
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
        totals = [torch.zeros_like(values) for values in inputs]
        storage = self.solver.storage(inputs[0].double() if directions else inputs[0])
        if directions and storage.half:
            raise InputError(
                "a second derivative needs wavefields in double precision, which do not fit in "
                "memory. Lower the band or the duration."
            )

        def work(job: Job) -> Tensors:
            own, sources = _of(job, inputs), self.shots[job[1]]
            if not residual[job].any():
                return [torch.zeros_like(values) for values in own]
            rows = residual[job][: len(self.solver.survey.receivers[sources[0]])]
            gradient = partial(self._gradient, None if directions else job, sources, rows, wanted)
            for direction in directions:
                gradient = partial(difference, self.solver, gradient, changes=_of(job, direction))
            return gradient(own)

        for (model, _), parts in self._each(work, inputs[0], storage.workers):
            for total, part in zip(totals, parts, strict=True):
                total[model] += part
        return totals

    def _each(
        self, work: Callable[[Job], T], media: Tensor, workers: int
    ) -> Iterator[tuple[Job, T]]:
        jobs = list(product(range(len(media)), range(len(self.shots))))
        if workers == len(self.solver.survey):  # Memory did not limit them, and a batch has more.
            workers = max(
                workers, min(torch.get_num_threads(), self._kept.room(self.solver, media))
            )
        results = map_shots(lambda at: work(jobs[at]), range(len(jobs)), media.device, workers)
        return zip(jobs, results, strict=True)

    def _firing(self, sources: Sources, inputs: Tensors) -> Solver:
        return self.solver.firing(sources, self._input("wavelets", inputs))

    def _input(self, name: str, inputs: Tensors) -> Tensor | None:
        return inputs[1 + self.linear.index(name)] if name in self.linear else None

    def _shot(self, sources: Sources, inputs: Tensors) -> Tensor:
        solver, scatter = self._firing(sources, inputs), self._input("scatter", inputs)
        if scatter is None:
            return model_shot(solver, inputs[0], sources[0])
        return demigrate_shot(solver, inputs[0], scatter, sources[0])

    def _derivative(
        self, sources: Sources, directions: Sequence[Tensors], inputs: Tensors
    ) -> Tensors:
        """One shot's traces, along any number of directions."""
        if not directions:
            return [self._shot(sources, inputs)]
        if len(directions) > 1:
            lower = partial(self._derivative, sources, directions[1:])
            return difference(self.solver, lower, inputs, directions[0])
        changes = [change.to(inputs[0]) for change in directions[0]]
        rows = len(self.solver.survey.receivers[sources[0]])
        total = inputs[0].new_zeros(rows, len(self.solver.times))
        for index, change in enumerate(changes):
            if not change.any():
                continue
            if index:
                total += self._shot(sources, [*inputs[:index], change, *inputs[index + 1 :]])
            elif self.solver.plan.equation.born and "scatter" not in self.linear:
                total += tangent_shot(self._firing(sources, inputs), inputs[0], change, sources[0])
            else:
                lower = partial(self._derivative, sources, ())
                total += difference(self.solver, lower, inputs, [change])[0]
        return [total]

    def _gradient(
        self,
        job: Job | None,
        sources: Sources,
        residual: Tensor,
        wanted: Sequence[bool],
        inputs: Tensors,
    ) -> Tensors:
        """One shot's. The wavefield that was kept for the ``job`` is used up."""
        medium, residual = inputs[0], residual.to(inputs[0])
        parts, left = [torch.zeros_like(values) for values in inputs], list(wanted)
        if left[0] and not self.exact:
            shot = self._kept.take(job) or stored_shot(
                self._firing(sources, inputs), medium, sources[0]
            )
            parts[0], left[0] = shot.gradient(residual), False
        if not any(left):
            return parts
        leaves = [x.detach().requires_grad_(varies) for x, varies in zip(inputs, left, strict=True)]
        with torch.enable_grad():
            if self.solver.plan.equation.autograd:
                total = (self._shot(sources, leaves) * residual).sum()
            else:
                total = self._firing(sources, leaves).by_reciprocity(medium, sources[0], residual)
        varied = [index for index, varies in enumerate(left) if varies]
        found = torch.autograd.grad(total, [leaves[index] for index in varied])
        for index, part in zip(varied, found, strict=True):
            parts[index] = part
        return parts


def _of(job: Job, tensors: Tensors) -> Tensors:
    return [values[job[0]] for values in tensors]
