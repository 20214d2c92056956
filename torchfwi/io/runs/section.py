"""A land line's section, as CSV."""

import math
from collections.abc import Iterator
from pathlib import Path

from torch import Tensor

from torchfwi.core.results.section import Section
from torchfwi.io.runs.trace_lists import write_table

TITLES = {"shear_velocity": "vs_m_per_s", "velocity": "vp_m_per_s"}


def write_section_tables(folder: Path, section: Section) -> None:
    """``section.csv`` has a row for each lit node, and ``ground.csv`` one for each column."""
    x, names = section.grid.coordinates(1), [n for n in TITLES if n in section.velocities]
    nodes = [x, 0 - section.grid.depths(), section.depths, *map(section.velocities.get, names)]
    lit = [
        values.expand(section.grid.shape).T[section.lit.T] for values in nodes if values is not None
    ]
    titles = ["x_m", "elevation_m", "depth_m", *map(TITLES.__getitem__, names)]
    write_table(folder / "section.csv", titles, _rows(lit))
    columns = [x, 0 - section.ground, section.lit_depths, section.vs30()]
    titles = ["x_m", "elevation_m", "lit_depth_m", "vs30_m_per_s"]
    write_table(folder / "ground.csv", titles, _rows(columns))


def _rows(columns: list[Tensor]) -> Iterator[list[float | str]]:
    for row in zip(*(column.tolist() for column in columns), strict=True):
        yield ["" if math.isnan(value) else round(value, 3) + 0.0 for value in row]
