"""Modelling, linearised about one model."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.autograd.links import Link, linked
from torchfwi.core.autograd.transforms import transformable
from torchfwi.core.errors import InputError
from torchfwi.physics.shots.simulations import Simulations

Map = Callable[[Tensor], Tensor]


class Jacobian:
    """The linear map from a change of the model to the change of the traces, and its adjoint.

    `Propagator.jacobian` makes one. Both directions are differentiable in their argument. SciPy's
    ``aslinearoperator``, and so its solvers and PyLops', take it as it is.

    Attributes:
        model_shape: Of a change of the model.
        data_shape: Of the traces.
        shape: As a matrix.
        dtype: NumPy's name for the model's.
    """

    def __init__(
        self,
        shots: Simulations,
        to_media: Map,
        model: Tensor,
        linear: list[Tensor],
        data_shape: tuple[int, ...],
    ) -> None:
        self._shots, self._model = shots, model.detach().clone()
        self.model_shape, self.data_shape = tuple(model.shape), data_shape
        self.shape = math.prod(data_shape), model.numel()
        self.dtype = np.dtype(str(model.dtype).removeprefix("torch."))
        with torch.enable_grad():
            self._media = to_media(self._model.requires_grad_())
            # A gradient is linear in this, so its own gradient in it is the forward derivative.
            self._dual = torch.zeros_like(self._media, requires_grad=True)
            (self._pulled,) = torch.autograd.grad(
                self._media, self._model, self._dual, create_graph=True
            )
        self._inputs = [values.detach() for values in (self._media, *linear)]

    @transformable
    def __call__(self, change: Array) -> Tensor:
        """The change of the traces.

        Args:
            change: That of the model, in its own units and shape.
        """
        change = self._shaped(change, "the change", self.model_shape)
        (on_mesh,) = torch.autograd.grad(self._pulled, self._dual, change.detach(), True)
        direction = [on_mesh, *map(torch.zeros_like, self._inputs[1:])]
        with torch.no_grad():
            result = self._shots.traces(self._inputs, [direction], False).reshape(self.data_shape)
        return _linear(result, change, self, self.adjoint)

    @transformable
    def adjoint(self, residual: Array) -> Tensor:
        """The gradient of ``sum(traces * residual)`` in the model.

        Args:
            residual: In the shape of the traces.
        """
        residual = self._shaped(residual, "the residual", self.data_shape)
        by_model = residual.detach().reshape(-1, *residual.shape[-3:])
        wanted = [values is self._inputs[0] for values in self._inputs]
        with torch.no_grad():
            on_mesh = self._shots.gradients(self._inputs, (), by_model, wanted)[0]
        (result,) = torch.autograd.grad(self._media, self._model, on_mesh, True)
        return _linear(result, residual, self.adjoint, self)

    def matvec(self, vector: NDArray[Any]) -> NDArray[Any]:
        """As a call, on flat NumPy arrays."""
        return self(np.reshape(vector, self.model_shape)).cpu().numpy().ravel()

    def rmatvec(self, vector: NDArray[Any]) -> NDArray[Any]:
        """As `adjoint`, on flat NumPy arrays."""
        return self.adjoint(np.reshape(vector, self.data_shape)).cpu().numpy().ravel()

    def _shaped(self, values: Array, name: str, shape: tuple[int, ...]) -> Tensor:
        values = as_tensor(values, name)
        if values.shape != shape:
            raise InputError(f"{name} has shape {tuple(values.shape)}, not {shape}.")
        return values.to(self._model.detach())


def _linear(result: Tensor, argument: Tensor, forward: Map, transpose: Map) -> Tensor:
    link = Link([argument], lambda parts: [transpose(*parts)], lambda parts: [forward(*parts)])
    return linked([result], link)[0]
