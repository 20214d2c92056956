"""A line's section, as CSV. Columns are only ever added at the end."""

import math
from pathlib import Path

import torch
from torch import Tensor

from torchfwi.core.results.section import Section
from torchfwi.io.projection import Frame
from torchfwi.io.runs.trace_lists import write_table

SHORT = {"shear_velocity": "vs", "velocity": "vp"}


def write_section_tables(folder: Path, section: Section, frame: Frame | None = None) -> None:
    """``section.csv`` has a row for each node that the records set, and ``ground.csv`` each column.

    A velocity is NaN below its own depth of investigation.
    """
    x, names = section.grid.coordinates(1), section.speeds
    on_map = {}
    if frame is not None:
        places = torch.from_numpy(frame.on_map(x.numpy())).T
        on_map = dict(zip(("easting_m", "northing_m"), places, strict=True))
    nodes = {"x_m": x, "elevation_m": 0 - section.grid.depths(), "depth_m": section.depths}
    for title, fields in (("m_per_s", section.fields), ("std_m_per_s", section.deviations)):
        for name in (name for name in names if name in fields):
            nodes[f"{SHORT[name]}_{title}"] = fields[name].masked_fill(~section.lit[name], math.nan)
    kept = torch.stack([section.lit[name] for name in names]).any(0)
    nodes = {title: part.expand(kept.shape).T[kept.T] for title, part in (nodes | on_map).items()}
    _write(folder / "section.csv", nodes, "nan")

    line = {
        "x_m": x,
        "elevation_m": 0 - section.top,
        "lit_depth_m": section.lit_depths(section.main),
    }
    if section.surface.on_land:
        low, high = section.vs30_range()
        line |= {"vs30_m_per_s": section.vs30(), "vs30_low_m_per_s": low, "vs30_high_m_per_s": high}
    line |= {f"{SHORT[name]}_lit_depth_m": section.lit_depths(name) for name in names}
    _write(folder / "ground.csv", line | on_map, "")


def _write(path: Path, columns: dict[str, Tensor], missing: str) -> None:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    rounded = ([missing if math.isnan(v) else round(v, 3) + 0.0 for v in row] for row in rows)
    write_table(path, list(columns), rounded)
