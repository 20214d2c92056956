"""One shot on a page of its own, with its picks and its bad traces."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from torch import Tensor

from torchfwi.core.arrays import Values
from torchfwi.plots import panels

# Up to so many traces are drawn as wiggles too.
WIGGLES = 100


def gather_figure(
    title: str,
    traces: Tensor,
    times: Values,
    faults: Mapping[str, Sequence[int]],
    picks: tuple[Values, Values] | None,
) -> Figure:
    """``faults`` has the numbers of its traces, and ``picks`` their numbers and times.

    With picks, a second panel shows the times about them.
    """
    figure = panels.fixed_figure(15, 9)
    scaled = (traces / traces.double().square().mean(1, keepdim=True).sqrt()).nan_to_num()
    dt, has_picks = float(times[1] - times[0]), picks is not None and len(picks[0]) > 0
    whole, *others = figure.subplots(1, 1 + has_picks, squeeze=False)[0]
    panels.draw_gather(whole, scaled, dt, f"{title}, each trace at its own scale", 3.0, times[0])
    whole.images[0].set_interpolation("none")
    if picks is not None and others:
        margin = 0.4 * max(np.ptp(picks[1]), 20 * dt)
        near = (times > picks[1].min() - margin) & (times < picks[1].max() + margin)
        early = (traces[:, near] / traces[:, near].abs().amax(1, keepdim=True)).nan_to_num()
        panels.draw_gather(others[0], early, dt, "The first arrivals", 1.0, times[near][0])
        if len(traces) <= WIGGLES:
            swings = (2 * early).clamp(-0.6, 0.6).numpy().T + np.arange(1, len(traces) + 1)
            others[0].images[0].set_alpha(0.3)
            others[0].plot(swings, times[near], "k", lw=0.5, scalex=False, scaley=False)
        for axes in (whole, *others):
            axes.plot(*picks, "r_", ms=8, label="picks", scalex=False, scaley=False)
    for index, (fault, numbers) in enumerate(faults.items()):
        heights, place = [0.985 - 0.02 * index] * len(numbers), whole.get_xaxis_transform()
        whole.plot(numbers, heights, "v", color=f"C{index}", transform=place, label=fault)
    if faults or has_picks:
        whole.legend(loc="lower right")
    return figure
