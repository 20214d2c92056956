"""A figure of first-arrival picks, and of the velocity that explains them."""

import numpy as np
from matplotlib.figure import Figure

from torchfwi.core.arrays import Values
from torchfwi.core.picks import Picks
from torchfwi.core.results.section import Section
from torchfwi.plots import panels
from torchfwi.plots.section import TITLES, Marks, draw_velocity


def picks_figure(picks: Picks, modelled: Values, section: Section) -> Figure:
    """Picked against modelled times, their differences, and the velocity as far as rays go."""
    figure = panels.new_figure(13, 8)
    cells = figure.subplot_mosaic("AB;CC", width_ratios=[3, 2], height_ratios=[3, 2])
    x, misses = picks.receivers[:, 1], 1e3 * (picks.times - modelled)
    for index, shot in enumerate(np.unique(picks.shots)):
        rows = np.flatnonzero(picks.shots == shot)
        rows = rows[x[rows].argsort()]
        cells["A"].plot(x[rows], 1e3 * picks.times[rows], ".", color=f"C{index % 10}", ms=4)
        for side in (
            rows[x[rows] < picks.sources[rows, 1]],
            rows[x[rows] > picks.sources[rows, 1]],
        ):
            cells["A"].plot(x[side], 1e3 * modelled[side], color=f"C{index % 10}", lw=0.6)
    title = f"Picked (dots) and modelled (lines) times: {1e3 * picks.rms(modelled):.2f} ms RMS"
    cells["A"].set(title=title, xlabel="receiver x (m)", ylabel="time (ms)")
    limit = max(float(np.quantile(np.abs(misses), 0.98)), 1e-3)
    dots = cells["B"].scatter(x, picks.sources[:, 1], 22, misses, marker="s", cmap="coolwarm")
    dots.set_clim(-limit, limit)
    cells["B"].set(title="Picked minus modelled", xlabel="receiver x (m)", ylabel="source x (m)")
    figure.colorbar(dots, ax=cells["B"], label="ms", pad=0.01)
    title = f"{TITLES[section.main]}, grey below the rays"
    draw_velocity(cells["C"], section, section.main, title, Marks())
    return figure
