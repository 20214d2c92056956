"""How well a model explains the picks, for the log, the summary and the run folder."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchfwi.core.parameters.ground import fill_air
from torchfwi.core.results.section import Section
from torchfwi.core.results.verdict import Verdict
from torchfwi.core.surface import Surface
from torchfwi.io.runs.trace_lists import write_table
from torchfwi.io.sgt import write_sgt
from torchfwi.physics.rays import RayGraph, reached
from torchfwi.plots.panels import save, stamp
from torchfwi.plots.picks import picks_figure
from torchfwi.workflows.inputs.arrivals import Arrivals

log = logging.getLogger(__name__)

# A model misses its picks if their RMS miss is this many times their error, and this share of
# their median time.
MISSED_ERRORS, MISSED_SHARE = 2.5, 0.05


class PickReport:
    """Traces a ray for each pick.

    Attributes:
        times: Of each pick, in the velocity.
        section: The velocity, as far down as the rays go.
    """

    def __init__(self, arrivals: Arrivals, velocity: Tensor, surface: Surface) -> None:
        assert surface.ground is not None, "picks are made on land"
        self._arrivals, self._picks, grid = arrivals, arrivals.picks, surface.grid
        slowness = 1 / fill_air({"p": velocity.cpu()}, surface.rock)["p"].double().numpy()
        paths = RayGraph.of(self._picks, grid, surface.ground.numpy()).trace(slowness)
        self.times = paths @ slowness.ravel()
        lit = torch.from_numpy(reached(paths, grid, self._picks.interval)) & surface.rock
        self.section = Section(surface, {arrivals.field: velocity.cpu()}, {arrivals.field: lit})

    def summary(self) -> dict[str, Any]:
        """It is logged too. Times are in seconds."""
        picks, rms = self._picks, self._picks.rms(self.times)
        error = float(np.sqrt(np.mean(picks.errors**2)))
        missed = rms > max(MISSED_ERRORS * error, MISSED_SHARE * float(np.median(picks.times)))
        log.info(
            "the model fits %d picks to %.2f ms RMS; their own error is %.2f ms",
            *(len(picks), 1e3 * rms, 1e3 * error),
        )
        corrected = {str(shot): delay for shot, delay in self._arrivals.corrected.items()}
        found = {"count": len(picks), "rms": rms, "error": error, "missed": missed}
        return found | {"trigger_errors": corrected}

    def figure(self, verdict: Verdict) -> Figure:
        return stamp(picks_figure(self._picks, self.times, self.section), verdict)

    def write(self, folder: Path, verdict: Verdict) -> None:
        save(self.figure(verdict), folder / "picks.png")


def write_arrivals(folder: Path, arrivals: Arrivals) -> None:
    write_sgt(folder / "picks.sgt", arrivals.picks)
    if arrivals.delays:
        rows = [
            [shot, f"{1e3 * delay:.2f}", f"{1e3 * arrivals.corrected.get(shot, 0):.2f}"]
            for shot, delay in arrivals.delays.items()
        ]
        write_table(folder / "triggers.csv", ["shot", "late_ms", "records_moved_ms"], rows)
