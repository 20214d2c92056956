"""Reading models, from files or from arrays."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchfwi.core import arrays
from torchfwi.core.errors import InputError, count
from torchfwi.core.parameters.fields import check_velocity
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.parameters.water import from_below
from torchfwi.io.arrays.containers import Wanted, check_size, reader_for
from torchfwi.io.arrays.rsf import is_rsf, read_rsf
from torchfwi.io.arrays.stored import Array, Stored
from torchfwi.io.compression import original_names, unpacked
from torchfwi.io.files import PathLike, first_bytes
from torchfwi.io.models import checks
from torchfwi.io.models.tables import read_model_table
from torchfwi.io.projection import Frame
from torchfwi.io.segy.sections import read_section
from torchfwi.io.segy.structure import is_segy
from torchfwi.io.text.encoding import looks_like_text
from torchfwi.io.units import UNITS, in_metres_per_second, velocity_unit

log = logging.getLogger(__name__)

FASTEST_AIR = 350.0


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """What a user can say about how a model file is laid out.

    Args:
        shape: For a file that is one run of numbers, in the order of ``axes``.
        axes: The file's axis order, slowest first, such as ``xz``. The default has depth first.
            A minus before a letter reverses that axis, and a plus insists that it is right.
        decimal: A text file's decimal mark.
        frame: How the survey's map lies, for a file whose traces are on that map.
        name: The config section that messages name.
    """

    shape: Sequence[int] | None = None
    axes: str | None = None
    decimal: str | None = None
    frame: Frame = Frame()  # noqa: RUF009
    name: str = "start"


@dataclass(frozen=True)
class ModelFile:
    """A float32 velocity in m/s with depth first, and what the file says of its grid.

    Attributes:
        spacing: None unless the file gives that of every axis.
        steps: The spacing of each axis, or NaN.
        frame: Where on the map it lies, if its axes are not the map's.
        air: The rows of air in each column, if it has any. They hold the ground's velocity.
    """

    velocity: Tensor
    spacing: tuple[float, ...] | None
    origin: tuple[float, ...] | None
    steps: tuple[float, ...] = ()
    frame: Frame | None = None
    air: Tensor | None = None


def read_model_file(
    path: PathLike | arrays.Array,
    *,
    unit: str | None = None,
    variable: str | None = None,
    checked: bool = True,
    land: bool = False,
    has_air: bool = False,
    **keys: Any,
) -> ModelFile:
    """Read a model. Its format is told from its content.

    Args:
        path: NumPy, PyTorch, MAT, HDF5, RSF, SEG-Y, SU, text, raw floats, or the array itself.
        unit: One of `torchfwi.io.units.UNITS`.
        variable: The array to take, from a file with several.
        checked: Refuse what is plainly no velocity with depth down.
        land: Zeros or NaN at the top of a column are air, and soil may be very slow.
        has_air: The user says that it holds air, which may then have the speed of sound.
        keys: See `ModelOptions`.
    """
    options = ModelOptions(**keys)
    with _named(options.name):
        stored = _stored(path, Wanted.field("velocity", variable), options)
        file, said = _name(path), options.axes
        if checked and not said:
            checks.check_not_batched(file, stored.values.shape)
            if any(axis.name == "t" for axis in stored.axes):
                raise InputError(
                    f"{file} is a model in time. Convert it to interval velocities in depth, or "
                    f"set <model>.axes={_order(stored)} if its headers are wrong."
                )
        values, order = _depth_first(file, stored, options)
        values, air = _without_air(values, has_air) if land else (values, None)
        _check_positive(values, file)
        unit = unit or velocity_unit(stored.unit)
        if not unit and any(axis.in_feet for axis in stored.axes):
            unit = checks.unit_on_grid_in_feet(file, values)
        if checked and not (unit or land):
            checks.check_quantity(file, values)
        velocity = in_metres_per_second(file, values, unit)
        if checked and not said and (stored.guessed or not stored.axes):
            checks.check_upright(file, velocity, order)
        if checked and not re.search("[-+]z", said or "", re.I):
            checks.check_top(file, velocity, order, bool(said))
    if order != _order(stored):
        return ModelFile(velocity, None, None, air=air)
    axes = [stored.axes[order.index(name)] for name in "zyx" if name in order]
    if "-z" in str(said).lower() and (down := axes[0]).start > 0:
        log.info("  assumed: the z of %s is the elevation, since it is turned over", file)
        axes[0] = down._replace(start=-down.start - down.step * (len(velocity) - 1))
    steps, starts = (
        tuple(column) for column in zip(*((a.step, a.start) for a in axes), strict=True)
    )
    spacing = None if np.isnan(steps).any() else steps
    origin = tuple(np.nan_to_num(starts).tolist())
    return ModelFile(
        velocity, spacing, origin if spacing or any(origin) else None, steps, stored.frame, air
    )


def _without_air(values: Tensor, has_air: bool) -> tuple[Tensor, Tensor | None]:
    air = (values.nan_to_num() == 0).cumprod(0).bool()
    if has_air and not air.any():
        air = (values == (top := values[0].min())).cumprod(0).bool()
        # A level layer of soil can be as slow, so air that is slower than sound must have relief.
        top = top * (1000 if values.max() < 10 else 1)
        if top <= FASTEST_AIR and (top < 1 or top >= 330 or air.sum(0).float().std() > 0):
            log.info("  assumed: the nodes of %g m/s at the model's top are air", top)
        else:
            log.warning("WARNING: the model holds no zeros or other air, so its ground is level")
            return values, None
    if not air.any() or air[-1].any():
        return values, None
    return from_below(values, ~air), air.sum(0)


def _check_positive(values: Tensor, file: Path) -> None:
    try:
        check_velocity(values, str(file))
    except InputError as error:
        hint = " If they are air, set start.topography=model." if (values[0] == 0).any() else ""
        raise InputError(f"{error}{hint}") from None


def read_field(
    path: PathLike | arrays.Array, field: str, unit: str | None = None, **keys: Any
) -> Tensor:
    """As `read_model_file`, for another field. Only a speed is converted, from a stated unit."""
    options = ModelOptions(**keys)
    with _named(options.name):
        stored = _stored(path, Wanted.field(field), options)
        values = _depth_first(_name(path), stored, options)[0]
    stated = velocity_unit(stored.unit) or ("ft/s" if velocity_unit(unit) == "ft/s" else "m/s")
    factor, power = UNITS[stated if PARAMETERISATIONS[field].unit == "m/s" else "m/s"]
    return (factor * values**power).where(values > 0, values)


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        with original_names():
            yield
    except InputError as error:
        raise InputError(str(error).replace("<model>", name)) from None


def _shape(options: ModelOptions) -> tuple[int, ...] | None:
    shape = options.shape
    if shape is not None and (not isinstance(shape, list | tuple) or len(shape) not in (2, 3)):
        raise InputError(f"<model>.shape lists 2 or 3 sizes in the file's order, not {shape!r}.")
    return None if shape is None else tuple(count("<model>.shape", n, 2) for n in shape)


def _name(path: PathLike | arrays.Array) -> Path:
    """For messages."""
    return Path("the <model> array" if isinstance(path, np.ndarray | Tensor) else path)


def _stored(path: PathLike | arrays.Array, wanted: Wanted, options: ModelOptions) -> Stored:
    if isinstance(path, np.ndarray | Tensor):
        return Stored(arrays.as_tensor(path, str(_name(path))).detach().cpu().double().numpy())
    file, shape = unpacked(path), _shape(options)
    head = first_bytes(file)
    if reader := reader_for(file, head):
        return reader(file, wanted)
    if is_rsf(file, head):
        return read_rsf(file, Path(path).expanduser().parent)
    if is_segy(file):
        return read_section(file, options.frame)
    if looks_like_text(head):
        return read_model_table(file, shape, wanted, options.decimal)
    if shape is None:
        raise InputError(
            f"{file} does not state its shape. If it is raw floats, set <model>.shape "
            f"and <model>.axes, slowest axis first, for {file.stat().st_size // 4} singles."
        )
    return Stored(_raw(file, shape))


def _raw(path: Path, shape: tuple[int, ...]) -> Array:
    """Floats without a header. Their width and byte order are those that make sense."""
    size, nodes = path.stat().st_size, math.prod(shape)
    if size not in (4 * nodes, 8 * nodes):
        raise InputError(
            f"{path} has {size} bytes, which is {size / 4:.10g} single floats, but <model>.shape = "
            f"{list(shape)} makes {nodes}. Check the shape, and that the copy is complete."
        )
    check_size(path, shape)
    readings = [np.fromfile(path, f"{order}f{size // nodes}") for order in "<>"]
    # In the wrong order, the low bytes become the exponent: wild, or vanishingly small.
    with np.errstate(invalid="ignore"):
        sense = [((abs(values) > 1e-9) & (abs(values) < 1e8)).mean() for values in readings]
    return readings[int(np.argmax(sense))]


def _shaped(file: Path, values: Array, shape: tuple[int, ...] | None) -> Array:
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
    straight, turned = (_roughness(values.reshape(trial)) for trial in (shape, shape[::-1]))
    if straight > checks.SUSPICIOUS * turned:
        raise InputError(
            f"{file} looks scrambled with <model>.shape = {list(shape)}, and orderly with "
            f"{list(shape[::-1])}. The shape is in the file's order, slowest axis first."
        )
    return values.reshape(shape)


def _roughness(values: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.abs(np.diff(values.astype(np.float32), axis=0)).mean())


def _order(stored: Stored) -> str:
    return "".join(str(axis.name) for axis in stored.axes).replace("t", "z")


def _depth_first(file: Path, stored: Stored, options: ModelOptions) -> tuple[Tensor, str]:
    """The values, and the order that the file's axes were taken to have."""
    values = _shaped(file, stored.values, _shape(options))
    ours, stated = "zx" if values.ndim == 2 else "zyx", _order(stored)
    said = str(options.axes or (stated if len(stated) == values.ndim else ours)).lower()
    order = re.sub("[-+](?=[a-z])", "", said)
    if sorted(order) != sorted(ours):
        raise InputError(
            f"{file} is {values.ndim}D: <model>.axes is {ours} in some order, not {options.axes}."
        )
    values = np.flip(values, tuple(i for i, axis in enumerate(order) if f"-{axis}" in said))
    ordered = values.transpose([order.index(axis) for axis in ours])
    with np.errstate(over="ignore", invalid="ignore"):
        return torch.from_numpy(np.array(ordered, dtype=np.float32, order="C")), order
