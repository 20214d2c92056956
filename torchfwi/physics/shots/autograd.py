"""The derivatives of `Simulations`, in both of autograd's modes.

With ``F(x)`` for the traces, there are two kinds of value. `traces` is ``F`` differentiated along
some directions, and `gradients` is the gradient of its product with a residual. The derivative of
each is again one of the two.
"""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from torchfwi.core.autograd.links import Link, Tensors, linked, wants_derivative
from torchfwi.core.errors import InputError
from torchfwi.physics.shots.simulations import Simulations

Directions = Sequence[Tensors]

# Each direction may be a difference, and more of them would leave only rounding.
MOST_DIRECTIONS = 2


def traces(shots: Simulations, inputs: Tensors, directions: Directions = ()) -> Tensor:
    """``[model, shot, receiver, time]``, or their derivative along each of the ``directions``."""
    keep = not directions and inputs[0].requires_grad and torch.is_grad_enabled()
    with torch.no_grad():
        values = shots.traces(*_detached(inputs, directions), keep)

    def link(varied: Tensors, others: Directions) -> Link:
        wanted = list(map(wants_derivative, varied))
        return Link(
            varied,
            lambda residuals: gradients(shots, inputs, residuals[0], wanted, others),
            lambda tangents: [traces(shots, inputs, [*others, tangents])],
        )

    return linked([values], *(link(*pair) for pair in _variables(inputs, directions)))[0]


def gradients(
    shots: Simulations,
    inputs: Tensors,
    residual: Tensor,
    wanted: Sequence[bool],
    directions: Directions = (),
) -> list[Tensor]:
    """Of ``sum(residual * traces(inputs, directions))``. Those that are not ``wanted`` are zero."""
    with torch.no_grad():
        values = shots.gradients(*_detached(inputs, directions), residual.detach(), wanted)

    def masked(parts: Tensors) -> Tensors:
        return [part * is_wanted for part, is_wanted in zip(parts, wanted, strict=True)]

    def link(varied: Tensors, others: Directions) -> Link:
        """The order of differentiation does not matter, so both rules are alike."""
        followed = list(map(wants_derivative, varied))
        return Link(
            varied,
            lambda parts: gradients(shots, inputs, residual, followed, [*others, masked(parts)]),
            lambda tangents: gradients(shots, inputs, residual, wanted, [*others, tangents]),
        )

    by_residual = Link(
        [residual],
        lambda parts: [traces(shots, inputs, [*directions, masked(parts)])],
        lambda tangents: gradients(shots, inputs, tangents[0], wanted, directions),
    )
    return linked(values, by_residual, *(link(*pair) for pair in _variables(inputs, directions)))


def _variables(inputs: Tensors, directions: Directions) -> Iterator[tuple[Tensors, Directions]]:
    """All that a value depends on, each with the directions that its own derivative keeps."""
    yield inputs, directions
    for index, direction in enumerate(directions):
        yield direction, [*directions[:index], *directions[index + 1 :]]


def _detached(inputs: Tensors, directions: Directions) -> tuple[Tensors, Directions]:
    if len(directions) > MOST_DIRECTIONS:
        raise InputError("modelling has no derivative of so high an order. Detach an earlier one.")
    first, *others = ([tensor.detach() for tensor in part] for part in (inputs, *directions))
    return first, others
