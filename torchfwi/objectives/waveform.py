"""Conventional FWI: modelled traces against observed ones."""

import logging
from dataclasses import dataclass, field

import torch
from torch import Tensor, nn

from torchfwi.core.errors import InputError, positive
from torchfwi.core.history import ShotFit
from torchfwi.core.model import GridModel
from torchfwi.core.parallel import sum_shots
from torchfwi.core.records import Records
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.misfits.least_squares import LeastSquares
from torchfwi.misfits.weights import TraceWeights
from torchfwi.objectives.base import Evaluation, Selection
from torchfwi.objectives.gathering import Gathering
from torchfwi.objectives.observed import Observed
from torchfwi.physics.illumination import Illumination
from torchfwi.physics.shot import Shot, model_shot
from torchfwi.physics.solver import Solver

log = logging.getLogger(__name__)

# The share of each shot's traces, nearest first, that sets the wavelet's scale and polarity.
CALIBRATION_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class WaveformObjective:
    """Compares modelled with observed traces, both band-passed, muted and weighted alike.

    The wavelet's scale and polarity are fitted to the nearest traces at the start of each
    band, where a poor model matters least. With least squares the misfit is the residual's
    share of the observed energy.

    Args:
        misfit: Compares the traces. The default is least squares.
        weights: Mutes and offset weights.
        tolerance: The modelling's phase error, as in `Propagator`.
    """

    misfit: nn.Module = field(default_factory=LeastSquares)
    weights: TraceWeights = field(default_factory=TraceWeights)
    tolerance: float = 0.1

    def __post_init__(self) -> None:
        positive("tolerance", self.tolerance)

    def problem(
        self, records: Records, wavelet: Wavelet, model: GridModel, stage: Stage
    ) -> "WaveformProblem":
        return WaveformProblem(self, records, wavelet, model, stage)


class WaveformProblem:
    """A `WaveformObjective` in one band."""

    def __init__(
        self,
        objective: WaveformObjective,
        records: Records,
        wavelet: Wavelet,
        model: GridModel,
        stage: Stage,
    ) -> None:
        velocity = model()["velocity"].detach()
        # A few slow nodes do not carry a wave far enough to disperse it.
        slowest = float(velocity.flatten().kthvalue(1 + velocity.numel() // 200).values)
        self.solver = Solver(
            model.grid,
            records.survey,
            wavelet.normalised(),
            duration=records.end_time,
            velocity_range=(slowest, model.bounds[1]),
            band=stage.band,
            dt=None,
            tolerance=objective.tolerance,
        )
        log.info("%s: mesh %s", stage.band, self.solver.scheme)
        self._misfit, self._shots = stage.misfit or objective.misfit, range(len(records))
        own = getattr(self._misfit, "frequencies", None)
        self.frequency = max(own) if own else self.solver.source.quantile(0.9)
        self._observed = Observed(records, self.solver, stage.band, objective.weights)
        self._gain, self.illumination = self._calibrate(velocity)

    def _calibrate(self, velocity: Tensor) -> tuple[float, Tensor]:
        medium = self.solver.medium(velocity)

        def work(shot: int) -> tuple[Tensor, Tensor]:
            energy = Illumination(self.solver, medium)
            observed, weights = self._observed[shot]
            modelled = model_shot(self.solver, medium, shot, [energy]).cpu() * weights
            order = self.solver.survey.distances(shot).argsort()
            live = order[observed[order].any(1)]
            near = live[: max(3, round(CALIBRATION_SHARE * len(live)))]
            sums = [(modelled[near] * other[near]).sum() for other in (observed, modelled)]
            return torch.stack(sums), energy.total

        sums, energy = sum_shots(work, self._shots, medium.device)
        gain = float(sums[0] / sums[1])
        if not 0 < abs(gain) < torch.inf:
            raise InputError(
                "no modelled wave reaches a receiver before the records end. Check the units "
                "of the velocity, the spacing and the sample interval."
            )
        return gain, Illumination.on_model(self.solver, energy)

    def evaluate(self, velocity: Tensor, selection: Selection | None = None) -> Evaluation:
        solver, velocity = self.solver, velocity.detach()
        medium = solver.medium(velocity)
        gathering = Gathering(solver, selection) if selection else None

        def work(index: int) -> list[Tensor]:
            spectra = gathering.observers(medium) if gathering else ()
            shot = Shot(solver, medium, index, spectra[:1])
            with torch.enable_grad():
                traces = shot.traces.requires_grad_()
                misfit = self._misfit(*self._pair(index, traces), solver.dt).double().sum()
                (residual,) = torch.autograd.grad(misfit / self._observed.live, traces)
            parts = [misfit.detach() / self._observed.live, shot.gradient(residual, spectra[1:])]
            if gathering:
                parts.append(gathering.part(medium, *(field.values for field in spectra)))
            return parts

        misfit, *on_mesh = sum_shots(work, self._shots, medium.device)
        gradient, *gathered = (solver.to_model(velocity, part) for part in on_mesh)
        if gathering:
            return Evaluation(float(misfit), gradient, gathered[0], gathering.frequencies)
        return Evaluation(float(misfit), gradient)

    def fit(self, velocity: Tensor) -> ShotFit:
        shot = len(self._shots) // 3
        traces = model_shot(self.solver, self.solver.medium(velocity.detach()), shot)
        modelled, observed = self._pair(shot, traces)
        return ShotFit(self.solver.survey.numbers[shot], observed, modelled, self.solver.dt)

    def _pair(self, shot: int, traces: Tensor) -> tuple[Tensor, Tensor]:
        observed, weights = self._observed[shot]
        return traces * (self._gain * weights).to(traces), observed.to(traces)
