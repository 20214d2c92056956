"""From a gradient to the update it asks for."""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.model import Model, filled
from torchfwi.core.parameters.fields import FIELDS, PHYSICS
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.stage import Stage
from torchfwi.filters.base import Needs, needs
from torchfwi.objectives.base import Evaluation, FilterRequest, Problem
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
        request: What the objective must resolve the gradient for, if its stack is not enough.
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
        # On land the records are of surface waves, which hardly feel a jump in the P velocity.
        on_land = model.ground_depth is not None and "shear_velocity" in fields
        velocity = fields["shear_velocity" if on_land else "velocity"]
        weights = scaling(model.grid, velocity, problem.illumination) * model.free
        root = (weights / weights.max()).sqrt()
        sizes = zip(groups.values(), model.sizes(self.values) / velocity, strict=True)
        self._roots = torch.stack([root * size * group.scale for group, size in sizes])
        self._filters = [
            (
                group.filter,
                stage.angles_of(name),
                fields[FIELDS[PARAMETERISATIONS[name].field].speed],
            )
            for name, group in groups.items()
        ]
        self.request = None
        if PHYSICS[model.physics].observable:  # The others keep no wavefields to resolve it with.
            ((name, group),) = groups.items()
            if group.filter is not None and needs_wavefields(group, stage, name):
                self.request = FilterRequest(
                    group.filter, stage.angles_of(name), root * group.scale
                )

    def scale(self, gradient: Tensor) -> Tensor:
        """The scaling alone, which is always a descent direction."""
        return self._roots**2 * gradient

    def __call__(self, evaluation: Evaluation) -> Tensor:
        resolved, parts = evaluation.resolved, []
        for (own, angles, speed), part in zip(
            self._filters, self._roots * evaluation.gradient, strict=True
        ):
            if own is None or needs(own) is Needs.WAVEFIELDS:
                parts.append(part if resolved is None else resolved)
            elif resolved is None:
                parts.append(own(part, speed, frequency=self._frequency, band=angles))
            else:
                parts.append(own(resolved, speed, evaluation.frequencies, angles))
        filtered = torch.stack(parts)
        if resolved is not None and evaluation.unresolved is not None:
            filtered = filtered + self._roots * evaluation.unresolved  # It has no angle.
        return self._roots * filtered


def needs_wavefields(group: Group, stage: Stage, name: str) -> bool:
    """Whether this parameter's filter would look at the wavefields in this stage."""
    wanted = Needs.GRADIENT if group.filter is None else needs(group.filter)
    return wanted is Needs.FREQUENCIES or (
        wanted is Needs.WAVEFIELDS and not stage.angles_of(name).is_full
    )
