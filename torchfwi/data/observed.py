"""The records as one stage compares them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.signal.fourier import ramp
from torchfwi.core.survey import COMPONENTS
from torchfwi.data.observations import Observations
from torchfwi.physics.shots.solver import Solver
from torchfwi.runtime.ranks import Ranks

# A mesh cannot hold a point source's near field. Traces fade in between these many cells away.
NEAR_FIELD_CELLS = (2.5, 5.0)


class Observed:
    """Band-passes, resamples and weights each shot when it is asked for.

    After `normalise`, a live trace has a mean energy of 1, whatever units it came in. Each
    component has its own scale.
    """

    def __init__(
        self, observations: Observations, solver: Solver, band: FrequencyBand, fastest: float
    ) -> None:
        self._records = records = observations.modelled_records()
        self._weights = observations.weights
        self._near = [cells * solver.scheme.spacing for cells in NEAR_FIELD_CELLS]
        self._bandpass = band.matrix(records.times, solver.times)
        # Mutes are drawn on the records, which the band-pass delays.
        self._times = solver.times - solver.source.delay() - observations.head_start
        self._fade = ramp(solver.times, (end := solver.plan.duration), end - 2 / band.high)
        # Records that start late may have missed part of a wave within this distance, and the
        # band-pass would ring with the difference.
        late = records.start_time - solver.source.wavelet.time_of(1e-3)
        self._missed = fastest * late if records.start_time > 0 else -math.inf
        self._scales = torch.ones(len(COMPONENTS), dtype=torch.float64)
        self._band, self._totals = band, dict[int, Tensor]()
        self._recorded: dict[int, Tensor] = {}  # Which of each shot's traces are not dead.

    def check_live(self, shots: Sequence[int], ranks: Ranks) -> None:
        """Refuse weights that leave nothing. The first shot with a live trace settles that."""

        def is_live(shot: int) -> bool:
            return bool(self.measure(shot, self.traces(shot)).any())

        if not any(ranks.all_gather(lambda: any(map(is_live, shots)))):
            nearest = max(self._near[0], self._missed)
            raise InputError(
                f"no trace is left to compare in the band {self._band}. Widen the offset range or "
                f"the mutes. Traces within {nearest:.0f} m of their source do not count."
            )

    def measure(self, shot: int, traces: Tensor) -> Tensor:
        """``[2, component]``: the weighted energy of a shot's `traces`, and how many are live."""
        energies = (traces * self.weights(shot)).square().sum(1) * self.trust(shot)
        codes = self._records.survey.sensors(shot).long()
        totals = self._totals[shot] = torch.zeros(2, len(COMPONENTS), dtype=torch.float64)
        totals.index_add_(1, codes, torch.stack([energies, (energies > 0).double()]))
        return totals.clone()  # Sums over shots and ranks are made in place.

    def normalise(self, totals: Tensor) -> Tensor:
        """Set each component's scale from the sum of `measure` over all shots, and return it."""
        self._scales = (totals[1] / totals[0]).sqrt().nan_to_num(1.0)
        return self._scales

    def totals(self, shot: int) -> Tensor:
        """The energy and the live traces of a shot that was measured, as it is now scaled."""
        energy, live = self._totals[shot]
        return torch.stack([energy @ self._scales**2, live.sum()])

    def traces(self, shot: int) -> Tensor:
        """A shot in the band, in float64."""
        scales = self._scales[self._records.survey.sensors(shot).long(), None]
        return (self._read(shot).double() @ self._bandpass) * scales

    def _read(self, shot: int) -> Tensor:
        traces = self._records[shot].cpu()
        self._recorded[shot] = traces.any(1)
        return traces

    def trust(self, shot: int) -> Tensor:
        """``[receiver]`` factors on each trace's misfit."""
        return self._records.trust_in(shot)

    def weights(self, shot: int, muted: bool = True, near_field: bool = False) -> Tensor:
        """``[receiver, time]``, for observed and modelled traces alike.

        Args:
            shot: Its index.
            muted: Apply the mutes, and the gain with time.
            near_field: Keep the traces whose direct wave the mesh cannot model.
        """
        survey = self._records.survey
        if shot not in self._recorded:
            self._read(shot)
        distances = survey.distances(shot)
        counted = self._recorded[shot] & (distances > self._missed)
        if not near_field:
            counted = counted * ramp(distances, *self._near)
        weigh = (
            self._weights
            if muted
            else replace(self._weights, top_mute=None, bottom_mute=None, time_power=0.0)
        )
        return weigh(survey.offsets(shot), distances, self._times) * counted[:, None] * self._fade
