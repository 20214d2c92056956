"""Borehole logs, from a text table."""

from pathlib import Path

import numpy as np
import torch

from torchfwi.core.arrays import Values
from torchfwi.core.errors import InputError
from torchfwi.core.results.borehole import Borehole
from torchfwi.core.surface import Surface
from torchfwi.io.projection import Frame
from torchfwi.io.text.columns import Column, columns
from torchfwi.io.text.tables import read_table
from torchfwi.io.units import FASTEST, UNITS, velocity_unit

TITLES = {
    "x": ("x", "distance", "chainage"),
    "easting": ("easting", "east"),
    "northing": ("northing", "north", "y"),
    "depth": ("depth", "dept"),
    "elevation": ("elevation", "elev"),
    "velocity": ("vp", "pvelocity", "velocity", "vpmper"),
    "shear_velocity": ("vs", "svelocity", "shearvelocity", "vsmper"),
    "name": ("name", "borehole", "well", "hole", "id"),
}
FORMAT = "Title its columns x (or easting and northing), depth (or elevation), and vp, vs or both."
GAPS = "Write nan where a log has no reading."
# A log that stays below this is not in m/s.
SLOWEST = 20.0


def read_boreholes(path: Path, surface: Surface, frame: Frame | None) -> list[Borehole]:
    """The rows with one position make a borehole. Depths count from the ground, or from z = 0."""
    if surface.grid.ndim != 2:
        raise InputError("report.boreholes are compared with 2D lines only. Leave the key out.")
    if not path.is_file():
        raise InputError(f"report.boreholes: there is no file {path}. Check the path.")
    try:
        table = read_table(path, labels=True, wide=True)
    except InputError as error:
        raise InputError(f"{error} {GAPS}") from None
    found, names = _titled(path, listed := columns(table)), []
    if "name" in found:
        index = next(i for i, column in enumerate(listed) if column is found["name"])
        names = table.words.get(index) or [f"{number:g}" for number in found["name"].values]
    x = _along_line(path, found, surface, frame)
    if "depth" in found:
        ground = surface.depth_at(torch.from_numpy(x)).numpy() if surface.on_land else 0.0
        z = ground + _lengths(path, found["depth"])
        if found["depth"].values.max() <= 0:
            raise InputError(f"{path}: its depths are not positive. Count them downwards.")
    else:
        z = -_lengths(path, found["elevation"])
    logs = {n: _speeds(path, found[n]) for n in ("velocity", "shear_velocity") if n in found}
    holes = []
    for place in dict.fromkeys(x.tolist()):
        rows = np.flatnonzero(x == place)
        name = names[rows[0]] if names else f"{path.stem} at {place:.6g} m"
        if not ((surface.grid.origin[0] <= z[rows]) & (z[rows] <= surface.grid.end[0])).any():
            raise InputError(f"{path}: no sample of {name} lies in the model. Check its datum.")
        holes.append(Borehole(name, place, z[rows], {n: log[rows] for n, log in logs.items()}))
    if len({hole.name for hole in holes}) < len(holes):
        raise InputError(f"{path}: a borehole has several positions. Give a vertical one's alone.")
    return holes


def _titled(path: Path, listed: list[Column]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in listed:
        for role in (role for role, titles in TITLES.items() if column.name in titles):
            if found.setdefault(role, column) is not column:
                raise InputError(f"{path}: two columns give the {role}. Keep one.")
    if "northing" in found and "x" in found and "easting" not in found:
        found["easting"] = found.pop("x")
    is_placed = "x" in found or {"easting", "northing"} <= found.keys()
    has_depths, has_logs = (
        found.keys() & {"depth", "elevation"},
        found.keys() & {"velocity", "shear_velocity"},
    )
    if not (is_placed and has_depths and has_logs):
        raise InputError(f"{path} lacks a column, or its titles. {FORMAT}")
    return found


def _lengths(path: Path, column: Column) -> Values:
    if not np.isfinite(column.values).all():
        raise InputError(f"{path}: {column.title!r} needs a number in every row.")
    return column.metres()


def _along_line(
    path: Path, found: dict[str, Column], surface: Surface, frame: Frame | None
) -> Values:
    grid = surface.grid
    if "x" in found:
        x = _lengths(path, found["x"])
    elif frame is None:
        raise InputError(f"{path} has map coordinates, and the survey has none. Give x alone.")
    else:
        points = np.column_stack([_lengths(path, found[name]) for name in ("easting", "northing")])
        x = (points - frame.on_map(np.zeros(1))) @ frame.along
        if (off := np.linalg.norm(points - frame.on_map(x), axis=1).max()) > grid.extent[1] / 2:
            raise InputError(f"{path}: a borehole lies {off:.0f} m off the line. Leave it out.")
    outside = (x < grid.origin[1] - grid.spacing[1]) | (x > grid.end[1] + grid.spacing[1])
    if outside.any():
        raise InputError(
            f"{path}: a borehole lies at x = {x[outside][0]:.10g} m, and the model spans "
            f"{grid.origin[1]:.10g} to {grid.end[1]:.10g} m. Check its position."
        )
    return x


def _speeds(path: Path, column: Column) -> Values:
    """Values that are not positive, such as -999.25, are no readings."""
    is_plain = not column.unit or column.title.endswith("m_per_s")
    unit = "m/s" if is_plain else velocity_unit(column.unit)
    if unit is None:
        raise InputError(f"{path}: {column.title!r} has an unknown unit. Use {', '.join(UNITS)}.")
    if np.isnan(column.values).all():
        raise InputError(f"{path}: {column.title!r} is empty, or ends in blanks or words. {GAPS}")
    factor, power = UNITS[unit]
    speeds = factor * np.where(column.values > 0, column.values, np.nan) ** power
    if not SLOWEST < np.nan_to_num(speeds).max() < FASTEST:
        raise InputError(
            f"{path}: {column.title!r} holds no velocities in {unit}. Put the unit in its title, "
            "as in 'vp (km/s)'."
        )
    return speeds
