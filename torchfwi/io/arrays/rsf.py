"""Madagascar's and SEPlib's files."""

import math
import re
from pathlib import Path

import numpy as np

from torchfwi.core.errors import InputError
from torchfwi.io.arrays.containers import check_size
from torchfwi.io.arrays.stored import Stored, arranged, axis_of
from torchfwi.io.files import existing
from torchfwi.io.text.encoding import decoded
from torchfwi.io.units import TIMES

END, HEADER_BYTES = b"\x0c\x0c\x04", 2**20
TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2"}


def is_rsf(path: Path, head: bytes) -> bool:
    named = path.suffix.lower() in (".rsf", ".hh")
    return named or bool(re.search(rb"(^|\s)(n1=\d|data_format=)", head))


def read_rsf(path: Path, home: Path) -> Stored:
    """The data lie behind the header, or in the file that it names, seen from ``home``."""
    with path.open("rb") as file:
        header, inside, _ = file.read(HEADER_BYTES).partition(END)
    pairs = re.findall(r"""(?<!\S)(\w{1,20})=("[^"\n]*"|'[^'\n]*'|\S+)""", decoded(header))
    keys = {key.lower(): value.strip("\"'") for key, value in pairs}
    order, _, kind = keys.get("data_format", "xdr_float").lower().partition("_")
    try:
        sizes = [int(keys.get(f"n{axis}", "1" if axis > 1 else "")) for axis in range(1, 10)]
        dtype = np.dtype({"native": "<", "xdr": ">"}[order] + TYPES[kind])
        used = [axis for axis, size in enumerate(sizes, 1) if size != 1][::-1]
        ticks = [[float(keys.get(f"{key}{axis}", 0)) for key in "do"] for axis in used]
    except (ValueError, KeyError):
        raise InputError(
            f"{path} is not an RSF header of binary real numbers. Check n1, d1, o1 and "
            "data_format, whose decimal mark is a point."
        ) from None
    data, skip = (path, len(header) + len(END)) if inside else (_data(path, home, keys), 0)
    shape, held = tuple(sizes[axis - 1] for axis in used), data.stat().st_size - skip
    if min(sizes) < 1 or math.prod(shape) * dtype.itemsize != held:
        raise InputError(
            f"{path} describes {' x '.join(map(str, shape[::-1]))} values, but {data.name} holds "
            f"{held} bytes of data. Copy it again, or correct the header."
        )
    check_size(data, shape)
    values = np.fromfile(data, dtype, offset=skip).reshape(shape)
    labels = [(keys.get(f"label{axis}", ""), keys.get(f"unit{axis}")) for axis in used]
    axes = [axis_of(*label, *tick) for label, tick in zip(labels, ticks, strict=True)]
    if len(used) == 1:  # A trace, whose axis is then in seconds.
        step, start = (value * TIMES.get((labels[0][1] or "s").lower(), 1) for value in ticks[0])
        return Stored(values, (axes[0]._replace(name="t", step=step or math.nan, start=start),))
    if len(used) not in (2, 3):
        return Stored(values)
    return arranged(values, axes, "yxz"[-len(used) :], keys.get("unit"))


def _data(path: Path, home: Path, keys: dict[str, str]) -> Path:
    """A header names its data by the path that they had when it was written."""
    named = Path(keys.get("in", "").replace("\0", "")[:250])
    for place in (home / named, home / named.name):
        if place.is_file():
            return existing(place)
    raise InputError(
        f"{path} names its data as {str(named)!r}, which is missing. Put it beside it."
    )
