"""The records as one stage compares them."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.records import Records
from torchfwi.core.signal.fourier import ramp
from torchfwi.core.survey import COMPONENTS
from torchfwi.misfits.weights import TraceWeights
from torchfwi.physics.shots.solver import Solver

# A mesh cannot hold a point source's near field. Traces fade in between these many cells away.
NEAR_FIELD_CELLS = (2.5, 5.0)


class Observed:
    """Band-passes, resamples and weights each shot when it is asked for.

    The traces are scaled so that a live one has a mean energy of 1, whatever units they came in.
    Each component has its own scale.
    """

    def __init__(
        self, records: Records, solver: Solver, band: FrequencyBand, weights: TraceWeights
    ) -> None:
        self._records, self._weights = records, weights
        self._near = [cells * solver.scheme.spacing for cells in NEAR_FIELD_CELLS]
        self._bandpass = band.matrix(records.times, solver.times)
        # Mutes are drawn on the records, which the band-pass delays.
        self._times = solver.times - solver.source.delay()
        self._fade = ramp(solver.times, (end := solver.plan.duration), end - 2 / band.high)
        # Records that start late may have missed part of a wave within this distance, and the
        # band-pass would ring with the difference.
        late = records.start_time - solver.source.wavelet.time_of(1e-3)
        self._missed = solver.fastest * late if records.start_time > 0 else -math.inf
        self._scales = torch.ones(len(COMPONENTS), dtype=torch.float64)

        def totals() -> list[Tensor]:
            total = torch.zeros(2, len(COMPONENTS), dtype=torch.float64)
            for shot in records.own:
                energies = (self.traces(shot) * self.weights(shot)).square().sum(1) * self.trust(
                    shot
                )
                codes = records.survey.sensors(shot).long()
                total.index_add_(1, codes, torch.stack([energies, (energies > 0).double()]))
            return [total]

        energy, live = records.team.sum(totals)[0]
        if not live.any():
            nearest = max(self._near[0], self._missed)
            raise InputError(
                f"no trace is left to compare in the band {band}. Widen the offset range or the "
                f"mutes. Traces within {nearest:.0f} m of their source do not count."
            )
        self._scales = (live / energy).sqrt().nan_to_num(1.0)

    def traces(self, shot: int) -> Tensor:
        """A shot in the band, in float64."""
        scales = self._scales[self._records.survey.sensors(shot).long(), None]
        return (self._records[shot].cpu().double() @ self._bandpass) * scales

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
        distances, counted = survey.distances(shot), self._records[shot].any(1).cpu()
        counted = counted & (distances > self._missed)
        if not near_field:
            counted = counted * ramp(distances, *self._near)
        weigh = (
            self._weights
            if muted
            else replace(self._weights, top_mute=None, bottom_mute=None, time_power=0.0)
        )
        return weigh(survey.offsets(shot), distances, self._times) * counted[:, None] * self._fade
