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
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.calibration import Calibration
from torchfwi.data.observed import Observed
from torchfwi.data.spectrum import Spectrum, evenly_spread
from torchfwi.misfits.source_estimation import (
    GuessedSource,
    Signature,
    SourceEstimation,
    normal_equations,
    solve_taps,
    with_guess,
)
from torchfwi.misfits.traces import onset
from torchfwi.misfits.weights import TraceWeights
from torchfwi.physics.equation import equation_named
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.settings import PML_WIDTH, ModellingSettings
from torchfwi.physics.shots.illumination import Illumination
from torchfwi.physics.shots.shot import model_shot
from torchfwi.physics.shots.solver import solver_for
from torchfwi.runtime.ranks import ALONE, Ranks
from torchfwi.runtime.resources import LOCAL, Resources
from torchfwi.runtime.threads import map_shots, sum_shots

log = logging.getLogger(__name__)

T = TypeVar("T")

# A modelled trace begins where its envelope passes this share of its peak.
ONSET = 0.03
# A known wavelet needs fewer traces for its scale than an unknown one does for its shape.
SCALE_ONLY = SourceEstimation(nearest=0.1)


def modelled_wavelet(wavelet: Signature, records: Records, ranks: Ranks = ALONE) -> Wavelet:
    """What to model with: the wavelet, or else a first guess at it."""
    if isinstance(wavelet, Wavelet):
        return wavelet.normalised()
    if not isinstance(wavelet, GuessedSource):
        wavelet = with_guess(wavelet, Spectrum(records, ranks=ranks).peak, records.dt)
    return wavelet.guess


def band_plan(
    records: Records,
    wavelet: Signature,
    model: Model,
    band: FrequencyBand,
    tolerance: float,
    aperture: float | None = None,
    ranks: Ranks = ALONE,
    pml_width: int = PML_WIDTH,
) -> SimulationPlan:
    """How the band would be modelled, in the model as it now is."""
    fields = model.current_fields()
    velocity, kind = fields["velocity"], equation_named(model.physics)
    equation = kind(density_range=model.density_range, q_frequency=model.q_frequency)
    # A few slow nodes do not carry a wave far enough to disperse it.
    slowest = float(velocity.flatten().kthvalue(1 + velocity.numel() // 200).values)
    settings = ModellingSettings(
        duration=max(records.end_time - band.lookahead(), records.end_time / 2),
        velocity_range=(ranks.broadcast(slowest), model.fastest),
        band=band,
        tolerance=tolerance,
        free_surface=model.free_surface,
        ground_depth=model.ground_depth,
        pml_width=pml_width,
    )
    equation = equation if model.ground_depth is None else equation.on_land()
    equation = ranks.broadcast(equation.suited_to(fields, model.grid, band.high, model.rock))
    source = modelled_wavelet(wavelet, records, ranks)
    return SimulationPlan(model.grid, records.survey, source, settings, equation, aperture)


class BandData:
    """What inversion and migration both need in a band, set up from the model as it now is.

    The wavelet, or its scale and polarity, is fitted to the nearest traces, where a poor model
    matters least. Mutes are lifted for that, since they often remove the direct wave. Each shot is
    read once, and of all the shots ``most_shots`` at most.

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
        records: Records,
        wavelet: Signature,
        model: Model,
        band: FrequencyBand,
        weights: TraceWeights,
        tolerance: float,
        aperture: float | None = None,
        *,
        pml_width: int = PML_WIDTH,
        histories: int = 1,
        most_shots: int | None = None,
        resources: Resources = LOCAL,
    ) -> None:
        self.ranks = ranks = resources.ranks
        self.shots = ranks.share(evenly_spread(len(records), most_shots))
        plan = band_plan(records, wavelet, model, band, tolerance, aperture, ranks, pml_width)
        solver = self.solver = solver_for(plan, histories, resources.budget)
        self.fields = model.current_fields()
        medium = solver.medium(**self.fields)
        self._device, self._workers = medium.device, solver.storage(medium).workers
        log.info("%s: mesh of %s; %s", band, plan, solver.storage(medium))
        self.observed = Observed(records, solver, band, weights)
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
            self.onsets[shot] = solver.dt * onset(envelope, ONSET * envelope.amax(1, keepdim=True))
            observed, weights = self.observed.traces(shot), self.observed.weights(shot, muted=False)
            order = solver.survey.distances(shot).argsort()
            weights = weights * self.observed.trust(shot).sqrt()[:, None]
            live, parts = order[(observed * weights)[order].any(1)], []
            for code in solver.survey.recorded:
                own = live[solver.survey.sensors(shot)[live] == code]
                near = own[: max(3, round(estimation.nearest * len(own)))]
                parts.append(normal_equations(modelled[near], observed[near], weights[near], lags))
            products = torch.stack(parts)
            if estimation.per_shot:
                own_taps[shot] = torch.stack([solve_taps(own, lags) for own in products])
            return products, energy.total, self.observed.measure(shot, observed)

        products, energy, totals = self.sum(compare)
        # The records' scale is known only now, and all that was fitted to them is linear in it.
        scales = self.observed.normalise(totals)[solver.survey.recorded, None]
        products[:, -1] *= scales
        products[:, :, -1] *= scales
        taps = {shot: scales * own for shot, own in ranks.merge(lambda: own_taps).items()}
        self.calibration = Calibration(solver, lags, products, taps)
        self.illumination = Illumination.on_model(solver, energy)

    def each(self, work: Callable[[int], T]) -> dict[int, T]:
        """``work`` for each of this rank's shots."""
        results = map_shots(work, self.shots, self._device, self._workers)
        return dict(zip(self.shots, results, strict=True))

    def sum(
        self, work: Callable[[int], Sequence[Tensor]], shots: Sequence[int] | None = None
    ) -> list[Tensor]:
        """The sums of what ``work`` returns, over these shots or all, whichever rank has them."""
        own = self.shots if shots is None else self.ranks.share(shots)
        return self.ranks.sum(lambda: sum_shots(work, own, self._device, self._workers))
