"""Reflection FWI (Xu et al., 2013): the background, from migration and demigration.

The decomposition by direction is costly, so it runs once in each stage and gives each shot a smooth
weight on its image. A stacked image predicts the wide angles too weakly, even in the right
background. That shortfall is measured once in each stage, against a least-squares image, and is
taken off the records. Otherwise the velocity would change to explain it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError
from torchfwi.core.results.history import ShotComparison
from torchfwi.core.results.image import Image
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.band import BandData
from torchfwi.data.observations import Observations
from torchfwi.data.reflections import reflection_data, with_one_wavelet
from torchfwi.imaging.gathers import migrate_by_angle
from torchfwi.imaging.migration import Migrator, check_2d
from torchfwi.imaging.near_angles import NearAngleStack
from torchfwi.models.base import Model
from torchfwi.objectives.base import Evaluation, FilterRequest, TraceObjective, misfit_and_residual
from torchfwi.objectives.resolved import ResolvedGradient, evaluation
from torchfwi.physics.shots.born_shot import BornShot, demigrate_shot

NEAR_ANGLES = AngleBand.reflection(0, 20)


@dataclass(frozen=True, kw_only=True)
class ReflectionObjective(TraceObjective):
    """Compares the reflections with the demigration of their own near-angle image.

    Every evaluation migrates in the model that it is given, so the misfit measures moveout and
    not the depth of the reflectors. Its gradient runs along both legs of each reflection, and
    includes the way the image moves with the background. 2D only.
    """

    # Reflections spend little of their time in the slowest rock, which the tolerance refers to.
    tolerance: float = 0.3
    histories = 2
    takes_batches = False
    solves = 14.0  # A Born simulation counts as three.

    def check(self, model: Model, stage: Stage) -> None:
        check_2d(model.grid)
        model.equation.require("born", "reflection FWI")
        unused = [name for name in stage.limits if not name.endswith("offset")]
        if stage.vertical_time:
            unused.append("vertical_time")
        if unused:
            raise InputError(
                f"the reflection objective takes no {unused[0]}. Leave it off that stage."
            )

    def problem(
        self, observations: Observations, model: Model, stage: Stage
    ) -> "ReflectionProblem":
        weights = replace(self.weights, **stage.limits)  # type: ignore[arg-type]
        weighted = replace(observations, weights=weights)
        known = with_one_wavelet(weighted, model, stage.band, numerics := self.numerics(model))
        assert isinstance(known.wavelet, Wavelet)
        data = reflection_data(known, model, stage.band, numerics)
        return ReflectionProblem(
            data,
            data.fields["velocity"],
            stage.stack or NEAR_ANGLES,
            stage.misfit or self.misfit,
            [] if isinstance(observations.wavelet, Wavelet) else [known.wavelet.normalised()],
        )


class ReflectionProblem:
    """A `ReflectionObjective` for one band and one stack of angles."""

    def __init__(
        self,
        data: BandData,
        velocity: Tensor,
        stack: AngleBand,
        misfit: torch.nn.Module,
        wavelets: list[Wavelet],
    ) -> None:
        self._wavelets = wavelets
        self._data, self._solver, self._stack, self._misfit = data, data.solver, stack, misfit
        self.frequency, self.illumination = data.solver.source.quantile(0.9), data.illumination
        migrator = self._migrator = Migrator(data, velocity)
        self._near = NearAngleStack(migrator, stack)
        # Deep reflections carry the background's delays, but arrive weak.
        self._gain = data.solver.times.to(velocity)
        gains = {shot: self._gain * migrator.reflections.precritical(shot) for shot in data.shots}
        self._reachable = self._near.reachable(gains)

        def totals(shot: int) -> list[Tensor]:
            energies = self._observed(shot)[0].square().sum(1)
            return [energies.sum(), energies.count_nonzero()]

        energy, live = data.sum(totals)
        self._live, self._gain = int(live), self._gain * (live / energy).sqrt()

    def evaluate(
        self,
        velocity: Tensor,
        request: FilterRequest | None = None,
        shots: Sequence[int] | None = None,
        **others: Tensor,
    ) -> Evaluation:
        assert shots is None, "the trainer refuses batches"
        solver, velocity = self._solver, velocity.detach()
        medium = solver.medium(velocity)
        resolver = ResolvedGradient(solver, request) if request else None
        recorded = self._migrator.reflections.traces
        image = self._near.image(medium, recorded)

        def wave_paths(shot: int, scatter: Tensor, residual: Tensor | None) -> list[Tensor]:
            """The misfit, its image, and its gradient in the background, stacked and resolved."""
            down, up = (resolver.observers(solver, medium) if resolver else () for _ in range(2))
            wave = BornShot(solver, medium, scatter, shot, down[:1], up[:1])
            misfit = medium.new_zeros((), dtype=torch.float64)
            if residual is None:
                misfit, residual = misfit_and_residual(
                    partial(self._compare, shot), wave.traces, self._live
                )
            first, second, by_image = wave.gradients(residual, up[1:], down[1:])
            parts = [misfit, by_image, first + second]
            if resolver:
                parts.append(
                    resolver.part(solver, medium, *down) + resolver.part(solver, medium, *up)
                )
            return parts

        misfit, by_image, *fixed = self._data.sum(lambda i: wave_paths(i, image, None))
        # The image is a migration, so its share of the gradient is a wave path too: that of the
        # recorded reflections, off the image of the residual.
        by_image = by_image * self._near.compensation
        moved = self._data.sum(
            lambda i: wave_paths(
                i, self._near.shares[i] * by_image, self._migrator.deconvolve(i, recorded[i])
            )[2:]
        )
        on_mesh = [a + b for a, b in zip(fixed, moved, strict=True)]
        _, pull_back = solver.linearised({"velocity": velocity})
        return evaluation(pull_back, velocity, misfit, on_mesh, resolver)

    def _compare(self, shot: int, traces: Tensor) -> Tensor:
        observed, weights = self._observed(shot)
        return self._misfit(traces * weights, observed, self._solver.dt)

    def _observed(self, shot: int) -> tuple[Tensor, Tensor]:
        """The observed traces as they are compared, and the weights for the modelled ones."""
        reflections = self._migrator.reflections
        gain = self._gain * reflections.precritical(shot)
        return self._reachable[shot] * gain, reflections.weights(shot) * gain

    def compare_shot(self, velocity: Tensor, **others: Tensor) -> ShotComparison | None:
        medium, shots = self._solver.medium(velocity.detach()), self._data.shots
        image = self._near.image(medium, self._migrator.reflections.traces)
        if not shots:
            return None
        observed, weights = self._observed(shot := shots[len(shots) // 2])
        modelled = weights * demigrate_shot(self._solver, medium, image, shot)
        return ShotComparison(
            self._solver.survey.numbers[shot], observed, modelled, self._solver.dt
        )

    def image(self, velocity: Tensor) -> Image:
        return migrate_by_angle(Migrator(self._data, velocity), self._stack)

    def wavelets(self) -> list[Wavelet]:
        return self._wavelets
