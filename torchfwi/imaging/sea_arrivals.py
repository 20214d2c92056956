"""From a marine line's records to its first arrivals, and from those to a velocity."""

from dataclasses import replace

import numpy as np

from torchfwi.core.arrays import Values
from torchfwi.core.grid import Grid
from torchfwi.core.picks import Picks
from torchfwi.core.records import Records
from torchfwi.data.thinning import thinned
from torchfwi.imaging.picking import pick_at_sea
from torchfwi.imaging.tomography import Tomogram
from torchfwi.imaging.trends import Trend, trend_at_sea

# The diving waves count if this share of the picks comes a period before the direct wave.
DIVING = 0.03
# A pick's error grows by this many periods, and by this share of its time. Waves of a finite
# frequency do not keep to rays, and least of all on long paths.
ERROR_PERIODS, ERROR_SHARE = 0.055, 0.005
# A model that misses its picks by this many periods, in the median, may be cycle-skipped.
MISSED = 0.25


class SeaArrivals:
    """Picks as many of the records as a start needs.

    Attributes:
        records: Those that were picked.
        interval: The metres between their traces.
        traces: A pick for each of them, whose error is infinite if it cannot be told.
        period: That of the first arrival, in seconds.
        delay: The seconds by which the wavelet delays the picks, once they are `timed`.
    """

    def __init__(self, records: Records, low_cut: float) -> None:
        self.records, self.interval = thinned(records, low_cut)
        self.traces, _, self.period, _ = pick_at_sea(self.records, self.interval)
        self.delay = 0.0

    def timed(self, grid: Grid, floor: Values, water: float) -> tuple[Picks, Trend]:
        """The picks without the wavelet's delay, and the trend that fits them."""
        picks = self.traces[np.isfinite(self.traces.errors)]
        ends = np.column_stack([picks.sources[:, 1], picks.receivers[:, 1]])
        floors = np.interp(ends, grid.coordinates(1).numpy(), floor)
        trend, self.delay = trend_at_sea(picks, floors, water)
        times = picks.times - self.delay
        errors = np.hypot(picks.errors, ERROR_PERIODS * self.period + ERROR_SHARE * times)
        return replace(picks, times=times, errors=errors), trend

    def show_diving_waves(self, picks: Picks, water: float) -> bool:
        return bool(np.mean(picks.times < picks.distances / water - self.period) >= DIVING)

    def fit(self, picks: Picks, found: Tomogram) -> bool:
        return bool(np.median(np.abs(found.times - picks.times)) <= MISSED * self.period)
