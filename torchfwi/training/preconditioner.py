"""From a gradient to the update it asks for."""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor

from torchfwi.core.fields import FIELDS, PHYSICS
from torchfwi.core.forms import FORMS
from torchfwi.core.grid import Grid
from torchfwi.core.model import Model, filled
from torchfwi.core.stage import Stage
from torchfwi.filters.base import Needs, needs
from torchfwi.objectives.base import Evaluation, Problem, Selection
from torchfwi.training.groups import Group

# Grid, velocity and illumination in; a positive weight for each node out.
Scaling = Callable[[Grid, Tensor, Tensor], Tensor]


class Preconditioner:
    """``D F D`` for each parameter: its angle filter ``F`` between roots ``D`` of the scaling.

    That is symmetric and positive semi-definite whenever the filter is. ``D`` is zero at fixed
    nodes, and holds the parameter's size over the velocity's, so that its unit does not matter.
    Each filter works at the wavelength of its own field's waves. It keeps the speed that it was set
    up with, so it stays one linear operator.

    Attributes:
        values: The model's, as they were then.
        selection: What the objective must gather, if the stacked gradient is not enough.
    """

    def __init__(
        self,
        model: Model,
        values: Tensor,
        problem: Problem,
        scaling: Scaling,
        groups: Mapping[str, Group],
        stage: Stage,
    ) -> None:
        self.values, self._frequency = values.detach(), problem.frequency
        fields = filled(model.fields(self.values))
        self._velocity = fields["velocity"]
        weights = scaling(model.grid, self._velocity, problem.illumination) * model.free
        root = (weights / weights.max()).sqrt()
        sizes = zip(groups.values(), model.sizes(self.values) / self._velocity, strict=True)
        self._roots = torch.stack([root * size * group.scale for group, size in sizes])
        self._filters = [
            (group.filter, stage.angles_of(name), fields[FIELDS[FORMS[name].field].speed])
            for name, group in groups.items()
        ]
        self.selection = None
        if PHYSICS[model.physics].observable:  # The others keep no wavefields to gather from.
            ((name, group),) = groups.items()
            if group.filter is not None and gathers(group, stage, name):
                self.selection = Selection(group.filter, stage.angles_of(name), root * group.scale)

    def scale(self, gradient: Tensor) -> Tensor:
        """The scaling alone, which is always a descent direction."""
        return self._roots**2 * gradient

    def __call__(self, evaluation: Evaluation) -> Tensor:
        gathered, parts = evaluation.gathered, []
        for (own, angles, speed), part in zip(
            self._filters, self._roots * evaluation.gradient, strict=True
        ):
            if own is None or needs(own) is Needs.WAVEFIELDS:
                parts.append(part if gathered is None else gathered)
            elif gathered is None:
                parts.append(own(part, speed, frequency=self._frequency, band=angles))
            else:
                parts.append(own(gathered, speed, evaluation.frequencies, angles))
        filtered = torch.stack(parts)
        if gathered is not None and evaluation.ungathered is not None:
            filtered = filtered + self._roots * evaluation.ungathered  # It has no angle.
        return self._roots * filtered


def gathers(group: Group, stage: Stage, name: str) -> bool:
    """Whether this parameter's filter would look at the wavefields in this stage."""
    wanted = Needs.GRADIENT if group.filter is None else needs(group.filter)
    return wanted is Needs.FREQUENCIES or (
        wanted is Needs.WAVEFIELDS and not stage.angles_of(name).is_full
    )
