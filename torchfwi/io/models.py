"""Velocity models in files."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.model import check_velocity
from torchfwi.io.files import PathLike, existing, replacing


def read_model(path: PathLike, *, axes: str | None = None) -> Tensor:
    """A float32 velocity in m/s, with depth as its first axis.

    Args:
        path: A ``.npy`` file.
        axes: The file's axis order, slowest first, such as ``xz``. The default has depth first.
    """
    file = existing(path)
    try:
        values = np.lib.format.open_memmap(file, mode="r")
    except (ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"{file} is not a whole .npy array of numbers ({error}).") from None
    if values.ndim not in (2, 3) or values.dtype.kind not in "fiu":
        raise InputError(
            f"{file} holds {values.dtype} of shape {values.shape}. A model is 2D or 3D and real."
        )
    ours = "zx" if values.ndim == 2 else "zyx"
    if sorted(str(axes or ours)) != sorted(ours):
        raise InputError(
            f"{file} is {values.ndim}D: its axes are {ours} in some order, not {axes}."
        )
    ordered = values.transpose([(axes or ours).index(axis) for axis in ours])
    velocity = torch.from_numpy(np.array(ordered, dtype=np.float32, order="C"))
    check_velocity(velocity, str(file))
    if velocity.max() < 50:
        raise InputError(f"{file} peaks at {velocity.max():g}, which is not in m/s. Convert it.")
    return velocity


def write_array(path: Path, values: Tensor) -> None:
    """Write a float32 ``.npy`` file."""
    with replacing(path) as partial:
        np.save(partial, values.detach().cpu().float().numpy())
