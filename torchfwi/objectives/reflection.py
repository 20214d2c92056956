"""Reflection FWI (Xu et al., 2013): the background, from migration and demigration."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchfwi.core.history import ShotFit
from torchfwi.core.image import Image
from torchfwi.core.model import GridModel
from torchfwi.core.parallel import map_shots, sum_shots
from torchfwi.core.records import Records
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.band import BandData
from torchfwi.data.reflections import reflection_data
from torchfwi.imaging.gathers import AngleImager, migrate_by_angle
from torchfwi.imaging.migration import Migrator, check_2d
from torchfwi.objectives.base import Evaluation, Selection, TraceObjective, misfit_and_residual
from torchfwi.objectives.gathering import Gathering, evaluation
from torchfwi.optim.base import dot
from torchfwi.physics.born_shot import BornShot, demigrate_shot
from torchfwi.physics.shot import Shot

# Steps towards the least-squares image.
REFINEMENTS = 3


@dataclass(frozen=True, kw_only=True)
class ReflectionObjective(TraceObjective):
    """Compares the reflections with the demigration of their own near-angle image.

    Every evaluation migrates in the model that it is given, so the misfit measures moveout and
    not the depth of the reflectors. Its gradient runs along both legs of each reflection, and
    includes the way the image moves with the background. 2D only.
    """

    # Reflections spend little of their time in the slowest rock, which the tolerance refers to.
    tolerance: float = 0.3

    def check(self, model: GridModel) -> None:
        check_2d(model.grid)

    def problem(
        self, records: Records, wavelet: Wavelet, model: GridModel, stage: Stage
    ) -> "ReflectionProblem":
        data = reflection_data(records, wavelet, model, stage.band, self.weights, self.tolerance)
        return ReflectionProblem(
            data, model()["velocity"].detach(), stage, stage.misfit or self.misfit
        )


class ReflectionProblem:
    """A `ReflectionObjective` for one band and one stack of angles.

    The wavefields are decomposed by direction once, here. That gives each shot a smooth weight:
    the share of its image that lies within the stack's angles. With those weights and the
    amplitude compensation fixed, the misfit is a smooth function with an exact gradient.
    """

    def __init__(
        self, data: BandData, velocity: Tensor, stage: Stage, misfit: torch.nn.Module
    ) -> None:
        self._data, self._solver, self._stack, self._misfit = data, data.solver, stage.stack, misfit
        self.frequency, self.illumination = data.solver.source.quantile(0.9), data.illumination
        migrator = self._migrator = Migrator(data, velocity)
        imager = AngleImager.stack(migrator, stage.stack)

        def share(shot: int) -> Tensor:
            (near,), plain = imager.with_plain(shot, migrator.reflections.traces[shot])
            near, plain = (image / plain.abs().max().clamp(min=1e-30) for image in (near, plain))
            return (migrator.smooth(near * plain) / (migrator.smooth(plain**2) + 1e-5)).clamp(0, 1)

        self._shares = list(map_shots(share, data.shots, velocity.device))
        self._compensation = migrator.compensation(
            lambda shot, traces: self._shares[shot] * migrator.image_shot(shot, traces)
        )
        # Deep reflections carry the background's delays, but arrive weak.
        self._gain = data.solver.times.to(velocity)
        gains = [self._gain * migrator.reflections.precritical(shot) for shot in data.shots]
        self._targets = self._reachable(gains)
        energies = torch.cat([self._target(shot)[0].square().sum(1) for shot in data.shots])
        self._live = int(energies.count_nonzero())
        self._gain = self._gain * (self._live / energies.sum()).sqrt()

    def _image(self, medium: Tensor, gathers: list[Tensor]) -> Tensor:
        def work(shot: int) -> list[Tensor]:
            residual = self._migrator.deconvolve(shot, gathers[shot])
            return [self._shares[shot] * Shot(self._solver, medium, shot).gradient(residual)]

        stack = sum_shots(work, self._data.shots, medium.device)[0]
        return self._compensation * stack * medium**3

    def _round_trip(self, gathers: list[Tensor]) -> list[Tensor]:
        """The gathers migrated and demigrated, in the background that the stage began with."""
        medium, weights = self._migrator.medium, self._migrator.reflections.weights
        image = self._image(medium, gathers)

        def work(shot: int) -> Tensor:
            return weights(shot) * demigrate_shot(self._solver, medium, image, shot)

        return list(map_shots(work, self._data.shots, medium.device))

    def _reachable(self, gains: list[Tensor]) -> list[Tensor]:
        """The records, less what a least-squares image would demigrate to beyond the stack.

        A stack returns wide angles and the band's ends too weakly, in any background. Left in
        the residual, that would drive the velocity towards whatever makes them stronger. The
        least-squares residual comes from a few steps of generalised conjugate residuals.
        """
        reflections, sizes = self._migrator.reflections, [len(gain) for gain in gains]
        left, weight = torch.cat(reflections.traces), torch.cat(gains) ** 2
        mute = torch.cat([reflections.precritical(shot) for shot in self._data.shots])
        stacked = change = torch.cat(self._round_trip(reflections.traces))
        changes: list[Tensor] = []
        for index in range(1 + REFINEMENTS):
            if index:
                change = torch.cat(self._round_trip(list((left * mute).split(sizes))))
            for earlier in changes:
                change = change - dot(change, weight * earlier) * earlier
            changes.append(change / math.sqrt(dot(change, weight * change)))
            left = left - dot(left, weight * changes[-1]) * changes[-1]
        return list((stacked + left).split(sizes))

    def evaluate(self, velocity: Tensor, selection: Selection | None = None) -> Evaluation:
        solver, shots, velocity = self._solver, self._data.shots, velocity.detach()
        medium = solver.medium(velocity)
        gathering = Gathering(solver, selection) if selection else None
        recorded = self._migrator.reflections.traces
        image = self._image(medium, recorded)

        def wave_paths(shot: int, scatter: Tensor, residual: Tensor | None) -> list[Tensor]:
            """The misfit, its image, and its gradient in the background with what is gathered."""
            down, up = (gathering.observers(medium) if gathering else () for _ in range(2))
            wave = BornShot(solver, medium, scatter, shot, down[:1], up[:1])
            misfit = medium.new_zeros((), dtype=torch.float64)
            if residual is None:
                misfit, residual = misfit_and_residual(
                    self._misfit, wave.traces, *self._target(shot), solver.dt, self._live
                )
            first, second, by_image = wave.gradients(residual, up[1:], down[1:])
            parts = [misfit, by_image, first + second]
            if gathering:
                parts.append(gathering.part(medium, *down) + gathering.part(medium, *up))
            return parts

        misfit, by_image, *fixed = sum_shots(
            lambda i: wave_paths(i, image, None), shots, medium.device
        )
        # The image is a migration, so its share of the gradient is a wave path too: that of the
        # recorded reflections, off the image of the residual.
        by_image = by_image * self._compensation
        moved = sum_shots(
            lambda i: wave_paths(
                i, self._shares[i] * by_image, self._migrator.deconvolve(i, recorded[i])
            )[2:],
            shots,
            medium.device,
        )
        on_mesh = [a + b for a, b in zip(fixed, moved, strict=True)]
        return evaluation(solver, velocity, misfit, on_mesh, gathering)

    def _target(self, shot: int) -> tuple[Tensor, Tensor]:
        """The observed traces as they are compared, and the weights for the modelled ones."""
        reflections = self._migrator.reflections
        gain = self._gain * reflections.precritical(shot)
        return self._targets[shot] * gain, reflections.weights(shot) * gain

    def fit(self, velocity: Tensor) -> ShotFit:
        shot, medium = len(self._data.shots) // 2, self._solver.medium(velocity.detach())
        observed, weights = self._target(shot)
        image = self._image(medium, self._migrator.reflections.traces)
        modelled = weights * demigrate_shot(self._solver, medium, image, shot)
        return ShotFit(self._solver.survey.numbers[shot], observed, modelled, self._solver.dt)

    def image(self, velocity: Tensor) -> Image:
        return migrate_by_angle(Migrator(self._data, velocity), self._stack)
