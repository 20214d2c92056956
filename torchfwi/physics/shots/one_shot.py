"""One shot as a function of its inputs, with its derivatives. Autograd sees none of this."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from torchfwi.core.autograd.links import Tensors
from torchfwi.physics.shots.born_shot import demigrate_shot, tangent_shot
from torchfwi.physics.shots.differences import difference
from torchfwi.physics.shots.shot import model_shot, stored_shot
from torchfwi.physics.shots.solver import Solver

# The survey's sources that fire together. The first one's receivers record them.
Sources = tuple[int, ...]


@dataclass(frozen=True)
class OneShot:
    """Its inputs are the medium, and then those that ``linear`` names.

    The traces are linear in the ``wavelets``, which are ``[source, time]``, and in Born's
    ``scatter``.

    Attributes:
        exact: Gradients in the medium come from Deepwave's autograd.
    """

    solver: Solver
    sources: Sources
    linear: Sequence[str]
    exact: bool

    @property
    def rows(self) -> int:
        return len(self.solver.survey.receivers[self.sources[0]])

    def fired(self, inputs: Tensors) -> Solver:
        return self.solver.firing(self.sources, self._input("wavelets", inputs))

    def traces(self, inputs: Tensors, directions: Sequence[Tensors] = ()) -> Tensor:
        """``[receiver, time]``, or their derivative along each of the ``directions``."""
        if not directions:
            solver, scatter = self.fired(inputs), self._input("scatter", inputs)
            if scatter is None:
                return model_shot(solver, inputs[0], self.sources[0])
            return demigrate_shot(solver, inputs[0], scatter, self.sources[0])

        def lower(varied: Tensors) -> Tensors:
            return [self.traces(varied, directions[1:])]

        if len(directions) > 1:
            return difference(self.solver, lower, inputs, directions[0])[0]
        total = inputs[0].new_zeros(self.rows, len(self.solver.times))
        for index, change in enumerate(change.to(total) for change in directions[0]):
            if not change.any():
                continue
            if index:
                total += self.traces([*inputs[:index], change, *inputs[index + 1 :]])
            elif self.solver.plan.equation.born and "scatter" not in self.linear:
                total += tangent_shot(self.fired(inputs), inputs[0], change, self.sources[0])
            else:
                total += difference(self.solver, lower, inputs, [change])[0]
        return total

    def gradients(
        self,
        inputs: Tensors,
        directions: Sequence[Tensors],
        residual: Tensor,
        wanted: Sequence[bool],
    ) -> Tensors:
        """Of ``sum(residual * traces(inputs, directions))``. Those not ``wanted`` are zero."""
        if directions:
            lower = partial(
                self.gradients, directions=directions[1:], residual=residual, wanted=wanted
            )
            return difference(self.solver, lower, inputs, directions[0])
        medium, shot, residual = inputs[0], self.sources[0], residual[: self.rows].to(inputs[0])
        parts, left = [torch.zeros_like(values) for values in inputs], list(wanted)
        if left[0] and not self.exact:
            parts[0], left[0] = (
                stored_shot(self.fired(inputs), medium, shot).gradient(residual),
                False,
            )
        if not any(left):
            return parts
        leaves = [x.detach().requires_grad_(varies) for x, varies in zip(inputs, left, strict=True)]
        with torch.enable_grad():
            if self.solver.plan.equation.autograd:
                total = (self.traces(leaves) * residual).sum()
            else:
                total = self.fired(leaves).by_reciprocity(medium, shot, residual)
        found = iter(torch.autograd.grad(total, [leaf for leaf in leaves if leaf.requires_grad]))
        return [next(found) if varies else part for part, varies in zip(parts, left, strict=True)]

    def _input(self, name: str, inputs: Tensors) -> Tensor | None:
        return inputs[1 + self.linear.index(name)] if name in self.linear else None
