"""Precomputed tensors that follow the dtype and device of what they meet."""

import torch
from torch import Tensor


class Constant:
    """A float64 tensor, with a cached copy for each dtype and device it is used with."""

    def __init__(self, values: Tensor) -> None:
        self.values = values.contiguous()
        self._copies: dict[tuple[torch.dtype, torch.device], Tensor] = {}

    def __getstate__(self) -> dict[str, object]:
        return {"values": self.values, "_copies": {}}  # A copy's device may not exist elsewhere.

    def like(self, other: Tensor) -> Tensor:
        key = (other.dtype, other.device)
        if key not in self._copies:
            self._copies[key] = self.values.to(other)
        return self._copies[key]
