"""A near-angle image that is a smooth function of the background."""

import math

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.imaging.gathers import AngleImager
from torchfwi.imaging.migration import Migrator
from torchfwi.optim.base import dot
from torchfwi.physics.shots.born_shot import demigrate_shot
from torchfwi.physics.shots.shot import Shot

# Steps towards the least-squares image.
REFINEMENTS = 3

# ``[receiver, time]`` for each of this rank's shots.
TracesByShot = dict[int, Tensor]


class NearAngleStack:
    """A true-amplitude stack over a band of angles, cheap enough to repeat in every trial model.

    The wavefields are decomposed by direction once, in the migrator's background. That gives
    each shot a smooth weight: the share of its image that lies within the angles. Those weights
    and the amplitude compensation then stay fixed.

    Attributes:
        shares: Each shot's weight, on the mesh.
        compensation: The factor on their sum.
    """

    def __init__(self, migrator: Migrator, angles: AngleBand) -> None:
        self._migrator, self._solver = migrator, migrator.solver
        imager = AngleImager.stack(migrator, angles)

        def share(shot: int) -> Tensor:
            (near,), plain = imager.with_plain(shot, migrator.reflections.traces[shot])
            near, plain = (image / plain.abs().max().clamp(min=1e-30) for image in (near, plain))
            return (migrator.smooth(near * plain) / (migrator.smooth(plain**2) + 1e-5)).clamp(0, 1)

        self.shares = migrator.data.each(share)
        self.compensation = migrator.compensation(
            lambda shot, traces: self.shares[shot] * migrator.image_shot(shot, traces)
        )

    def image(self, medium: Tensor, gathers: TracesByShot) -> Tensor:
        """The scatterer that migrating these gathers in ``medium`` gives."""

        def work(shot: int) -> list[Tensor]:
            residual = self._migrator.deconvolve(shot, gathers[shot])
            return [self.shares[shot] * Shot(self._solver, medium, shot).gradient(residual)]

        stack = self._migrator.data.sum(work)[0]
        return self.compensation * stack * medium**3

    def _round_trip(self, gathers: TracesByShot) -> TracesByShot:
        """The gathers migrated and demigrated, in the background that the weights came from."""
        medium, weights = self._migrator.medium, self._migrator.reflections.weights
        image = self.image(medium, gathers)

        def work(shot: int) -> Tensor:
            return weights(shot) * demigrate_shot(self._solver, medium, image, shot)

        return self._migrator.data.each(work)

    def reachable(self, gains: TracesByShot) -> TracesByShot:
        """The records, less what a least-squares image would demigrate to beyond the stack.

        A stack returns wide angles and the band's ends too weakly, in any background. Left in
        the residual, that would drive the velocity towards whatever makes them stronger. The
        least-squares residual comes from a few steps of generalised conjugate residuals,
        with each shot weighted by its ``gains``.
        """
        reflections, ranks = self._migrator.reflections, self._migrator.data.ranks
        nothing = self._migrator.medium.new_zeros(0, len(self._solver.times))

        def joined(gathers: TracesByShot) -> Tensor:
            return torch.cat([nothing, *gathers.values()])

        def split(traces: Tensor) -> TracesByShot:
            sizes = [len(gain) for gain in gains.values()]
            return dict(zip(gains, traces.split(sizes) if sizes else (), strict=True))

        def product(a: Tensor, b: Tensor) -> float:
            return sum(ranks.all_gather(lambda: dot(a, weight * b)))

        left, weight = joined(reflections.traces), joined(gains) ** 2
        mute = joined({shot: reflections.precritical(shot) for shot in gains})
        stacked = change = joined(self._round_trip(reflections.traces))
        changes: list[Tensor] = []
        for index in range(1 + REFINEMENTS):
            if index:
                change = joined(self._round_trip(split(left * mute)))
            for earlier in changes:
                change = change - product(change, earlier) * earlier
            changes.append(change / math.sqrt(product(change, change)))
            left = left - product(left, changes[-1]) * changes[-1]
        return split(stacked + left)
