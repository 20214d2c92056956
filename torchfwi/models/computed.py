"""What the models share whose values a network computes."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchfwi.models.base import Model


class _Evaluated(NamedTuple):
    versions: list[tuple[int, int]]
    weights: list[Tensor]
    values: Tensor


class ComputedModel(Model):
    """Its values cannot be set, so it is trained with `torch.optim`."""

    _last: _Evaluated | None = None

    def current(self) -> Tensor:
        return self._evaluated().detach()

    def backward(self, gradient: Tensor) -> None:
        if not self._evaluated().requires_grad:
            self._last = None
        (values := self._evaluated()).backward(gradient / self.typical_sizes())
        self._last = self._last and self._last._replace(values=values.detach())

    def _evaluated(self) -> Tensor:
        """The values with their graph. The network runs only if a weight has changed."""
        weights, last = [*self.parameters(), self.start], self._last
        versions = [(weight._version, weight.data_ptr()) for weight in weights]
        if not (
            last and last.versions == versions and all(map(torch.equal, weights, last.weights))
        ):
            with torch.enable_grad():
                last = _Evaluated(
                    versions, [weight.detach().clone() for weight in weights], self.values()
                )
        self._last = last
        return last.values

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_last": None}

    def confine(self) -> None:
        """`values` does that itself."""
