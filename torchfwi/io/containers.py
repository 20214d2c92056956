"""Arrays in NumPy, PyTorch, MAT and HDF5 files. None of these readers runs code from a file."""

import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import torch
from numpy.typing import NDArray
from scipy import io as matlab

from torchfwi.core.errors import InputError
from torchfwi.core.fields import FIELDS, keys_of
from torchfwi.core.forms import FORMS
from torchfwi.core.memory import check_fits

NPY_MARK, ZIP_MARK, HDF5_MARK, MAT_MARK = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF\r\n", b"MATLAB"
# Of several arrays, one alone with a name of the field that is wanted is taken.
# Reading and converting a model takes about this many bytes for each node.
NODE_BYTES = 24

Array = NDArray[Any]
# An array's own name, or the names that it may have.
Wanted = str | tuple[str, ...]


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """The libraries raise all manner of errors for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{path} is not a whole {kind} ({detail}). Export it again.") from None


def check_size(path: Path, shape: tuple[int, ...]) -> None:
    what = f"{path}: an array of shape {tuple(shape)}"
    check_fits(NODE_BYTES * math.prod(shape), what, "Check the file, or coarsen the model.")


def map_array(path: Path) -> Array:
    """A ``.npy`` file's numbers, left on disk."""
    with _reading(path, ".npy array of numbers"):
        values = np.lib.format.open_memmap(path, mode="r")
    if values.dtype.kind not in "fiu":
        raise InputError(f"{path} holds {values.dtype}, not real numbers. Convert it.")
    return values


def reader_for(path: Path, head: bytes) -> Callable[[Path, Wanted], Array] | None:
    """What reads a file that begins with ``head``, given the name of the array that is wanted."""
    if head.startswith(NPY_MARK):
        return lambda file, _: map_array(file)
    if head.startswith(ZIP_MARK):
        with _reading(path, "archive"), zipfile.ZipFile(path) as archive:
            check_size(path, (sum(entry.file_size for entry in archive.infolist()) // 8,))
            return _npz if all(name.endswith(".npy") for name in archive.namelist()) else _torch
    if HDF5_MARK in (head[:6], head[512:518]):
        return lambda file, name: _hdf5(file, name, reverse=head.startswith(MAT_MARK))
    if head.startswith(MAT_MARK) or path.suffix.lower() == ".mat":
        return _mat
    return _torch if path.suffix.lower() in (".pt", ".pth") else None


def array_names(key: str) -> tuple[str, ...]:
    """What a file of several arrays may call a field, or another form of one."""
    return FIELDS[key].names if key in FIELDS else (key, *FIELDS[FORMS[key].field].keys[key])


def _choose(path: Path, shapes: Mapping[str, tuple[int, ...]], name: Wanted) -> str:
    if isinstance(name, tuple):
        models = [key for key, shape in shapes.items() if sum(size > 1 for size in shape) > 1]
        named = [key for key in models if key.split("/")[-1].lower() in name]
        # An array with another field's name is not this one.
        others = {other for field in FIELDS for key in keys_of(field) for other in array_names(key)}
        free = [key for key in models if key.split("/")[-1].lower() not in others]
        choices = named or (free if models else list(shapes))
    else:
        choices = [key for key in shapes if key == str(name).lstrip("/")]
    if len(choices) != 1:
        listed = ", ".join(repr(key[:30]) for key in list(shapes)[:10]) or "no arrays"
        other = isinstance(name, tuple) and name != array_names("velocity")
        remedy = f"Name one {name[0]!r}" if other else "Set <model>.variable to the velocity's name"
        raise InputError(f"{path} holds {listed}. {remedy}.")
    check_size(path, shapes[choices[0]])
    return choices[0]


def _npz(path: Path, name: Wanted) -> Array:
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
        with archive.open(f"{_choose(path, shapes, name)}.npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _torch(path: Path, name: Wanted) -> Array:
    def tensors(item: object, key: str, depth: int) -> Iterator[tuple[str, torch.Tensor]]:
        if isinstance(item, torch.Tensor):
            yield key, item
        elif isinstance(item, dict) and depth:
            for part, value in item.items():
                yield from tensors(value, f"{key}/{part}".lstrip("/"), depth - 1)

    with _reading(path, "PyTorch file of tensors alone"):
        found = dict(tensors(torch.load(path, map_location="cpu", weights_only=True), "", 3))
        chosen = found[_choose(path, {key: tuple(t.shape) for key, t in found.items()}, name)]
        return (chosen.float() if chosen.is_floating_point() else chosen).detach().numpy()


def _hdf5(path: Path, name: Wanted, reverse: bool) -> Array:
    """MATLAB's HDF5 files store their axes in ``reverse``."""
    with _reading(path, "HDF5 file"), h5py.File(path, "r") as file:
        shapes = {}

        def note(key: str, item: object) -> None:
            # Data that lie in other files are not followed.
            own = isinstance(item, h5py.Dataset) and not item.is_virtual and not item.external
            if own and item.dtype.kind in "fiu" and item.shape:  # type: ignore[attr-defined]
                shapes[key] = item.shape  # type: ignore[attr-defined]

        file.visititems(note)
        values = file[_choose(path, shapes, name)][()]
        return values.T if reverse else values


def _mat(path: Path, name: Wanted) -> Array:
    with _reading(path, "MAT file"):
        numeric = ("double", "single", "int", "uint")
        shapes = {
            key: shape for key, shape, kind in matlab.whosmat(path) if kind.startswith(numeric)
        }
        chosen = _choose(path, shapes, name)
        return matlab.loadmat(path, variable_names=[chosen])[chosen]
