"""Giving derivatives to values that were computed outside autograd."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import torch
from torch import Tensor
from torch.autograd import forward_ad

from torchfwi.core.autograd.modes import ordinary_modes
from torchfwi.core.errors import InputError

Tensors = Sequence[Tensor]
Rule = Callable[[Tensors], Sequence[Tensor | None]]


class Link(NamedTuple):
    """How some values depend on some inputs. Rules that are differentiable give higher orders.

    Attributes:
        pull: From the values' gradients to the inputs'.
        push: From the inputs' tangents to the values'.
    """

    inputs: Tensors
    pull: Rule
    push: Rule


def is_transformed() -> bool:
    """Whether this code runs inside one of `torch.func`'s transforms."""
    return torch._C._are_functorch_transforms_active()


def has_tangent(value: Tensor) -> bool:
    return forward_ad.unpack_dual(value).tangent is not None


def wants_derivative(value: object) -> bool:
    """Whether it is a tensor that autograd follows, in either direction."""
    return isinstance(value, Tensor) and (value.requires_grad or has_tangent(value))


def linked(values: Tensors, *links: Link) -> list[Tensor]:
    """The values, with their derivatives.

    Each link is a node of its own, so autograd runs only the rules that it is asked for.
    """
    results, first = list(values), True
    for link in links:
        if any(map(wants_derivative, link.inputs)):
            carried = results if first else [torch.zeros_like(value) for value in values]
            parts = _Linked.apply(carried, link, *link.inputs)
            results = list(parts) if first else list(map(torch.add, results, parts))
            first = False
    return results


def refusal(inputs: Tensors, message: str) -> Link:
    """A link that raises if its derivative is asked for, which would otherwise be zero."""

    def refuse(_: Tensors) -> NoReturn:
        raise InputError(message)

    return Link(inputs, refuse, refuse)


class _Linked(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: list[Tensor], link: Link, *inputs: Tensor) -> tuple[Tensor, ...]:
        ctx.link = link
        return tuple(values)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        with ordinary_modes():
            return None, None, *ctx.link.pull(gradients)

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor) -> tuple[Tensor, ...]:
        return tuple(ctx.link.push(tangents[2:]))
