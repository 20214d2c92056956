"""Models in files."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError, count
from torchfwi.core.fields import check_velocity
from torchfwi.io import model_formats
from torchfwi.io.containers import Array, Wanted, array_names, check_size, reader_for
from torchfwi.io.encoding import looks_like_text
from torchfwi.io.files import PathLike, existing, first_bytes, replacing
from torchfwi.io.model_formats import Stored
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.records import SUFFIXES
from torchfwi.io.segy_layout import find_layout
from torchfwi.io.text import read_table
from torchfwi.io.units import in_metres_per_second

# A reading is refused if another is this many times smoother, or has as much more of a trend.
SUSPICIOUS = 3.0


@dataclass(frozen=True)
class ModelFile:
    """A float32 velocity in m/s with depth first, and its spacing and origin if the file says."""

    velocity: Tensor
    spacing: tuple[float, ...] | None
    origin: tuple[float, ...] | None


def read_model(
    path: PathLike,
    *,
    shape: Sequence[int] | None = None,
    axes: str | None = None,
    unit: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    name: str = "start",
) -> ModelFile:
    """Read a model. Its format is told from its content.

    Args:
        path: NumPy, PyTorch, MAT, HDF5, RSF, SEG-Y, SU, text or raw floats.
        shape: For a file that is one run of numbers, in the order of ``axes``.
        axes: The file's axis order, slowest first, such as ``xz``. The default has depth first.
        unit: One of `torchfwi.io.units.UNITS`.
        variable: The array to take, from a file with several.
        decimal: A text file's decimal mark.
        name: The config section that messages name.
    """
    file = existing(path)
    with _named(name):
        values, stored = _values(file, shape, axes, variable or array_names("velocity"), decimal)
        check_velocity(values, str(file))
        velocity = in_metres_per_second(file, values, unit)
        if not (axes or stored.axes):
            _check_upright(file, velocity)
    if axes and stored.axes and axes != stored.axes:
        return ModelFile(velocity, None, None)
    return ModelFile(velocity, stored.spacing, stored.origin)


def read_field(
    path: PathLike,
    field: str,
    *,
    shape: Sequence[int] | None = None,
    axes: str | None = None,
    decimal: str | None = None,
    name: str = "start",
) -> Tensor:
    """As `read_model`, for another field. The values come as they are, with depth first."""
    with _named(name):
        return _values(existing(path), shape, axes, array_names(field), decimal)[0]


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace("<model>", name)) from None


def _values(
    file: Path, shape: Sequence[int] | None, axes: str | None, wanted: Wanted, decimal: str | None
) -> tuple[Tensor, Stored]:
    if shape is not None and (not isinstance(shape, list | tuple) or len(shape) not in (2, 3)):
        raise InputError(f"<model>.shape lists 2 or 3 sizes in the file's order, not {shape!r}.")
    sizes = None if shape is None else tuple(count("<model>.shape", n, 2) for n in shape)
    stored = _stored(file, sizes, wanted, decimal)
    return _depth_first(file, _shaped(file, stored.values, sizes), axes or stored.axes), stored


def _stored(
    file: Path, shape: tuple[int, ...] | None, variable: Wanted, decimal: str | None
) -> Stored:
    head, suffix = first_bytes(file), file.suffix.lower()
    if reader := reader_for(file, head):
        return Stored(reader(file, variable))
    if suffix in (".rsf", ".hh") or re.search(rb"(^|\s)(n1=\d|data_format=)", head):
        return model_formats.read_rsf(file)
    if suffix in SUFFIXES or _is_section(file):
        return model_formats.read_section(file)
    if looks_like_text(head):
        check_size(file, (file.stat().st_size,))
        return Stored(read_table(file, decimal).values)
    if shape is None:
        raise InputError(
            f"{file} is in no format that says its shape. If it is raw floats, set <model>.shape "
            f"and <model>.axes, slowest axis first, for {file.stat().st_size // 4} singles."
        )
    return model_formats.read_raw(file, shape)


def _is_section(file: Path) -> bool:
    try:
        return bool(find_layout(file, RecordOptions()).start)
    except InputError:
        return False


def _shaped(file: Path, values: Array, shape: tuple[int, ...] | None) -> Array:
    check_size(file, values.shape)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{file} holds {values.dtype}, not real numbers. Convert it.")
    values = values.squeeze()
    if shape is None or values.shape == shape:
        if values.ndim not in (2, 3) or not values.size:
            raise InputError(
                f"{file} holds values of shape {values.shape}, and a model is 2D or 3D. For one "
                "run of numbers, set <model>.shape and <model>.axes, slowest axis first."
            )
        return values
    if values.size != math.prod(shape) or sorted(values.shape) == sorted(shape):
        raise InputError(
            f"{file} holds values of shape {values.shape}, not <model>.shape = {list(shape)}. "
            "Give the shape in the file's order, or leave it unset."
        )
    if _roughness(values.reshape(shape)) > SUSPICIOUS * _roughness(values.reshape(shape[::-1])):
        raise InputError(
            f"{file} looks scrambled with <model>.shape = {list(shape)}, and orderly with "
            f"{list(shape[::-1])}. The shape is in the file's order, slowest axis first."
        )
    return values.reshape(shape)


def _roughness(values: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.abs(np.diff(values.astype(np.float32), axis=0)).mean())


def _depth_first(file: Path, values: Array, axes: str | None) -> Tensor:
    ours = "zx" if values.ndim == 2 else "zyx"
    theirs = str(axes or ours).lower()
    if sorted(theirs) != sorted(ours):
        raise InputError(
            f"{file} is {values.ndim}D: <model>.axes is {ours} in some order, not {axes}."
        )
    ordered = values.transpose([theirs.index(axis) for axis in ours])
    with np.errstate(over="ignore", invalid="ignore"):
        return torch.from_numpy(np.array(ordered, dtype=np.float32, order="C"))


def _check_upright(file: Path, velocity: Tensor) -> None:
    """Velocity rises with depth. Refuse a model in which it does so only along the last axis."""
    down, across = (velocity.movedim(axis, 0).flatten(1).double().mean(1) for axis in (0, -1))
    rising = torch.corrcoef(torch.stack([across, torch.arange(len(across)).double()]))[0, 1]
    if rising > 0.7 and across.std() > SUSPICIOUS * down.std() + 0.01 * across.mean():
        ours, theirs = ("zx", "xz") if velocity.ndim == 2 else ("zyx", "xyz or yxz")
        raise InputError(
            f"{file} looks transposed: its velocity rises along its last axis, not its first. "
            f"Set <model>.axes={theirs} if that is depth, or {ours} if it is right as it is."
        )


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
