"""Conventional FWI: modelled traces against observed ones."""

import logging
from dataclasses import dataclass, field

import torch
from torch import Tensor, nn

from torchfwi.core.errors import InputError, positive
from torchfwi.core.history import ShotFit
from torchfwi.core.model import GridModel
from torchfwi.core.parallel import map_shots
from torchfwi.core.records import Records
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.misfits.least_squares import LeastSquares
from torchfwi.misfits.weights import TraceWeights
from torchfwi.objectives.base import Evaluation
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
        self.frequency = self.solver.source.quantile(0.9)
        self._misfit, self._shots = objective.misfit, range(len(records))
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

        sums, energy = torch.zeros(2, dtype=torch.float64), medium.new_zeros(())
        for own_sums, own_energy in map_shots(work, self._shots, medium.device):
            sums, energy = sums + own_sums, energy + own_energy
        gain = float(sums[0] / sums[1])
        if not 0 < abs(gain) < torch.inf:
            raise InputError(
                "no modelled wave reaches a receiver before the records end. Check the units "
                "of the velocity, the spacing and the sample interval."
            )
        return gain, Illumination.on_model(self.solver, energy)

    def evaluate(self, velocity: Tensor) -> Evaluation:
        velocity = velocity.detach().requires_grad_()
        with torch.enable_grad():
            medium = self.solver.medium(velocity)

        def work(index: int) -> tuple[float, Tensor]:
            shot = Shot(self.solver, medium, index)
            with torch.enable_grad():
                traces = shot.traces.requires_grad_()
                misfit = self._misfit(*self._pair(index, traces), self.solver.dt).double().sum()
                (residual,) = torch.autograd.grad(misfit, traces)
            return misfit.item(), shot.gradient(residual)

        total, on_mesh = 0.0, torch.zeros_like(medium)
        for misfit, part in map_shots(work, self._shots, medium.device):
            total, on_mesh = total + misfit, on_mesh + part
        (gradient,) = torch.autograd.grad(medium, velocity, on_mesh / self._observed.live)
        return Evaluation(total / self._observed.live, gradient)

    def fit(self, velocity: Tensor) -> ShotFit:
        shot = len(self._shots) // 3
        traces = model_shot(self.solver, self.solver.medium(velocity.detach()), shot)
        modelled, observed = self._pair(shot, traces)
        return ShotFit(self.solver.survey.numbers[shot], observed, modelled, self.solver.dt)

    def _pair(self, shot: int, traces: Tensor) -> tuple[Tensor, Tensor]:
        observed, weights = self._observed[shot]
        return traces * (self._gain * weights).to(traces), observed.to(traces)
