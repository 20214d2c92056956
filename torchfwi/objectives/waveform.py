"""Conventional FWI: modelled traces against observed ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor, nn

from torchfwi.core.errors import count, flag, non_negative
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.results.delays import Delays
from torchfwi.core.results.history import ShotComparison
from torchfwi.core.stage import Stage
from torchfwi.core.survey import COMPONENTS
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.band import BandData
from torchfwi.data.compared import ComparedShot, ComparedShots
from torchfwi.data.observations import Observations
from torchfwi.misfits.source_independent import SourceIndependent
from torchfwi.models.base import Model
from torchfwi.objectives.base import Evaluation, FilterRequest, TraceObjective, misfit_and_residual
from torchfwi.objectives.probes import probe
from torchfwi.objectives.resolved import ResolvedGradient, evaluation
from torchfwi.physics.settings import PML_WIDTH, Numerics
from torchfwi.physics.shots.shot import model_shot, stored_shot

# More probes scatter less, and fewer keep more cores busy.
FEWEST_PROBES, MOST_PROBES = 4, 12


@dataclass(frozen=True, kw_only=True)
class WaveformObjective(TraceObjective):
    """Compares modelled with observed traces, both band-passed, muted and weighted alike.

    With least squares the misfit is the residual's share of the observed energy.

    Args:
        aperture: Each shot is modelled only this many metres beyond its spread, if that saves a
            quarter of the work. The default is the model's depth, which images dips of 45 degrees.
        pml_width: Cells in the absorbing layer, as in `ModellingSettings`.
        exact: If not, a gradient is faster, and is good to a few percent. That is far less than a
            batch of shots leaves out. It keeps fewer snapshots, takes fewer nodes for a station on
            land, and does not model the depths that the band's waves hardly reach. The time step
            follows the model and not its bounds, and a field that is held may get no gradient.
    """

    aperture: float | None = None
    pml_width: int = PML_WIDTH
    exact: bool = True
    swaps = True

    def __post_init__(self) -> None:
        super().__post_init__()
        count("pml_width", self.pml_width, 2)
        flag("exact", self.exact)
        if self.aperture is not None:
            non_negative("aperture", self.aperture)

    def numerics(self, model: Model) -> Numerics:
        aperture = model.grid.extent[0] if self.aperture is None else self.aperture
        return Numerics(
            tolerance=self.tolerance, aperture=aperture, pml_width=self.pml_width, exact=self.exact
        )

    def problem(self, observations: Observations, model: Model, stage: Stage) -> "WaveformProblem":
        weighted = replace(observations, weights=self.weights)
        data = BandData(weighted, model, stage.band, self.numerics(model))
        compared_shots = ComparedShots(data, stage)
        return WaveformProblem(data, compared_shots, stage.misfit or self.misfit, stage.band)


class WaveformProblem:
    """A `WaveformObjective` in one band."""

    def __init__(
        self, data: BandData, compared_shots: ComparedShots, misfit: nn.Module, band: FrequencyBand
    ) -> None:
        self._data, self._compared_shots, self._misfit, self._band = (
            data,
            compared_shots,
            misfit,
            band,
        )
        self.illumination, self.rows = data.illumination, data.solver.plan.modelled_rows
        self._spare: list[Tensor] = []
        compared = getattr(misfit, "frequencies", None)
        self.frequency = max(compared) if compared else data.solver.source.quantile(0.9)

    def evaluate(
        self,
        velocity: Tensor,
        request: FilterRequest | None = None,
        shots: Sequence[int] | None = None,
        **others: Tensor,
    ) -> Evaluation:
        model = {name: field.detach() for name, field in dict(others, velocity=velocity).items()}
        solver, calibrate = self._data.solver_in(model), self._data.calibration
        medium, pull_back = solver.linearised(model)
        resolver = ResolvedGradient(solver, request) if request else None
        counts = (
            self._compared_shots.live if shots is None else self._compared_shots.live[list(shots)]
        )
        live, lags = max(1.0, float(counts.sum())), {}

        def work(index: int) -> list[Tensor]:
            part, compared = solver.cropped(index), self._compared_shots[index]
            cropped = part.take(medium).contiguous()
            spectra = resolver.observers(part, cropped) if resolver else ()
            shot = stored_shot(part, cropped, index, spectra[:1], self._spare)

            def compare(traces: Tensor) -> Tensor:
                modelled, weights = calibrate(index, traces), compared.weights
                lags[index] = compared.lags(self._as_compared(modelled.detach(), compared))
                misfits = self._misfit(modelled * weights, compared.traces * weights, solver.dt)
                # A user's misfit need not keep the traces apart.
                return misfits if (compared.trust == 1).all() else misfits * compared.trust

            misfit, residual = misfit_and_residual(compare, shot.traces, live)
            fields = [shot.gradient(residual, spectra[1:])]
            if resolver:
                fields.append(resolver.part(part, cropped, *spectra))
            return [misfit, *map(part.put, fields)]

        misfit, *on_mesh = self._data.sum(work, shots)
        result = evaluation(pull_back, model["velocity"], misfit, on_mesh, resolver)
        return replace(result, delays=self._delays(self._data.ranks.merge(lambda: lags)))

    def probes(self, fields: Fields) -> tuple[list[Fields], float]:
        """A `probe` for each of a few groups that share out the shots, and the band's middle."""
        shots = range(len(self._data.solver.survey))
        groups = min(MOST_PROBES, max(FEWEST_PROBES, len(shots) // 2), len(shots))
        take = partial(probe, self._data, self._compared_shots, self._as_compared, fields)
        found = [take(shots[first::groups]) for first in range(groups)]
        return found, self._data.solver.source.quantile(0.5)

    def _as_compared(self, modelled: Tensor, compared: ComparedShot) -> Tensor:
        """A misfit that fits its own source leaves the stage's wavelet behind."""
        if not isinstance(self._misfit, SourceIndependent):
            return modelled
        live = compared.check.any(1, keepdim=True)
        return self._misfit.matched(modelled * live, compared.traces * live)

    def _delays(self, lags: dict[int, Tensor]) -> Delays:
        solver = self._data.solver
        per_sample = solver.dt * solver.source.quantile(0.5)
        periods = [
            per_sample * lags[shot] if shot in lags else torch.full((len(table),), torch.nan)
            for shot, table in enumerate(solver.survey.receivers)
        ]
        return Delays(*solver.survey.as_shot(periods), self._band).coherent()

    def compare_shot(self, velocity: Tensor, **others: Tensor) -> ShotComparison | None:
        whole = self._data.solver_in(dict(others, velocity=velocity))  # All ranks take part.
        if not self._data.shots:
            return None
        shot = self._data.shots[len(self._data.shots) // 3]
        solver, (traces, weights, *_) = whole.cropped(shot), self._compared_shots[shot]
        medium = solver.take(solver.medium(velocity, **others).detach())
        modelled = self._data.calibration(shot, model_shot(solver, medium, shot))
        survey = solver.survey
        names = [COMPONENTS[code] for code in survey.sensors(shot).tolist()]
        kind = "Receiver gather" if survey.swapped else "Shot"
        return ShotComparison(
            survey.numbers[shot], traces * weights, modelled * weights, solver.dt, kind, names
        )

    def image(self, velocity: Tensor) -> None:
        return None

    def wavelets(self) -> list[Wavelet]:
        return self._data.calibration.wavelets()
