"""Conventional FWI: modelled traces against observed ones."""

from dataclasses import dataclass

from torch import Tensor, nn

from torchfwi.core.history import ShotFit
from torchfwi.core.model import GridModel
from torchfwi.core.parallel import sum_shots
from torchfwi.core.records import Records
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.band import BandData
from torchfwi.objectives.base import Evaluation, Selection, TraceObjective, misfit_and_residual
from torchfwi.objectives.gathering import Gathering, evaluation
from torchfwi.physics.shot import Shot, model_shot


@dataclass(frozen=True, kw_only=True)
class WaveformObjective(TraceObjective):
    """Compares modelled with observed traces, both band-passed, muted and weighted alike.

    With least squares the misfit is the residual's share of the observed energy.
    """

    def problem(
        self, records: Records, wavelet: Wavelet, model: GridModel, stage: Stage
    ) -> "WaveformProblem":
        data = BandData(records, wavelet, model, stage.band, self.weights, self.tolerance)
        return WaveformProblem(data, stage.misfit or self.misfit)


class WaveformProblem:
    """A `WaveformObjective` in one band."""

    def __init__(self, data: BandData, misfit: nn.Module) -> None:
        self._data, self._misfit, self.illumination = data, misfit, data.illumination
        own = getattr(misfit, "frequencies", None)
        self.frequency = max(own) if own else data.solver.source.quantile(0.9)

    def evaluate(self, velocity: Tensor, selection: Selection | None = None) -> Evaluation:
        solver, live, velocity = self._data.solver, self._data.observed.live, velocity.detach()
        medium = solver.medium(velocity)
        gathering = Gathering(solver, selection) if selection else None

        def work(index: int) -> list[Tensor]:
            spectra = gathering.observers(medium) if gathering else ()
            shot = Shot(solver, medium, index, spectra[:1])
            misfit, residual = misfit_and_residual(
                self._misfit, shot.traces, *self._target(index, medium), solver.dt, live
            )
            parts = [misfit, shot.gradient(residual, spectra[1:])]
            return [*parts, gathering.part(medium, *spectra)] if gathering else parts

        misfit, *on_mesh = sum_shots(work, self._data.shots, medium.device)
        return evaluation(solver, velocity, misfit, on_mesh, gathering)

    def _target(self, shot: int, like: Tensor) -> tuple[Tensor, Tensor]:
        """The observed traces as they are compared, and the weights for the modelled ones."""
        weights = self._data.observed.weights(shot)
        observed = self._data.observed.traces(shot) * weights
        return observed.to(like), (self._data.gain * weights).to(like)

    def fit(self, velocity: Tensor) -> ShotFit:
        solver, shot = self._data.solver, len(self._data.shots) // 3
        observed, weights = self._target(shot, velocity)
        modelled = weights * model_shot(solver, solver.medium(velocity.detach()), shot)
        return ShotFit(solver.survey.numbers[shot], observed, modelled, solver.dt)

    def image(self, velocity: Tensor) -> None:
        return None
