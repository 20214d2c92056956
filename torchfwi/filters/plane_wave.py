"""Luo & Xie's correlation of wavefields that are decomposed by direction."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.autograd.transforms import transformable
from torchfwi.core.errors import InputError, count, positive
from torchfwi.core.grid import PerAxis
from torchfwi.filters.base import AngleFilter, Needs, angular
from torchfwi.filters.directions import DEFLECTIONS, correlate_by_angle, cosine_series
from torchfwi.filters.slant_stack import SlantStack, even_directions

RAMP_DEGREES = 5.0
DIRECTIONS = 72


def trapezoid(deflections: Tensor, band: AngleBand) -> Tensor:
    """The weight ``F``: one across the band, falling to zero over 5 degrees beyond it."""
    outside = torch.maximum(band.min_deflection - deflections, deflections - band.max_deflection)
    return (1 - outside / RAMP_DEGREES).clamp(0, 1)


class PlaneWaveFilter(AngleFilter):
    """Correlates a shot's two wavefields, keeping pairs of plane waves that cross in the band.

    With ``u`` and ``r`` split by direction, the result is the real part of the sum of
    ``F(angle between i and j) u_i conj(r_j)``. A full band gives ``u conj(r)``. 2D only.

    Args:
        spacing: Metres between nodes: one number, or one per axis.
        max_harmonics: A limit on the circular harmonics, and so on the cost. Harmonic ``m``
            resolves about ``180 / m`` degrees. A 20 degree band uses 36, and one of 60 uses 21.
        slant_stack: Use the paper's local slant stack in place of circular harmonics.
        window: The slant stack's diameter, in wavelengths at the mean velocity.

    >>> u = torch.exp(-0.02j * 20.0 * torch.arange(60.0)).expand(50, 60)
    >>> correlate = PlaneWaveFilter(spacing=20.0)
    >>> correlate(u, u, 2000.0, frequency=6.4, band=AngleBand.deflection(0, 30)).shape
    torch.Size([50, 60])
    """

    needs = Needs.WAVEFIELDS
    dimensions = (2,)
    passes_open_band = True

    def __init__(
        self,
        spacing: PerAxis,
        *,
        max_harmonics: int = 72,
        slant_stack: bool = False,
        window: float = 6.0,
    ) -> None:
        super().__init__(spacing)
        self.max_harmonics = count("max_harmonics", max_harmonics)
        self.slant_stack = slant_stack
        self.window = positive("window", window)

    @transformable
    def forward(  # type: ignore[override]
        self,
        source: Tensor,
        adjoint: Tensor,
        velocity: Tensor | float,
        frequency: float | Sequence[float] | Tensor,
        band: AngleBand,
    ) -> Tensor:
        """The real ``[z, x]`` correlation of two complex wavefields.

        They are ``[z, x]`` at one frequency, or ``[frequency, z, x]`` for a sum over several.
        Both are transforms over forward time. Taper them to zero towards their edges.

        Args:
            source: The spectrum of the source wavefield.
            adjoint: The spectrum of the adjoint wavefield.
            velocity: The velocity in m/s, as one number or as ``[z, x]``.
            frequency: The frequency of each spectrum, in Hz.
            band: The scattering angles to keep.
        """
        frequencies = torch.as_tensor(frequency, dtype=torch.float64)
        if frequencies.ndim == 0:
            source, adjoint, frequencies = source[None], adjoint[None], frequencies[None]
        complex_pair = (
            source.is_complex() and adjoint.is_complex() and source.shape == adjoint.shape
        )
        if not complex_pair or frequencies.shape != source.shape[:1]:
            raise InputError(
                "PlaneWaveFilter takes two complex wavefields of one shape, with a leading axis "
                f"if there are several frequencies; not {source.dtype} {tuple(source.shape)} and "
                f"{adjoint.dtype} {tuple(adjoint.shape)} for {frequencies.numel()} frequencies."
            )
        omega = [angular(value) for value in frequencies.tolist()]
        return self._over_batch(
            lambda at, speed, spacing: self._sum(
                source[:, *at], adjoint[:, *at], speed, spacing, omega, band
            ),
            source[0].real,
            velocity,
        )

    def _sum(
        self,
        source: Tensor,
        adjoint: Tensor,
        velocity: Tensor,
        spacing: tuple[float, ...],
        omega: list[float],
        band: AngleBand,
    ) -> Tensor:
        if band.is_full:
            return (source * adjoint.conj()).real.sum(0)
        if self.slant_stack:
            parts = zip(source, adjoint, omega, strict=True)
            stacks = [self._stack(u, r, w / velocity, spacing, band) for u, r, w in parts]
            return torch.stack(stacks).sum(0)

        width = band.max_deflection - band.min_deflection
        harmonics = min(self.max_harmonics, math.ceil(160 / math.sqrt(width)))
        series = cosine_series(trapezoid(DEFLECTIONS, band)[None], harmonics)
        wavenumbers = min(omega) / float(velocity.max()), max(omega) / float(velocity.min())
        widest = min(180, band.max_deflection + RAMP_DEGREES)
        return correlate_by_angle(source, adjoint, spacing, wavenumbers, series, widest)[0]

    def _stack(
        self,
        source: Tensor,
        adjoint: Tensor,
        wavenumber: Tensor,
        spacing: Sequence[float],
        band: AngleBand,
    ) -> Tensor:
        directions = even_directions(DIRECTIONS, wavenumber)
        diameter = self.window * float((2 * math.pi / wavenumber).mean())
        u, r = (
            SlantStack(field, spacing, diameter).on_circle(wavenumber, directions)
            for field in (source, adjoint)
        )
        between = torch.cos(directions[:, None] - directions).clamp(-1, 1).acos().rad2deg()
        return ((u @ trapezoid(between, band).to(u)) * r.conj()).real.sum(-1)
