"""Reverse-time migration with true amplitudes, and least-squares migration."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.water import WATER
from torchfwi.core.signal.fourier import analysis, frequency_axis, ramp, synthesis, tukey
from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.data.band import BandData
from torchfwi.data.reflections import Reflections
from torchfwi.filters.velocity_extension import VelocityExtensionFilter
from torchfwi.optim.base import dot
from torchfwi.physics.shots.born_shot import demigrate_shot
from torchfwi.physics.shots.shot import Shot
from torchfwi.physics.shots.solver import Observer, Solver

# Deconvolution keeps the frequencies with this share of the source's peak power, and fades
# them out over this share of their range at each end.
WATER_LEVEL = 0.002
SPECTRAL_TAPER = 0.3
# Below this share of a well-lit node's illumination, the image fades out and is not boosted.
DARK = 0.3
# Least-squares migration keeps wavenumbers that the band's low end reflects at within this.
WIDEST = AngleBand.reflection(0, 60)

# (shot, [receiver, time]) to an image on the mesh.
ShotImager = Callable[[int, Tensor], Tensor]


def check_2d(grid: Grid) -> None:
    if grid.ndim != 2:
        raise InputError("migration and reflection FWI are 2D only. Give a [z, x] model.")


class Migrator:
    """Migrates a band's reflections. Images are scatterers on the mesh, ``dv / v^3``.

    Amplitudes are made true in two steps. `deconvolve` flattens the spectrum that demigration
    and migration leave together. `compensation` then divides by the strength with which they
    return a known stack of flat reflectors, which takes in spreading, aperture, fold and mutes.

    Attributes:
        medium: The background on the mesh.
        speed: Its P velocity.
        wavelength: At the dominant frequency and the mean velocity.
    """

    def __init__(self, data: BandData, velocity: Tensor, **others: Tensor) -> None:
        check_2d(data.solver.mesh.model)
        self.data, self.solver = data, data.solver
        self.medium = self.solver.medium(velocity.detach(), **others)
        self.speed = self.solver.speed(self.medium)
        self.reflections = Reflections(data, self.medium)
        self.wavelength = float(self.speed.mean()) / self.solver.source.quantile(0.5)
        self._deconvolution = _deconvolution(self.solver).to(self.medium)

    def deconvolve(self, shot: int, traces: Tensor) -> Tensor:
        """What to send back into the model, for traces that are weighted as the reflections are."""
        return (traces @ self._deconvolution) * self.reflections.weights(shot)

    def image_shot(self, shot: int, traces: Tensor, observers: tuple[Observer, ...] = ()) -> Tensor:
        """One shot's image at all angles. ``observers`` are one for each wavefield, or none."""
        wave = Shot(self.solver, self.medium, shot, observers[:1])
        gradient = wave.gradient(self.deconvolve(shot, traces), observers[1:])
        image = gradient * self.solver.scattering(self.medium)
        return image.reshape(-1, *self.speed.shape).sum(0)

    def migrate(self, imager: ShotImager) -> Tensor:
        """The sum of each shot's image of its reflections."""
        return self._stack(lambda shot: imager(shot, self.reflections.traces[shot]))

    def remigrate(self, imager: ShotImager, scatter: Tensor) -> Tensor:
        """The same for reflections that are demigrated from ``scatter``."""

        def work(shot: int) -> Tensor:
            traces = demigrate_shot(self.solver, self.medium, scatter, shot)
            return imager(shot, traces * self.reflections.weights(shot))

        return self._stack(work)

    def compensation(self, imager: ShotImager) -> Tensor:
        """The factor at each node that gives ``imager``'s stack its true amplitude."""
        grid, speed = self.solver.mesh.grid, self.speed
        # Layers that reflect the dominant frequency at a middling angle, at every depth.
        vertical = 4 * math.pi * 0.9 * self.solver.source.quantile(0.5) / speed.mean(1)
        layers = torch.cos(grid.spacing[0] * vertical.cumsum(0))[:, None] * _edge_taper(speed)
        returned = self.remigrate(imager, layers / speed**2)
        strength = self.smooth(returned * layers).clamp(min=0) / self.smooth(layers**2)
        floor = DARK * strength.flatten().quantile(0.9)
        return ramp(strength, 0, floor) / strength.clamp(min=floor) * _edge_taper(speed) / speed**2

    def least_squares(self, iterations: int) -> Tensor:
        """The scatterer whose demigration fits the reflections, by conjugate gradients."""
        root = self.compensation(self.image_shot).sqrt()
        high_pass = VelocityExtensionFilter(self.solver.scheme.spacing)
        lowest, top = self.solver.source.quantile(0.02), self.solver.source.top
        # The wavenumber at that low frequency and wide angle, as an angle at the top frequency.
        sine = lowest / top * math.sin(math.radians(WIDEST.min_deflection) / 2)
        band = AngleBand.deflection(2 * math.degrees(math.asin(sine)), 180)

        residual = self.migrate(self.image_shot)
        scatter, direction, last = torch.zeros_like(residual), torch.zeros_like(residual), 1.0
        for _ in range(iterations):
            update = root * high_pass(root * residual, self.speed, top, band)
            size = dot(residual, update)
            direction, last = update + size / last * direction, size
            change = self.remigrate(self.image_shot, direction)
            step = size / dot(direction, change)
            scatter, residual = scatter + step * direction, residual - step * change
        return scatter

    def reflectivity(self, scatter: Tensor) -> Tensor:
        """``dv / v`` on the model's grid."""
        return self.solver.mesh.interpolate(scatter * self.speed**2)

    def smooth(self, values: Tensor) -> Tensor:
        """An average over about a wavelength."""
        return gaussian_smoothing(values, self.solver.mesh.grid.spacing, self.wavelength / 2)

    def _stack(self, work: Callable[[int], Tensor]) -> Tensor:
        return self.data.sum(lambda shot: [work(shot)])[0]


def _deconvolution(solver: Solver) -> Tensor:
    """``[time, time]``: the zero-phase filter ``1 / (f |source|^2)``, as 2D ray theory asks."""
    source, times = solver.source, solver.times
    frequencies = frequency_axis(source.top, 3 * float(times[-1]))
    power = source.spectrum(frequencies).abs() ** 2
    # A spectrum with sharp ends rings, and near a source the ringing outweighs the reflectors.
    wanted = tukey(frequencies, *source.span(WATER_LEVEL), SPECTRAL_TAPER)
    power = power * _ghosts(solver, frequencies)
    gain = wanted / (frequencies.clamp(min=1e-9) * power.clamp(min=WATER_LEVEL * power.max()))
    return synthesis(analysis(times, frequencies) * gain, frequencies, times) * solver.dt


def _ghosts(solver: Solver, frequencies: Tensor) -> Tensor | float:
    """The power that the sea's surface leaves of vertical waves, below the ghosts' first peak."""
    survey, surface = solver.survey, solver.plan.surface
    if not surface.reflects or surface.on_land:
        return 1.0
    stations = survey.sources, torch.cat(survey.receivers)
    depths = torch.stack([places[:, 0].median() for places in stations])
    phases = 2 * math.pi * torch.outer(depths - surface.grid.origin[0], frequencies) / WATER[1]
    return phases.clamp(max=math.pi / 2).sin().square().prod(0)


def _edge_taper(medium: Tensor) -> Tensor:
    """Zero at the mesh's edges, whose nodes stand for the whole absorbing layer."""
    down, across = (torch.arange(n).to(medium) for n in medium.shape)
    return torch.outer(*(ramp(axis.minimum(axis.flip(0)), 0, 4) for axis in (down, across)))
