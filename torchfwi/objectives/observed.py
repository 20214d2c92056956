"""The records as one stage compares them."""

import math

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.fourier import ramp
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.records import Records
from torchfwi.misfits.weights import TraceWeights
from torchfwi.physics.solver import Solver

# A mesh cannot hold a point source's near field. Traces fade in between these many cells away.
NEAR_FIELD_CELLS = (2.5, 5.0)


class Observed:
    """Band-passes, resamples and weights each shot when it is asked for.

    The traces are scaled so that a live one has a mean energy of 1, whatever units they came in.

    Attributes:
        live: How many traces count towards the misfit.
    """

    def __init__(
        self, records: Records, solver: Solver, band: FrequencyBand, weights: TraceWeights
    ) -> None:
        self._records, self._weights = records, weights
        self._near = [cells * solver.scheme.spacing for cells in NEAR_FIELD_CELLS]
        self._bandpass = band.matrix(records.times, solver.times)
        # Mutes are drawn on the records, which the band-pass delays.
        self._times = solver.times - solver.source.delay()
        self._fade = ramp(solver.times, records.end_time, records.end_time - 2 / band.high)
        self._scale = 1.0
        energies = torch.cat([self[shot][0].square().sum(1) for shot in range(len(records))])
        self.live = int(energies.count_nonzero())
        if not self.live:
            raise InputError(
                f"no trace is left to compare in the band {band}. Widen the offset range or the "
                f"mutes. Traces within {self._near[0]:.0f} m of their source do not count."
            )
        self._scale = math.sqrt(self.live / float(energies.sum()))

    def __getitem__(self, shot: int) -> tuple[Tensor, Tensor]:
        """A shot's weighted traces, and the weights to give the modelled ones, in float64."""
        survey, traces = self._records.survey, self._records[shot].cpu()
        distances = survey.distances(shot)
        counted = ramp(distances, *self._near) * traces.any(1)
        weights = self._weights(survey.offsets(shot), distances, self._times)
        weights = weights * counted[:, None] * self._fade
        return (traces.double() @ self._bandpass) * weights * self._scale, weights
