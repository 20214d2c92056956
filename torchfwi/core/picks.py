"""First-arrival times, and the stations that they belong to."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.arrays import Values


@dataclass(frozen=True, eq=False)
class Picks:
    """One row for each pick.

    Attributes:
        shots: The number of its shot.
        sources: Its source's ``(z, x)`` in metres.
        receivers: Its receiver's ``(z, x)`` in metres.
        times: Seconds after the blow.
        errors: The standard error of its time.
    """

    shots: NDArray[np.int64]
    sources: Values
    receivers: Values
    times: Values
    errors: Values

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})

    @property
    def distances(self) -> Values:
        return np.linalg.norm(self.receivers - self.sources, axis=1)

    @property
    def stations(self) -> Values:
        return np.unique(np.vstack([self.sources, self.receivers]), axis=0)

    @property
    def interval(self) -> float:
        """The usual metres between neighbouring receivers."""
        steps = np.diff(np.unique(self.receivers[:, 1].round(3)))
        return float(np.median(steps)) if len(steps) else float(np.median(self.distances))

    def earlier(self, delays: dict[int, float]) -> Self:
        """Without these shots' trigger errors."""
        late = np.array([delays.get(shot, 0.0) for shot in self.shots.tolist()])
        return replace(self, times=self.times - late)

    def rms(self, modelled: Values) -> float:
        return float(np.sqrt(np.mean((modelled - self.times) ** 2)))
