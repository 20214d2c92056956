"""A borehole's velocity logs, and how a section compares with them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from torchfwi.core.arrays import Values
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.results.section import Section


@dataclass(frozen=True, eq=False)
class Borehole:
    """A vertical one.

    Attributes:
        z: Of each sample, on the model's axis.
        logs: In m/s by field, and NaN where there is no reading.
    """

    name: str
    x: float
    z: Values
    logs: dict[str, Values]

    def on(self, grid: Grid, name: str) -> Values:
        """A log's mean slowness in each row's cell, as a velocity. NaN where a cell has none."""
        rows = np.round((self.z - grid.origin[0]) / grid.spacing[0]).astype(int)
        kept = np.isfinite(self.logs[name]) & (rows >= 0) & (rows < grid.shape[0])
        counts = np.bincount(rows[kept], minlength=grid.shape[0])
        slowness = np.bincount(rows[kept], 1 / self.logs[name][kept], grid.shape[0])
        return counts / np.where(counts, slowness, np.nan)

    def compare(self, section: Section, start: Fields) -> dict[str, Any]:
        """For each log, the misses of the nearest column, within the depth of investigation."""
        column = int((section.grid.coordinates(1) - self.x).abs().argmin())
        found: dict[str, dict[str, float]] = {}
        for name in (name for name in section.speeds if name in self.logs):
            logged = self.on(section.grid, name)
            kept = np.isfinite(logged) & section.lit[name][:, column].numpy()
            found[name] = {"nodes": int(kept.sum())}
            for prefix, fields in (("", section.fields), ("start_", start)):
                if kept.any() and name in fields:
                    misses = fields[name][:, column].numpy()[kept] / logged[kept] - 1
                    found[name][f"{prefix}bias"] = float(misses.mean())
                    found[name][f"{prefix}rms"] = float(np.sqrt(np.mean(misses**2)))
        return {"name": self.name, "x": self.x, **found}
