"""How late each modelled trace is: the cycle-skipping check."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.ndimage import median_filter
from torch import Tensor

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.survey import Survey

# A run that ends with more than this share of its traces cycle-skipped is warned about.
MOST_SKIPPED = 0.025
# A delay is the median over this many neighbouring traces, or over a quarter of a short gather.
NEIGHBOURS = 9


@dataclass(frozen=True, eq=False)
class Delays:
    """The delay of every modelled trace behind the observed one. It needs no true model.

    Attributes:
        survey: Where the traces are.
        periods: ``[receiver]`` for each shot, in dominant periods of ``band``. NaN where the
            observed trace is dead, muted or too noisy to tell.
        band: The frequencies that were compared.
    """

    survey: Survey
    periods: Sequence[Tensor]
    band: FrequencyBand

    def coherent(self) -> "Delays":
        """Only what neighbours share. A wrong model delays a run of traces, and noise a few."""
        gathers = []
        for shot, periods in enumerate(self.periods):
            smooth, sensors = periods.numpy().copy(), self.survey.sensors(shot).numpy()
            order = np.lexsort(self.survey.receivers[shot].numpy().T)
            for code in np.unique(sensors):
                rows = order[(sensors[order] == code) & np.isfinite(smooth[order])]
                size = min(NEIGHBOURS, len(rows) // 4 | 1)
                smooth[rows] = median_filter(smooth[rows], size, mode="mirror")
            gathers.append(torch.from_numpy(smooth))
        return replace(self, periods=gathers)

    def skipped(self, band: FrequencyBand | None = None) -> float | None:
        """The share of the measured traces that lie over half a period off, here or in ``band``."""
        skipped = self._by_offset(band)[1]
        return float(skipped.mean()) if len(skipped) else None

    def reach(self, share: float, band: FrequencyBand | None = None) -> float | None:
        """The offset within which at most ``share`` are skipped. None if that is all of them.

        It takes in the nearest quarter of the traces whatever their delays.
        """
        offsets, skipped = self._by_offset(band)
        if not len(offsets) or skipped.mean() <= share:
            return None
        safe = skipped.cumsum(0) <= share * torch.arange(1, len(skipped) + 1)
        safe[len(safe) // 4] = True
        return float(offsets[safe].max()) or None

    def _by_offset(self, band: FrequencyBand | None) -> tuple[Tensor, Tensor]:
        """The measured traces' offsets in order, and 1 for each that is skipped."""
        offsets = torch.cat([self.survey.offsets(shot) for shot in range(len(self.survey))])
        periods = torch.cat(list(self.periods)) * (band or self.band).high / self.band.high
        offsets, order = offsets[periods.isfinite()].sort(stable=True)
        return offsets, (periods[periods.isfinite()][order].abs() > 0.5).double()
