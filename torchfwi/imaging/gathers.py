"""Images by reflection angle, from the directions of the wavefields themselves."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.results.image import Image
from torchfwi.core.signal.fourier import analytic
from torchfwi.filters.directions import DEFLECTIONS, correlate_by_angle, cosine_series
from torchfwi.filters.plane_wave import trapezoid
from torchfwi.imaging.migration import Migrator
from torchfwi.physics.shots.spectra import Spectra, band_frequencies

GATHER_STEP = 5.0
# Each trace of a gather reaches this many steps to either side. With less, the gaps between
# shots would show as gaps in angle.
OVERLAP = 2
GATHER_ANGLES = tuple(GATHER_STEP * index for index in range(13))
# Circular harmonics that resolve a gather's step, and the edge of a stack.
GATHER_HARMONICS, STACK_HARMONICS = 18, 12
# Frequencies at which the source has less than this share of its peak power are left out.
WEAK = 3e-3

_REFLECTIONS = 90 - DEFLECTIONS / 2
# The inverse of Born scattering weights each angle by its squared cosine. That also mutes
# waves that travel together, which is the low-wavenumber noise of a plain migration.
_OBLIQUITY = _REFLECTIONS.deg2rad().cos() ** 2


class AngleImager:
    """Images a shot once for each of some weights on the angle at which its waves cross."""

    def __init__(self, migrator: Migrator, weights: Tensor, harmonics: int) -> None:
        self._migrator, self._series = migrator, cosine_series(weights * _OBLIQUITY, harmonics)
        frequencies = band_frequencies(migrator.solver)
        power = migrator.solver.source.spectrum(frequencies).abs() ** 2
        self._frequencies = frequencies[power > WEAK * power.max()]

    @classmethod
    def stack(cls, migrator: Migrator, angles: AngleBand) -> "AngleImager":
        return cls(migrator, trapezoid(DEFLECTIONS, angles)[None], STACK_HARMONICS)

    def with_plain(self, shot: int, traces: Tensor) -> tuple[Tensor, Tensor]:
        """``[weight, *mesh]``, and the shot's image at all angles."""
        solver, speed = self._migrator.solver, self._migrator.speed
        source, adjoint = (
            Spectra(solver, self._frequencies, speed, back) for back in (False, True)
        )
        plain = self._migrator.image_shot(shot, traces, (source, adjoint))
        omega = 2 * math.pi * self._frequencies
        wavenumbers = float(omega[len(omega) // 4] / speed.max()), float(omega[-1] / speed.min())
        spacing = solver.mesh.grid.spacing
        images = correlate_by_angle(
            source.values, adjoint.values, spacing, wavenumbers, self._series
        )
        # The inverse also weights each wave by the cosine at which it leaves the surface.
        down, across = (
            solver.mesh.grid.coordinates(i) - solver.survey.sources[shot, i] for i in (0, 1)
        )
        steepness = down[:, None].clamp(min=0) / torch.hypot(down[:, None], across).clamp(min=1e-9)
        weights = 2 * solver.scheme.stride * steepness.to(speed)
        return weights * solver.layer.interior(images), plain

    def __call__(self, shot: int, traces: Tensor) -> Tensor:
        return self.with_plain(shot, traces)[0]


def migrate_by_angle(
    migrator: Migrator, stack: AngleBand, angles: Sequence[float] = GATHER_ANGLES
) -> Image:
    """The true-amplitude stack over a range of angles, and gathers at reflection ``angles``.

    The gathers share the stack's compensation, so those inside its angles add up to it.
    """
    distance = (_REFLECTIONS - torch.tensor(angles, dtype=torch.float64)[:, None]).abs()
    bins = (1 - distance / (OVERLAP * GATHER_STEP)).clamp(min=0) / OVERLAP
    weights = torch.cat([trapezoid(DEFLECTIONS, stack)[None], bins])
    images = migrator.migrate(AngleImager(migrator, weights, GATHER_HARMONICS))
    stacker = AngleImager.stack(migrator, stack)
    compensation = migrator.compensation(lambda shot, traces: stacker(shot, traces)[0])
    images = migrator.reflectivity(images * compensation)
    return Image(images[0], images[1:], tuple(angles), flatness(images[1:]))


def flatness(gathers: Tensor) -> float:
    """How well ``[angle, z, x]`` gathers line up in phase: 1 is flat, and noise is near 0.

    It is the energy of their stack over that of the stack of their envelopes, so it does not
    depend on how amplitude varies with angle, or on which angles are lit.
    """
    signal = analytic(gathers.double(), dim=1)
    return float(signal.sum(0).abs().square().sum() / signal.abs().sum(0).square().sum())
