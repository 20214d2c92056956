"""From a gradient to the update it asks for."""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import FIELDS, fill_water
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.signal.fourier import ramp
from torchfwi.core.signal.separable import apply_along_axes
from torchfwi.core.stage import Stage
from torchfwi.filters.base import Needs, needs
from torchfwi.models.base import Model
from torchfwi.objectives.base import Evaluation, FilterRequest, Problem
from torchfwi.schedules.groups import Group
from torchfwi.training.steps.smoothing import DepthSmoothing, horizontal_smoothing

# Grid, velocity and illumination in; a positive weight for each node out.
Scaling = Callable[[Grid, Tensor, Tensor], Tensor]

# Layering favours what is continuous over this many wavelengths along the horizontal.
LAYER_LENGTH = 0.6
# Updates fade out over this share of the rows, above those that no shot is modelled in.
FADED_ROWS = 0.25


class Preconditioner:
    """``D F D`` for each parameter: its angle filter ``F`` between roots ``D`` of the scaling.

    That is symmetric and positive semi-definite whenever the filter is. ``D`` is zero at fixed
    nodes, and holds the parameter's size over the velocity's, so that its unit does not matter.
    Each filter works at the wavelength of its own field's waves. It keeps the speed that it was set
    up with, so it stays one linear operator.

    With ``layering``, ``D`` also boosts what is continuous along the horizontal. That carries
    layers into the model's dim ends, and across the gaps between a batch's shots. Once all angles
    are open, ``F`` is then left out if it declares that it would pass them. With
    ``depth_smoothing``, a `DepthSmoothing` follows ``F``.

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
        layering: float = 0.0,
        depth_smoothing: float = 0.0,
    ) -> None:
        self.values, self._frequency = values.detach(), problem.frequency
        fields = fill_water(model.fields(self.values))
        velocity = fields[model.equation.dominant_speed]
        weights = scaling(model.grid, velocity, problem.illumination) * model.free
        self._by_depth = None
        if depth_smoothing:
            self._by_depth = DepthSmoothing(model, velocity / stage.band.high, depth_smoothing)
            weights = self._by_depth.mean(weights)  # Or they would print the shots on the update.
        weights = weights * _within(getattr(problem, "rows", len(weights)), weights)
        root = (weights / weights.max()).sqrt()
        sizes = zip(groups.values(), model.sizes(self.values) / velocity, strict=True)
        self._roots = torch.stack([root * size * group.scale for group, size in sizes])
        self._filters = [
            (
                group.filter_at(stage.angles_of(name), layering),
                stage.angles_of(name),
                fields[FIELDS[PARAMETERISATIONS[name].field].speed],
            )
            for name, group in groups.items()
        ]
        self._boost = (1 + layering) ** 0.5 - 1  # It is applied twice.
        length = LAYER_LENGTH * float(velocity.mean()) / stage.band.high
        self._along_layers = horizontal_smoothing(model.grid, length, root) if layering else []
        self.request = None
        if model.equation.shows_wavefields:
            ((name, group),) = groups.items()
            angle_filter, angles, _ = self._filters[0]
            if angle_filter is not None and needs_wavefields(group, stage, name):
                self.request = FilterRequest(angle_filter, angles, root * group.scale)

    def scale(self, gradient: Tensor) -> Tensor:
        """The scaling alone, which is always a descent direction."""
        return self._roots**2 * gradient

    def __call__(self, evaluation: Evaluation) -> Tensor:
        resolved, parts = evaluation.resolved, []
        for (angle_filter, angles, speed), part in zip(
            self._filters, self._layered(self._roots * evaluation.gradient), strict=True
        ):
            if angle_filter is None or needs(angle_filter) is Needs.WAVEFIELDS:
                parts.append(part if resolved is None else self._layered(resolved))
            elif resolved is None:
                parts.append(angle_filter(part, speed, frequency=self._frequency, band=angles))
            else:
                parts.append(
                    angle_filter(self._layered(resolved), speed, evaluation.frequencies, angles)
                )
        filtered = self._layered(torch.stack(parts))
        if resolved is not None and evaluation.unresolved is not None:
            filtered = filtered + self._roots * evaluation.unresolved  # It has no angle.
        if self._by_depth:
            filtered = self._by_depth(filtered)
        return self._roots * filtered

    def _layered(self, values: Tensor) -> Tensor:
        if not self._boost:
            return values
        return values + self._boost * apply_along_axes(self._along_layers, values)


def _within(rows: int, like: Tensor) -> Tensor:
    """Fades out towards the last of the rows that are modelled, if they are not all."""
    if rows == len(like):
        return like.new_ones(())
    fade = ramp(torch.arange(len(like)), rows, (1 - FADED_ROWS) * rows)
    return fade.to(like).view(-1, *[1] * (like.ndim - 1))


def needs_wavefields(group: Group, stage: Stage, name: str) -> bool:
    """Whether this parameter's filter would look at the wavefields in this stage."""
    wanted = Needs.GRADIENT if group.filter is None else needs(group.filter)
    return wanted is Needs.FREQUENCIES or (
        wanted is Needs.WAVEFIELDS and not stage.angles_of(name).is_full
    )
