"""Velocities that rise evenly with depth, from which a tomography begins."""

from dataclasses import dataclass

import numpy as np

from torchfwi.core.arrays import Values
from torchfwi.core.picks import Picks

# At most about so many picks are compared.
COMPARED = 500
# Under the sea, these multiples of the water's velocity are tried at the floor, and these
# gradients, in m/s for each metre. No sediment's trend rises beyond the last velocity.
TOPS, GRADIENTS, FASTEST = np.geomspace(1.03, 2.5, 32), np.geomspace(0.2, 3, 40), 6000.0
# The wavelet's delay is read from this share of the picks, those nearest to their sources.
NEAREST = 0.1


@dataclass(frozen=True)
class Trend:
    """``top`` m/s at the ground or the sea floor, and ``gradient`` more for each metre below."""

    top: float
    gradient: float
    most: float = FASTEST

    def __call__(self, depths: Values) -> Values:
        return (self.top + self.gradient * depths).clip(max=self.most)


def trend_on_land(picks: Picks, slowest: float, fastest: float) -> Trend:
    """The one whose diving waves fit best. It ends where the longest ray turns."""
    some = picks[:: 1 + len(picks) // COMPARED]
    reach = float(some.distances.max())
    top = np.geomspace(slowest, fastest, 50)[:, None, None]
    slope = top * np.geomspace(0.05, 100, 40)[:, None] / reach
    times = 2 / slope * np.arcsinh(slope * some.distances / (2 * top))
    i, j = np.unravel_index(np.abs(times - some.times).mean(2).argmin(), times.shape[:2])
    first, gradient = float(top[i, 0, 0]), float(slope[i, j, 0])
    return Trend(first, gradient, min(np.hypot(first, gradient * reach / 2), fastest))


def trend_at_sea(picks: Picks, floors: Values, water: float) -> tuple[Trend, float]:
    """The one whose first arrivals fit best, and the seconds by which the wavelet delays them.

    Args:
        picks: Of the direct wave as well as of the diving waves.
        floors: For each pick, the sea floor's z under its source and under its receiver.
        water: Its velocity.
    """
    every = 1 + len(picks) // COMPARED
    some, floors = picks[::every], floors[::every]
    heights = floors - np.column_stack([some.sources[:, 0], some.receivers[:, 0]])
    legs, x = heights.clip(min=0).sum(1), np.abs(some.sources - some.receivers)[:, 1]
    near = some.distances <= np.quantile(some.distances, NEAREST)
    # A ray that enters the rock at this sine spends these intercept times in it and in the water.
    sine = np.linspace(0.2, 1, 60)[:, None]
    cosine, fits = np.sqrt(1 - sine**2), []
    in_rock = 2 / GRADIENTS[:, None, None] * (np.log((1 + cosine) / sine) - cosine)
    for top in water * TOPS:
        along = sine / top
        down = np.sqrt(water**-2 - along**2)
        in_water = np.where(x * down < legs * along, np.inf, legs * down)  # It may not reach.
        diving = (in_rock + in_water + along * x).min(1)
        late = some.times - np.minimum(diving, some.distances / water)
        delays = np.median(late[:, near], axis=1)
        misses = np.abs(late - delays[:, None]).mean(1)
        best = misses.argmin()
        fits.append((misses[best], float(top), float(GRADIENTS[best]), float(delays[best])))
    _, top, gradient, delay = min(fits)
    return Trend(top, gradient), delay
