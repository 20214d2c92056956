"""A band's solver and records, matched in scale."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import torch
from torch import Tensor

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.signal.fourier import analytic
from torchfwi.data.calibration import Calibration
from torchfwi.data.observations import Observations
from torchfwi.data.observed import Observed
from torchfwi.data.spectrum import evenly_spread
from torchfwi.misfits.source_estimation import SourceEstimation, normal_equations, solve_taps
from torchfwi.misfits.traces import onset
from torchfwi.models.base import Model
from torchfwi.physics.settings import Numerics
from torchfwi.physics.shots.illumination import Illumination
from torchfwi.physics.shots.shot import model_shot
from torchfwi.physics.shots.solver import Solver, solver_for
from torchfwi.runtime.threads import map_shots, sum_shots

log = logging.getLogger(__name__)

T = TypeVar("T")

# A modelled trace begins where its envelope passes this share of its peak.
MODELLED_ONSET = 0.03
# A known wavelet needs fewer traces for its scale than an unknown one does for its shape.
SCALE_ONLY = SourceEstimation(nearest=0.1)


class BandData:
    """What inversion and migration both need in a band, set up from the model as it now is.

    The wavelet, or its scale and polarity, is fitted to the nearest traces, where a poor model
    matters least. Mutes are lifted for that, since they often remove the direct wave. Each shot is
    read and simulated once, and of all the shots ``most_shots`` at most.

    Attributes:
        solver: Models the band.
        observed: The records in the band.
        ranks: The ranks that share the shots.
        shots: This rank's.
        fields: The model that it was set up in.
        calibration: Takes modelled traces to the scale and signature of ``observed``.
        illumination: The sources' energy at each node of the model.
        modelled: With ``histories=0``, which allows no gradient, the traces before calibration.
        onsets: When each shot's traces begin, in seconds, as modelled before calibration.
    """

    def __init__(
        self,
        observations: Observations,
        model: Model,
        band: FrequencyBand,
        numerics: Numerics,
        *,
        histories: int = 1,
        most_shots: int | None = None,
    ) -> None:
        records, wavelet = observations.records, observations.wavelet
        self.ranks = ranks = observations.resources.ranks
        self.shots = ranks.share(evenly_spread(len(records), most_shots))
        plan = observations.plan(band, model, numerics, still=not histories)
        self._solver_for = partial(
            solver_for, histories=histories, budget=observations.resources.budget
        )
        solver = self.solver = self._faster = self._solver_for(plan)
        self._bound = model.fastest
        self.fields = model.current_fields()
        medium = solver.medium(**self.fields)
        self._device, self._workers = medium.device, solver.storage(medium).workers
        log.info("%s: mesh of %s; %s", band, plan, solver.storage(medium))
        self.observed = Observed(observations, solver, band, model.fastest)
        self.observed.check_live(self.shots, ranks)
        self.onsets: dict[int, Tensor] = {}
        self.modelled: dict[int, Tensor] = {}
        unknown = isinstance(wavelet, SourceEstimation)
        estimation = wavelet if isinstance(wavelet, SourceEstimation) else SCALE_ONLY
        lags = estimation.lags(len(solver.times), solver.dt) if unknown else range(1)
        own_taps = {}

        def compare(shot: int) -> tuple[Tensor, Tensor, Tensor]:
            part = solver.cropped(shot)
            energy = Illumination(part, medium)
            modelled = model_shot(part, part.take(medium), shot, [energy]).cpu()
            if not histories:
                self.modelled[shot] = modelled
            envelope = analytic(modelled).abs()
            self.onsets[shot] = solver.dt * onset(
                envelope, MODELLED_ONSET * envelope.amax(1, keepdim=True)
            )
            observed, weights = self.observed.traces(shot), self.observed.weights(shot, muted=False)
            order = solver.survey.distances(shot).argsort()
            weights = weights * self.observed.trust(shot).sqrt()[:, None]
            live, parts = order[(observed * weights)[order].any(1)], []
            for code in solver.survey.recorded:
                rows = live[solver.survey.sensors(shot)[live] == code]
                near = rows[: max(3, round(estimation.nearest * len(rows)))]
                parts.append(normal_equations(modelled[near], observed[near], weights[near], lags))
            products = torch.stack(parts)
            if estimation.per_shot:
                own_taps[shot] = torch.stack([solve_taps(system, lags) for system in products])
            return products, energy.total, self.observed.measure(shot, observed)

        products, energy, totals = self.sum(compare)
        # The records' scale is known only now, and all that was fitted to them is linear in it.
        scales = self.observed.normalise(totals)[solver.survey.recorded, None]
        products[:, -1] *= scales
        products[:, :, -1] *= scales
        taps = {shot: scales * filters for shot, filters in ranks.merge(lambda: own_taps).items()}
        self.calibration = Calibration(solver, lags, products, taps)
        self.illumination = Illumination.on_model(solver, energy)

    def solver_in(self, fields: Fields) -> Solver:
        """`solver`, or one with a shorter time step if these fields have grown too fast for it."""
        plan = self.solver.plan
        if plan.fastest == self._bound:
            return self.solver
        speed = self.ranks.broadcast(plan.stable_for(fields, self._bound))
        if speed <= plan.fastest:
            return self.solver
        if speed != self._faster.fastest:
            self._faster = self._solver_for(plan.at_speed(speed))
        return self._faster

    def each(self, work: Callable[[int], T]) -> dict[int, T]:
        """``work`` for each of this rank's shots."""
        results = map_shots(work, self.shots, self._device, self._workers)
        return dict(zip(self.shots, results, strict=True))

    def sum(
        self, work: Callable[[int], Sequence[Tensor]], shots: Sequence[int] | None = None
    ) -> list[Tensor]:
        """The sums of what ``work`` returns, over these shots or all, whichever rank has them."""
        mine = self.shots if shots is None else self.ranks.share(shots)
        return self.ranks.sum(lambda: sum_shots(work, mine, self._device, self._workers))
