"""`torch.func` for code that reads its tensors' values, as checks and Deepwave do.

A transform hands its function tensors that have no values. Here each transform is turned into a
loop, or into calls of ordinary autograd, on the tensors beneath.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, TypeVar, cast

import torch
from torch import Tensor

from torchfwi.core.autograd.links import Tensors, is_transformed
from torchfwi.core.autograd.modes import ordinary_modes
from torchfwi.core.public import public

Method = TypeVar("Method", bound=Callable[..., Tensor])
Function = Callable[..., Tensors]

_TRACING = ContextVar("tracing", default=False)


def is_differentiating() -> bool:
    """Whether a transform wants a derivative in each input that requires a gradient."""
    return _TRACING.get()


def transformable(method: Method) -> Method:
    """Make a function of tensors `public`, and let it run under any transform.

    Arguments in half precision, as autocast makes them, become float32.
    """

    explained = public(method)

    @wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Tensor:
        given: dict[Any, Any] = dict(enumerate(arguments)) | keywords
        tensors = {key: _usable(value) for key, value in given.items() if isinstance(value, Tensor)}

        def function(*values: Tensor) -> Tensors:
            named = given | dict(zip(tensors, values, strict=True))
            positional = [named.pop(index) for index in range(len(arguments))]
            return (explained(*positional, **named),)

        with ordinary_modes():
            if is_transformed():
                return _Opaque.apply(function, *tensors.values())[0]
            values = (t.clone() if t.is_inference() else t for t in tensors.values())
            return function(*values)[0]

    return cast(Method, call)


def _usable(value: Tensor) -> Tensor:
    return value.float() if value.dtype in (torch.float16, torch.bfloat16) else value


class _Opaque(torch.autograd.Function):
    """Each derivative of an opaque function is another, so that transforms can be nested."""

    @staticmethod
    def forward(function: Function, *inputs: Tensor) -> tuple[Tensor, ...]:
        with ordinary_modes():
            return tuple(output.detach() for output in function(*(x.detach() for x in inputs)))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.function = inputs[0]
        ctx.save_for_backward(*inputs[1:])
        ctx.save_for_forward(*inputs[1:])
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor | None) -> tuple[Tensor | None, ...]:
        wanted, given = ctx.needs_input_grad[1:], [part is not None for part in gradients]
        pull = partial(_pull, ctx.function, wanted, given)
        pulled = iter(_Opaque.apply(pull, *ctx.saved_tensors, *_present(gradients)))
        return None, *(next(pulled) if is_wanted else None for is_wanted in wanted)

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor | None) -> tuple[Tensor, ...]:
        push = partial(_push, ctx.function, [tangent is not None for tangent in tangents[1:]])
        return _Opaque.apply(push, *ctx.saved_tensors, *_present(tangents))

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], function: Function, *inputs: Tensor) -> Any:
        def member(index: int) -> Tensors:
            pairs = zip(inputs, axes[1:], strict=True)
            parts = [x if axis is None else x.select(axis, index) for x, axis in pairs]
            return _Opaque.apply(function, *parts)

        outputs = tuple(map(torch.stack, zip(*map(member, range(info.batch_size)), strict=True)))
        return outputs, (0,) * len(outputs)


def _present(tensors: tuple[Tensor | None, ...]) -> list[Tensor]:
    return [tensor for tensor in tensors if tensor is not None]


def _marked(tensors: Tensors, marks: list[bool]) -> list[Tensor]:
    return [tensor for tensor, mark in zip(tensors, marks, strict=True) if mark]


def _traced(function: Function, inputs: Tensors, varied: list[bool]) -> tuple[Tensors, Tensors]:
    """The outputs, and the inputs that vary. Copies make the derivatives in them partial ones."""
    pairs = zip(inputs, varied, strict=True)
    copies = [x.clone().requires_grad_() if varies else x for x, varies in pairs]
    token = _TRACING.set(True)
    try:
        return function(*copies), _marked(copies, varied)
    finally:
        _TRACING.reset(token)


def _grad(outputs: Tensors, inputs: Tensors, gradients: Tensors, graph: bool) -> Tensors:
    live = [output.requires_grad for output in outputs]
    if not any(live):
        return [torch.zeros_like(x) for x in inputs]
    outputs, gradients = _marked(outputs, live), _marked(gradients, live)
    return torch.autograd.grad(outputs, inputs, gradients, graph, graph, materialize_grads=True)


def _pull(function: Function, wanted: list[bool], given: list[bool], *tensors: Tensor) -> Tensors:
    """From the inputs and the ``given`` outputs' gradients, to the ``wanted`` inputs'."""
    nested = torch.is_grad_enabled()
    with torch.enable_grad():
        outputs, inputs = _traced(function, tensors[: len(wanted)], wanted)
        return _grad(_marked(outputs, given), inputs, tensors[len(wanted) :], nested)


def _push(function: Function, given: list[bool], *tensors: Tensor) -> Tensors:
    """From the inputs and the ``given`` ones' tangents. It is the transpose of a `_pull`."""
    nested = torch.is_grad_enabled()
    with torch.enable_grad():
        outputs, inputs = _traced(function, tensors[: len(given)], given)
        zeros = [torch.zeros_like(output, requires_grad=True) for output in outputs]
        return _grad(_grad(outputs, inputs, zeros, True), zeros, tensors[len(given) :], nested)
