"""Users' arrays, as tensors."""

import warnings
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from torchfwi.core.autograd.links import wants_derivative
from torchfwi.core.errors import InputError

Array = Tensor | NDArray[Any]
Values = NDArray[np.float64]


def as_tensor(values: object, name: str) -> Tensor:
    """A tensor as it is, or an array as a tensor. Whole numbers become float32.

    An array's memory is shared if PyTorch can use it. Masked values become NaN.
    """
    if not isinstance(values, np.ndarray | Tensor):
        raise InputError(f"{name} is a tensor or a NumPy array, not {type(values).__name__}.")
    if values.is_complex() if isinstance(values, Tensor) else values.dtype.kind not in "fiub":
        raise InputError(f"{name} holds {values.dtype}, not real numbers. Convert it.")
    if isinstance(values, Tensor):
        return values if values.is_floating_point() else values.float()
    double = values.dtype.kind == "f" and values.itemsize > 4
    array = np.ma.filled(values.astype(np.float64 if double else np.float32, copy=False), np.nan)
    if any(stride < 0 or stride % array.itemsize for stride in array.strides):
        array = array.copy()
    with warnings.catch_warnings(action="ignore"):  # It may be read-only, and is never written to.
        return torch.from_numpy(np.asarray(array))


def constant(values: object, name: str) -> Tensor:
    """Any nest of numbers, as a float64 copy on the CPU. No derivative can be taken in it."""

    def plain(part: object) -> object:
        if wants_derivative(part):
            raise InputError(f"{name} cannot be differentiated. Give them detached.")
        if isinstance(part, Tensor):
            return part.tolist()
        return list(map(plain, part)) if isinstance(part, list | tuple) else part

    numbers = plain(values)
    try:
        return torch.from_numpy(np.array(numbers, dtype=np.float64))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, not {values!r:.80}.") from None
