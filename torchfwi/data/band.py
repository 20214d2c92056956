"""A band's solver and records, matched in scale."""

import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.model import Model
from torchfwi.core.records import Records
from torchfwi.core.signal.fourier import analytic
from torchfwi.data.calibration import Calibration
from torchfwi.data.observed import Observed
from torchfwi.misfits.source_estimation import (
    Signature,
    SourceEstimation,
    known,
    normal_equations,
    solve_taps,
)
from torchfwi.misfits.traces import onset
from torchfwi.misfits.weights import TraceWeights
from torchfwi.physics.equation import equation_named
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.shots.illumination import Illumination
from torchfwi.physics.shots.shot import model_shot
from torchfwi.physics.shots.solver import solver_for
from torchfwi.runtime.threads import map_shots, sum_shots

log = logging.getLogger(__name__)

T = TypeVar("T")

# A modelled trace begins where its envelope passes this share of its peak.
ONSET = 0.03
# A known wavelet needs fewer traces for its scale than an unknown one does for its shape.
SCALE_ONLY = SourceEstimation(nearest=0.1)


def band_plan(
    records: Records,
    wavelet: Signature,
    model: Model,
    band: FrequencyBand,
    tolerance: float,
    aperture: float | None = None,
) -> SimulationPlan:
    """How the band would be modelled, in the model as it now is."""
    fields = {name: field.detach() for name, field in model().items()}
    velocity, kind = fields["velocity"], equation_named(model.physics)
    equation = kind(density_range=model.density_range, q_frequency=model.q_frequency)
    # A few slow nodes do not carry a wave far enough to disperse it.
    slowest = float(velocity.flatten().kthvalue(1 + velocity.numel() // 200).values)
    return SimulationPlan(
        model.grid,
        records.survey,
        known(wavelet, records),
        duration=max(records.end_time - band.lookahead(), records.end_time / 2),
        velocity_range=(records.team.agree(slowest), model.fastest),
        band=band,
        dt=None,
        tolerance=tolerance,
        free_surface=model.free_surface,
        aperture=aperture,
        equation=records.team.agree(equation.suited_to(fields, model.grid)),
    )


class BandData:
    """What inversion and migration both need in a band, set up from the model as it now is.

    The wavelet, or its scale and polarity, is fitted to the nearest traces, where a poor model
    matters least. Mutes are lifted for that, since they often remove the direct wave.

    Attributes:
        solver: Models the band.
        observed: The records in the band.
        team: The ranks that share the shots.
        shots: This rank's.
        calibration: Takes modelled traces to the scale and signature of ``observed``.
        illumination: The sources' energy at each node of the model.
        onsets: When each shot's traces begin, in seconds, as modelled before calibration.
    """

    def __init__(
        self,
        records: Records,
        wavelet: Signature,
        model: Model,
        band: FrequencyBand,
        weights: TraceWeights,
        tolerance: float,
        aperture: float | None = None,
        histories: int = 1,
    ) -> None:
        plan = band_plan(records, wavelet, model, band, tolerance, aperture)
        solver = self.solver = solver_for(plan, histories, records.team.budget)
        medium = solver.medium(**model()).detach()
        self.team, self.shots = records.team, records.own
        self._device, self._workers = medium.device, solver.storage(medium).workers
        log.info("%s: mesh of %s; %s", band, plan, solver.storage(medium))
        self.observed = Observed(records, solver, band, weights)
        self.onsets: dict[int, Tensor] = {}
        unknown = isinstance(wavelet, SourceEstimation)
        fit = wavelet if isinstance(wavelet, SourceEstimation) else SCALE_ONLY
        lags = fit.lags(len(solver.times), solver.dt) if unknown else range(1)
        own_taps = {}

        def compare(shot: int) -> tuple[Tensor, Tensor]:
            part = solver.cropped(shot)
            energy = Illumination(part, medium)
            modelled = model_shot(part, part.take(medium), shot, [energy]).cpu()
            envelope = analytic(modelled).abs()
            self.onsets[shot] = solver.dt * onset(envelope, ONSET * envelope.amax(1, keepdim=True))
            observed, weights = self.observed.traces(shot), self.observed.weights(shot, muted=False)
            order = solver.survey.distances(shot).argsort()
            weights = weights * self.observed.trust(shot).sqrt()[:, None]
            live, parts = order[(observed * weights)[order].any(1)], []
            for code in solver.survey.recorded:
                own = live[solver.survey.sensors(shot)[live] == code]
                near = own[: max(3, round(fit.nearest * len(own)))]
                parts.append(normal_equations(modelled[near], observed[near], weights[near], lags))
            products = torch.stack(parts)
            if fit.per_shot:
                own_taps[shot] = torch.stack([solve_taps(own, lags) for own in products])
            return products, energy.total

        products, energy = self.sum(compare)
        self.calibration = Calibration(solver, lags, products, self.merge(own_taps))
        self.illumination = Illumination.on_model(solver, energy)

    def each(self, work: Callable[[int], T]) -> dict[int, T]:
        """``work`` for each of this rank's shots."""
        results = map_shots(work, self.shots, self._device, self._workers)
        return dict(zip(self.shots, results, strict=True))

    def sum(
        self, work: Callable[[int], Sequence[Tensor]], shots: Sequence[int] | None = None
    ) -> list[Tensor]:
        """The sums of what ``work`` returns, over these shots or all, whichever rank has them."""
        own = self.shots if shots is None else self.team.share(shots)
        return self.team.sum(lambda: sum_shots(work, own, self._device, self._workers))

    def merge(self, own: dict[int, T]) -> dict[int, T]:
        """Every rank's values for its shots."""
        return {
            shot: value for part in self.team.gather(lambda: own) for shot, value in part.items()
        }
