"""Which files an object was read from, so that a run can name them and need not copy it."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from torch import Tensor

from torchfwi.io.files import PathLike

T = TypeVar("T")


class _Reading(NamedTuple):
    keys: dict[str, Any]
    tensors: Callable[[Any], Iterable[Tensor]]
    state: object


_READINGS: WeakKeyDictionary[Any, _Reading] = WeakKeyDictionary()


def digest(tensors: Iterable[Tensor], text: str = "") -> str:
    """Checkpoints hold these, so it must never change."""
    total = hashlib.sha256(text.encode())
    for tensor in tensors:
        total.update(str(tuple(tensor.shape)).encode())
        total.update(tensor.detach().cpu().contiguous().numpy().data)
    return total.hexdigest()


def absolute(path: PathLike) -> str:
    return str(Path(path).expanduser().absolute())


def remember(item: T, keys: dict[str, Any], tensors: Callable[[T], Iterable[Tensor]]) -> T:
    """Note the config keys that give ``item``. A user could change its ``tensors`` in place."""
    given = {key: value for key, value in keys.items() if value is not None}
    _READINGS[item] = _Reading(given, tensors, _state(given, tensors(item)))
    return item


def keys_that_give(item: object) -> dict[str, Any] | None:
    """None if it was not read by torchfwi, or if it or its files have changed since."""
    reading = _READINGS.get(item)
    if reading is None or _state(reading.keys, reading.tensors(item)) != reading.state:
        return None
    return reading.keys


def _state(keys: dict[str, Any], tensors: Iterable[Tensor]) -> object:
    paths = (Path(value) for value in keys.values() if isinstance(value, str))
    stats = [path.stat() for path in paths if path.is_absolute() and path.is_file()]
    return digest(tensors), [(stat.st_size, stat.st_mtime_ns) for stat in stats]
