"""Arrays in NumPy, PyTorch, MAT and HDF5 files. None of these readers runs code from a file."""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
import torch
from scipy import io as matlab

from torchfwi.core.errors import InputError, concerning
from torchfwi.core.parameters.fields import FIELDS, keys_of
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.io.arrays.stored import Array, Axis, Stored, arranged, axis_named, axis_through
from torchfwi.io.compression import CHUNK, check_expansion
from torchfwi.runtime.memory import check_fits

NPY_MARK, ZIP_MARK, MAT_MARK = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB"
# Reading and converting a model takes about this many bytes for each node.
NODE_BYTES = 24
MAT_COMPRESSED = 15


class Wanted(NamedTuple):
    """Which of a file's arrays to take: the ``variable``, or else one with one of these names."""

    names: tuple[str, ...]
    variable: str | None = None
    ndim: int = 2

    @classmethod
    def field(cls, key: str, variable: str | None = None) -> Self:
        """A field, or another form of one."""
        names = (
            FIELDS[key].names
            if key in FIELDS
            else (key, *FIELDS[PARAMETERISATIONS[key].field].keys[key])
        )
        return cls(names, variable)

    def among(self, keys: Sequence[str], holder: object, all_keys: Sequence[str] = ()) -> str:
        last = {key: key.split("/")[-1].lower() for key in keys}
        if self.variable is not None:
            asked, keys = str(self.variable).strip("/").lower(), all_keys or keys
            choices = [key for key in keys if key == str(self.variable).strip("/")] or [
                key for key in keys if f"/{key}".lower().endswith(f"/{asked.replace('.', '/')}")
            ]
        else:
            # An array with another field's name is not this one.
            others = {
                n for field in FIELDS for key in keys_of(field) for n in self.field(key).names
            }
            named = [key for key in keys if last[key] in self.names]
            choices = named or [key for key in keys if last[key] not in others]
        if len(choices) != 1:
            listed = ", ".join(repr(key[:30]) for key in (all_keys or keys)[:10]) or "no arrays"
            remedy = f"Name one {self.names[0]!r}"
            if self.names[0] == "velocity":
                remedy = "Set <model>.variable to the velocity's name"
            raise InputError(f"{holder} holds {listed}. {remedy}.")
        return choices[0]


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """The libraries raise all manner of errors for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path} needs more memory than there is. Check the file.") from None
    except Exception as error:
        detail = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{path} is not a whole {kind} ({detail}). Export it again.") from None


def check_size(path: Path, shape: Sequence[int]) -> None:
    """Refuse an array that would not fit in memory, or that is far larger than its file."""
    what = f"{path}: an array of shape {tuple(shape)}"
    check_fits(NODE_BYTES * math.prod(shape), what, "Check the file, or coarsen the model.")
    check_expansion(path, 4 * math.prod(shape))


def check_archive(path: Path) -> list[str]:
    """The names in a zip archive that does not expand too far."""
    with _reading(path, "archive"), zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        check_expansion(path, size)
        check_fits(2 * size, f"{path}: its content", "Check the file.")
        return archive.namelist()


def map_array(path: Path) -> Array:
    """A ``.npy`` file's numbers, left on disk."""
    with _reading(path, ".npy array of numbers"):
        values = np.lib.format.open_memmap(path, mode="r")
    if values.dtype.kind not in "fiu":
        raise InputError(f"{path} holds {values.dtype}, not real numbers. Convert it.")
    return values


def reader_for(path: Path, head: bytes) -> Callable[[Path, Wanted], Stored] | None:
    """What reads a file that begins with ``head``."""
    if head.startswith(NPY_MARK):
        return _npy
    if head.startswith(ZIP_MARK):
        return _npz if all(name.endswith(".npy") for name in check_archive(path)) else _torch
    if h5py.is_hdf5(path):
        return lambda file, wanted: _hdf5(file, wanted, reverse=head.startswith(MAT_MARK))
    if head.startswith(MAT_MARK) or path.suffix.lower() == ".mat":
        return _mat
    return _torch if path.suffix.lower() in (".pt", ".pth") else None


def _choose(path: Path, shapes: Mapping[str, Sequence[int]], wanted: Wanted) -> str:
    large = [key for key, shape in shapes.items() if sum(n > 1 for n in shape) >= wanted.ndim]
    chosen = wanted.among(large or list(shapes), path, list(shapes))
    check_size(path, shapes[chosen])
    return chosen


def _leaves(item: object, key: str, depth: int = 4) -> Iterator[tuple[str, Any]]:
    """The arrays of numbers in nested dictionaries, by their paths."""
    if isinstance(item, dict) and depth:
        for part, value in item.items():
            yield from _leaves(value, f"{key}/{part}".lstrip("/"), depth - 1)
    elif isinstance(item, torch.Tensor) or (
        isinstance(item, np.ndarray) and item.dtype.kind in "fiu"
    ):
        yield key, item


def _npy(path: Path, wanted: Wanted) -> Stored:
    check_size(path, (values := map_array(path)).shape)
    return Stored(values)


def _npz(path: Path, wanted: Wanted) -> Stored:
    with _reading(path, ".npz archive of numbers"), zipfile.ZipFile(path) as archive:
        shapes = {}
        for entry in archive.namelist():
            with archive.open(entry) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0
                    if old
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = read(file)
            if dtype.kind in "fiu":
                shapes[entry.removesuffix(".npy")] = shape
        with archive.open(f"{_choose(path, shapes, wanted)}.npy") as file:
            return Stored(np.lib.format.read_array(file, allow_pickle=False))


def _torch(path: Path, wanted: Wanted) -> Stored:
    with _reading(path, "PyTorch file of tensors alone"):
        found = dict(_leaves(torch.load(path, map_location="cpu", weights_only=True), ""))
        chosen = found[_choose(path, {key: array.shape for key, array in found.items()}, wanted)]
        return Stored((chosen.float() if chosen.is_floating_point() else chosen).detach().numpy())


def _hdf5(path: Path, wanted: Wanted, reverse: bool) -> Stored:
    """MATLAB's HDF5 files store their axes in ``reverse``."""
    with _reading(path, "HDF5 file"), h5py.File(path, "r") as file:
        shapes = {}

        def note(key: str, item: Any) -> None:
            if _is_own(item) and item.shape and not key.startswith("#"):
                shapes[key] = item.shape

        file.visititems(note)
        array = file[_choose(path, shapes, wanted)]
        values = _unpacked(path, array)
        if reverse or "MATLAB_class" in array.attrs:
            return Stored(values.T)
        unit = _text(array, "units") or _text(array, "unit")
        axes = [
            _axis(path, dimension)
            for dimension, n in zip(array.dims, values.shape, strict=True)
            if n > 1
        ]
        if len(axes) not in (2, 3) or not any(axis.name for axis in axes):
            return Stored(values, unit=unit)
        return arranged(values.squeeze(), axes, "zx" if len(axes) == 2 else "zyx", unit)


def _is_own(item: Any) -> bool:
    """Data that lie in other files are not followed."""
    inside = isinstance(item, h5py.Dataset) and not item.is_virtual and not item.external
    return inside and item.dtype.kind in "fiu"


def _unpacked(path: Path, array: Any) -> Array:
    """By the CF conventions, which netCDF follows. A missing value becomes NaN."""
    check_size(path, array.shape)
    check_size(path, array.chunks or ())
    raw, names = array[()], ("scale_factor", "add_offset", "_FillValue", "missing_value")
    found = {name: np.ravel(array.attrs[name])[0] for name in names if name in array.attrs}
    if not found:
        return raw
    missing = np.isin(raw, [found[name] for name in names[2:] if name in found])
    if _text(array, "_Unsigned") == "true" and raw.dtype.kind == "i":
        raw = raw.view(raw.dtype.str.replace("i", "u"))
    scale, offset = float(found.get("scale_factor", 1)), float(found.get("add_offset", 0))
    return np.where(missing, np.nan, raw.astype(np.float64) * scale + offset)


def _text(array: Any, name: str) -> str | None:
    value = np.ravel(array.attrs[name])[0] if name in array.attrs else None
    return value.decode(errors="replace") if isinstance(value, bytes) else value and str(value)


def _axis(path: Path, dimension: Any) -> Axis:
    """From its dimension scale, which is netCDF's coordinate, or else from its label."""
    if not len(dimension) or not _is_own(scale := dimension[0]):
        name = axis_named(dimension.label)
        return Axis(None if name == "-z" else name)
    label, places = dimension.label or scale.name.split("/")[-1], _unpacked(path, scale)
    if _text(scale, "positive") == "up":
        label = "elevation"
    if not places.any():  # netCDF's stand-in for a dimension without coordinates.
        return Axis(None if (name := axis_named(label)) == "-z" else name)
    with concerning(path):
        return axis_through(label, _text(scale, "units"), places.astype(np.float64))


def _mat(path: Path, wanted: Wanted) -> Stored:
    with _reading(path, "MAT file"):
        _check_mat(path)
        shapes, fields = {}, dict[str, Any]()
        for key, shape, kind in matlab.whosmat(path):
            if kind.startswith(("double", "single", "int", "uint")):
                shapes[key] = shape
            elif kind == "struct" and math.prod(shape) == 1:
                struct = matlab.loadmat(path, variable_names=[key], simplify_cells=True)[key]
                fields |= dict(_leaves(struct, key))
        chosen = _choose(path, shapes | {key: array.shape for key, array in fields.items()}, wanted)
        found = fields if chosen in fields else matlab.loadmat(path, variable_names=[chosen])
        return Stored(found[chosen])


def _check_mat(path: Path) -> None:
    """Its variables are compressed one by one, and state their size only once they are unpacked."""
    with path.open("rb") as file:
        order = {b"IM": "<u4", b"MI": ">u4"}.get(file.read(128)[126:])
        total = 0
        while order and len(tag := file.read(8)) == 8:
            kind, size = np.frombuffer(tag, order).tolist()
            end, stream = file.tell() + size, zlib.decompressobj()
            while kind == MAT_COMPRESSED and (
                part := file.read(min(CHUNK >> 9, end - file.tell()))
            ):
                check_expansion(path, total := total + len(stream.decompress(part)), file.tell())
            file.seek(end)
