"""Picks of the sea floor, in a table or an array."""

import logging
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError, concerning
from torchfwi.core.grid import Grid
from torchfwi.io.arrays.containers import Wanted, reader_for
from torchfwi.io.arrays.stored import axis_named
from torchfwi.io.compression import original_names, unpacked
from torchfwi.io.files import PathLike, first_bytes
from torchfwi.io.text.columns import Column, columns, unit_above
from torchfwi.io.text.tables import Table, read_table
from torchfwi.io.units import TIMES

log = logging.getLogger(__name__)

WANTED = Wanted(("sea_floor", "seafloor", "seabed", "bathymetry", "depth"), ndim=1)
DEPTH = r"wd|wb|bathy(metry)?|(water|sea)?(bed|floor|bottom)?(depth|z)?"


def read_picks(path: PathLike, grid: Grid, decimal: str | None = None) -> NDArray[np.float64]:
    """Rows of ``(x, depth)`` or ``(x, y, depth)``, in metres."""
    with original_names():
        file = unpacked(path)
        if reader := reader_for(file, first_bytes(file)):
            values = reader(file, WANTED).values.astype(np.float64)
            table = Table(values.reshape(len(np.atleast_1d(values)), -1), [])
        else:
            table = read_table(file, decimal, labels=True)
    with concerning(path):
        return _picks(table, grid, Path(path))


def _picks(table: Table, grid: Grid, path: Path) -> NDArray[np.float64]:
    values, names = table.values, "xz" if grid.ndim == 2 else "xyz"
    if len(values) <= grid.ndim < values.shape[1] - 1:
        table = Table(values := values.T, [])
    kept = []
    for column in columns(table):
        if not np.isnan(column.values).all():
            kept.append(column)
        elif _role(column):
            raise InputError(
                f"{column.title!r} does not hold plain numbers. Remove any words or spaces."
            )
    if any(column.unit in TIMES or axis_named(column.name) == "t" for column in kept):
        raise InputError("the sea floor is picked in time. Give depths: 750 m for each second.")
    unit = "m" if any(c.unit for c in kept) else unit_above(table, ("ft", "feet", "km")) or "m"
    if values.squeeze().shape == grid.shape[1:] and values.shape[1] != grid.ndim:
        places = np.meshgrid(
            *(grid.coordinates(i).numpy() for i in range(1, grid.ndim)), indexing="ij"
        )
        depth = kept[0]._replace(values=values.ravel()).metres(unit)
        return _down(np.column_stack([*(p.ravel() for p in places[::-1]), depth]), grid, path)
    roles = [_role(column) for column in kept]
    if grid.ndim == 2 and not {"z", "-z"} & set(roles):  # Some call the depth y.
        roles = ["z" if role == "y" else role for role in roles]
    found = {role.strip("-"): (role, c) for role, c in zip(roles, kept, strict=True) if role}
    rest = [c for role, c in zip(roles, kept, strict=True) if not role]
    missing = [name for name in names if name not in found]
    rest = rest if len(rest) == len(missing) else [c for c in rest if not c.counts]
    if missing and len(rest) != len(missing):
        raise InputError(
            f"its {len(kept)} columns are not {', '.join(names[:-1])} and depth. "
            "Name them in a header."
        )
    found |= {name: (name, column) for name, column in zip(missing, rest, strict=False)}
    picks = np.column_stack([found[name][1].metres(unit) for name in names])
    if found["z"][0] == "-z" and (picks[:, -1].min() < 0 or grid.origin[0] < 0):
        picks[:, -1] *= -1
    if len(missing) == 2 == grid.ndim and not _fits(picks, grid) and _fits(picks[:, ::-1], grid):
        log.info("  assumed: the first column of %s is the depth, and the second is x", path)
        picks = picks[:, ::-1].copy()
    return _down(picks, grid, path)


def _role(column: Column) -> str | None:
    is_depth = column.name and re.fullmatch(DEPTH, column.name)
    return "z" if is_depth else "-z" if "elev" in column.name else axis_named(column.name)


def _fits(picks: NDArray[np.float64], grid: Grid) -> bool:
    """Whether they span much of the model, and lie above its bottom."""
    x, depth = picks[:, 0].clip(grid.origin[-1], grid.end[-1]), picks[:, -1]
    return bool(np.ptp(x) > 0.5 * grid.extent[-1] and np.abs(depth).max() < grid.end[0])


def _down(picks: NDArray[np.float64], grid: Grid, path: Path) -> NDArray[np.float64]:
    """With depth positive. Picks that make no sense in this model are refused."""
    if not np.isfinite(picks).all():
        raise InputError("not every pick is a finite number. Remove those rows.")
    if picks[:, -1].max() <= 0 <= grid.origin[0] and picks[:, -1].any():
        log.info("  assumed: %s holds elevations, since they are all negative", path)
        picks[:, -1] *= -1
    x, depth, width = picks[:, 0], picks[:, -1], grid.extent[-1]
    remedy = "State the unit in a header, such as 'x (km), depth (ft)'."
    inside = (x >= grid.origin[-1]) & (x <= grid.end[-1])
    if (depth[inside] >= grid.end[0]).any():
        raise InputError(
            f"the sea floor lies {depth[inside].max():g} m deep, below the model's bottom. {remedy}"
        )
    if 0 < np.ptp(x) < 0.01 * width:
        raise InputError(f"its picks span {np.ptp(x):g} m of a model {width:g} m wide. {remedy}")
    if np.ptp(x) and not 0.5 < np.ptp(x) / width < 3:
        log.warning(
            "WARNING: %s spans %g m, and the model %g m. %s", path, np.ptp(x), width, remedy
        )
    return picks
