"""How well a model explains the records, however it was reached."""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.fields import Fields
from torchfwi.data.band import BandData
from torchfwi.data.observations import Observations
from torchfwi.data.spectrum import SHOTS_SAMPLED
from torchfwi.models.base import Model
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.physics.shots.shot import model_shot


class Score(NamedTuple):
    """The residual's share of the observed energy, and the traces' mean correlation."""

    residual: float
    correlation: float


@torch.no_grad()
def score(
    observations: Observations, model: Model, band: FrequencyBand, shots: int = SHOTS_SAMPLED
) -> Score:
    """In ``band``, over up to so many evenly spread shots.

    Of the run's settings it takes only the mutes and the offset range.
    """
    fixed = WaveformObjective()
    weights = replace(observations.weights, offset_power=fixed.weights.offset_power, time_power=0.0)
    muted, numerics = replace(observations, weights=weights), fixed.numerics(model)
    data = BandData(muted, model, band, numerics, histories=0, most_shots=shots)
    return score_in(data)


def score_in(data: BandData, fields: Fields | None = None) -> Score:
    """In these fields, or else in those that ``data`` was set up in and has kept the traces of."""
    solver = data.solver_in(fields) if fields else data.solver
    medium = solver.medium(**fields) if fields else None

    def sums(shot: int) -> list[Tensor]:
        part, weight = solver.cropped(shot), data.observed.weights(shot)
        traces = (
            data.modelled[shot] if medium is None else model_shot(part, part.take(medium), shot)
        )
        modelled = weight * data.calibration(shot, traces).cpu()
        observed = weight * data.observed.traces(shot)
        trust = data.observed.trust(shot) * observed.any(1)
        energies = [traces.square().sum(1) @ trust for traces in (modelled - observed, observed)]
        return [
            *energies,
            torch.cosine_similarity(modelled, observed, eps=1e-30) @ trust,
            trust.sum(),
        ]

    residual, total, correlation, live = data.sum(sums)
    return Score(float(residual / total), float(correlation / live))
