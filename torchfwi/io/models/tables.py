"""Models as text: a grid of values with or without its axes, or one node a row."""

import logging
import math
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np

from torchfwi.core.errors import InputError, concerning
from torchfwi.io.arrays.containers import Wanted
from torchfwi.io.arrays.stored import Array, Axis, Stored, arranged, axis_named, axis_through
from torchfwi.io.text.columns import Column, columns
from torchfwi.io.text.tables import read_table

log = logging.getLogger(__name__)

# A table of one node a row has no more columns than this.
NARROW = 12


def read_model_table(
    path: Path, shape: tuple[int, ...] | None, wanted: Wanted, decimal: str | None
) -> Stored:
    try:
        table = read_table(path, decimal, corner=True)
    except InputError:
        # One node a row may have labels beside it. Otherwise the first error stands.
        with suppress(InputError):
            named = columns(read_table(path, decimal, labels=True))
            numbers = [column for column in named if not np.isnan(column.values).all()]
            if 2 < len(numbers) <= NARROW and (found := _nodes(numbers, wanted)):
                return found
        raise
    if shape is not None and math.prod(shape) == table.values.size:
        return Stored(table.values)
    with concerning(path):
        named = columns(table)
        with np.errstate(all="ignore"):
            nodes = _nodes(named, wanted) if len(named) <= NARROW else None
            return nodes or _grid(table.values, named)


def _nodes(found: list[Column], wanted: Wanted) -> Stored | None:
    """Two or three columns whose values make every combination once are the positions."""
    rows, named = len(found[0].values), [i for i, c in enumerate(found) if axis_named(c.name)]
    distinct = [np.unique(column.values, return_inverse=True) for column in found]
    choices = (
        [named]
        if len(named) > 1
        else [group for size in (2, 3) for group in combinations(range(min(len(found), 4)), size)]
    )
    for group in choices:
        sizes = [len(distinct[i][0]) for i in group]
        if len(named) > 1:  # A line may state its one y.
            group, sizes = (
                [i for i in group if len(distinct[i][0]) > 1],
                [n for n in sizes if n > 1],
            )
        if len(sizes) not in (2, 3) or min(sizes) < 2 or math.prod(sizes) != rows:
            continue
        place = np.ravel_multi_index([distinct[i][1] for i in group], sizes)
        rest = [c for i, c in enumerate(found) if i not in (*group, *named) and not c.counts]
        if len(np.unique(place)) == rows and rest:
            column = _chosen(rest, wanted)
            axes = [axis_through(found[i].name, found[i].unit, distinct[i][0]) for i in group]
            values = column.values[place.argsort()].reshape(sizes)
            return arranged(values, axes, "xz" if len(sizes) == 2 else "xyz", column.unit)
    repeats = sum(1 < len(values) < rows / 3 for values, _ in distinct[:2])
    if len({axis_named(found[i].name) for i in named}) > 1 or (
        len(found) <= 4 and rows > 100 and repeats > 1
    ):
        raise InputError(
            f"it has one node a row, but its {rows} rows do not fill a regular grid. "
            "Look for missing or repeated rows."
        )
    return None


def _chosen(rest: list[Column], wanted: Wanted) -> Column:
    names = [column.name or f"column {n}" for n, column in enumerate(rest, 1)]
    return rest[names.index(wanted.among(names, "the table"))]


def _grid(values: Array, found: list[Column]) -> Stored:
    """Its first row may be the positions across, and its first columns an index or those down."""
    # Titles such as x0 and x20 number the columns, and name no axis.
    last = axis_named(found[-1].name)
    names = [column.name if axis_named(column.name) not in (None, last) else "" for column in found]
    if min(values.shape) < 4:
        if any(names):
            raise InputError("it is a profile, and a model is 2D or 3D. Repeat it along x.")
        return Stored(values)

    def leads(rows: Array, index: int) -> bool:
        counts = found[index]._replace(values=rows[:, index]).counts
        return bool(names[index] or counts or _is_axis(rows[:, index:]))

    top = _is_axis(values[:, 2:].T) or bool(np.isnan(values[0, 0]) and leads(values[1:], 0))
    first, down = 0, Axis()
    while first < 2 and leads(values[top:], first):
        down = axis_through(names[first], found[first].unit, values[top:, first])
        first += 1
    body = values[top:, first:]
    across = axis_through("", None, values[0, -body.shape[1] :]) if top else Axis()
    if body.shape == values.shape:
        return Stored(values)
    edges = [name for name, cut in (("first row", top), ("first column", first)) if cut]
    log.info("  assumed: the table's %s gives positions or an index", " or ".join(edges))
    return arranged(body, [down, across], "zx")


def _is_axis(values: Array) -> bool:
    """Whether the first column rises or falls throughout, and is unlike those beside it."""
    if values.shape[1] < 5:
        return False
    first, second, third, fourth = values[:, :4].T
    level, bend = np.abs(third).mean(), np.abs(np.diff(values[:, 2:8], 2, axis=1)).mean()
    # The second column may be an axis too, so the first is held against the third and fourth.
    misses = (np.abs(first - line).mean() for line in (2 * second - third, 3 * third - 2 * fourth))
    steps = np.diff(first)
    return bool(min(misses) > 0.05 * level + 5 * bend and ((steps > 0).all() or (steps < 0).all()))
