"""Writing models."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.public import public
from torchfwi.io.files import PathLike, replacing
from torchfwi.io.segy.writing import write_section


@public
def write_model(path: PathLike, values: Array, grid: Grid | None = None) -> None:
    """Write a model or an image in float32, as NumPy or SEG-Y.

    Args:
        path: Its suffix gives the format: ``.npy``, ``.sgy`` or ``.segy``.
        values: ``[z, x]`` or ``[z, y, x]``.
        grid: Where the nodes lie, which SEG-Y needs.
    """
    file, model = Path(path), as_tensor(values, "a model").detach().cpu()
    if file.suffix == ".npy":
        return write_array(file, model)
    if file.suffix.lower() not in (".sgy", ".segy"):
        raise InputError(f"{file}: a model is written as .npy, .sgy or .segy. Use one of those.")
    if grid is None or grid.shape != model.shape:
        raise InputError(f"{file}: SEG-Y needs the model's grid, of shape {tuple(model.shape)}.")
    return write_section(file, model.float(), grid)


def write_array(path: Path, values: Tensor) -> None:
    """Write a float32 ``.npy`` file."""
    with replacing(path) as partial:
        np.save(partial, values.detach().cpu().float().numpy())


def field_file(name: str, role: str = "model", suffix: str = ".npy") -> str:
    """What a run folder calls a parameter of the ``model``, the ``start`` or the ``truth``."""
    if name == "velocity":
        return role + suffix
    return name + suffix if role == "model" else f"{name}_{role}{suffix}"


def write_fields(folder: Path, fields: Mapping[str, Tensor], role: str = "model") -> None:
    for name, values in fields.items():
        write_array(folder / field_file(name, role), values)
