"""Shot records in a ``.npy`` array, with their geometry in a text table."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.io.arrays.containers import map_array
from torchfwi.io.compression import unpacked
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.segy.file import Column
from torchfwi.io.text.columns import Column as Titled
from torchfwi.io.text.columns import columns
from torchfwi.io.text.tables import read_table

NEEDED = ("source_x", "source_z", "receiver_x", "receiver_z")
# What a column may be called, once its case, its unit and all but its letters are dropped.
NAMES = (
    {"polarity": "polarity"}
    | dict.fromkeys(("shot", "shotnumber", "shotid", "ffid", "fldr"), "shot")
    | {
        prefix + suffix: f"{role}_{axis}"
        for role, prefixes in (
            ("source", ("source", "src", "s")),
            ("receiver", ("receiver", "rec", "r", "g")),
        )
        for prefix in prefixes
        for axis, suffixes in (
            *((axis, [axis]) for axis in ("x", "y", "z", "depth")),
            ("elevation", ["elevation", "elev", "height"]),
        )
        for suffix in suffixes
    }
)


class ArrayFile:
    """``[trace, time]`` or ``[shot, receiver, time]``, read a few traces at a time."""

    def __init__(self, path: Path, options: RecordOptions) -> None:
        self.path, self._options, values = path, options, map_array(path)
        if values.ndim not in (2, 3) or not values.size:
            raise InputError(
                f"{path} has shape {values.shape}, not [trace, time] or [shot, receiver, time]."
            )
        self._shape = values.shape[:-1]
        self.count, self.samples = int(np.prod(self._shape)), values.shape[-1]

    def __str__(self) -> str:
        return "a NumPy array"

    def read(self, rows: NDArray[np.intp]) -> NDArray[np.float32]:
        with np.errstate(over="ignore"):
            return np.array(map_array(self.path)[np.unravel_index(rows, self._shape)], np.float32)

    def shots(self) -> Column:
        """The shot that the array's own shape puts each trace in."""
        return 1.0 + np.arange(self.count) // self._shape[-1]

    def sampling(self, kept: NDArray[np.bool_], notes: set[str]) -> tuple[float, Column, Column]:
        if self._options.dt is None:
            raise InputError(f"{self.path} states no sample interval. Set data.dt, in seconds.")
        starts = np.full(kept.sum(), self._options.start_time or 0.0, float)
        return self._options.dt, starts, np.full(kept.sum(), self.samples, float)


def read_geometry(
    options: RecordOptions, traces: int, notes: set[str]
) -> tuple[Column | None, Column, Column, Column]:
    """Each trace's shot number if any, its source and receiver as ``(z, y, x)``, and its sign."""
    file = unpacked(str(options.geometry))
    table, found = read_table(file, options.decimal, labels=True, wide=True), {}
    titled = columns(table, options.columns)
    if not any(column.title for column in titled):
        raise InputError(
            f"{file} has {len(titled)} columns, and no name for each. "
            f"Give it a header, or set data.columns, such as [{','.join(NEEDED)}]."
        )
    if len(table.values) != traces:
        raise InputError(f"{file} has {len(table.values)} rows for {traces} traces. Give one each.")
    for column in titled:
        name = NAMES.get(column.name)
        if name is None:
            notes.add(f"the geometry's column {column.title[:40]!r} is not used (data.columns)")
        elif name in found or not (np.abs(column.values) < 1e15).all():
            raise InputError(
                f"{file}: {column.title!r} is there twice, or not all numbers. Correct it."
            )
        else:
            found[name] = column.values if "_" not in name else _metres(file, column, options)
    for role, depth in (("source", options.source_depth), ("receiver", options.receiver_depth)):
        found.setdefault(f"{role}_y", np.zeros(traces))
        if depth is not None:
            found[f"{role}_z"] = np.full(traces, depth)
        elif (stated := _depth(found, role, options.elevations)) is not None:
            found[f"{role}_z"] = stated
    if missing := [name for name in NEEDED if name not in found]:
        raise InputError(f"{file} has no column {missing[0]}. Name it, or set data.columns.")
    source, receiver = (
        np.column_stack([found[f"{role}_{axis}"] for axis in "zyx"])
        for role in ("source", "receiver")
    )
    if not (np.abs(signs := found.get("polarity", np.ones(traces))) == 1).all():
        raise InputError(f"{file}: its polarity must be 1 or -1 in every row.")
    return found.get("shot"), source, receiver, signs


def _depth(found: dict[str, Column], role: str, elevations: str | None) -> Column | None:
    """By default z is a depth and an elevation is a height. A depth counts from the elevation."""
    z, below, height = (found.get(f"{role}_{name}") for name in ("z", "depth", "elevation"))
    if z is not None:
        return 0.0 - z if elevations == "up" else z
    if height is None:
        return below
    return (0.0 if below is None else below) + (height if elevations == "down" else -height)


def _metres(file: Path, column: Titled, options: RecordOptions) -> Column:
    try:
        return column._replace(unit=options.unit or column.unit).metres()
    except InputError:
        raise InputError(
            f"{file}: {column.title!r} has an unknown unit. Set data.unit=m or ft."
        ) from None
