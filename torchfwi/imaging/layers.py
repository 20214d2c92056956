"""Flat layers over a half-space: their surface waves, their head waves and their full response."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.arrays import Values
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import draped

# A 2 x 2 matrix by rows. PyTorch's own batched algebra is slow for matrices this small.
Matrix = tuple[Tensor, Tensor, Tensor, Tensor]


@dataclass(frozen=True)
class Profile:
    """Layers over a half-space, in m/s. ``tops`` are depths below the ground, from zero."""

    tops: Values
    p: Values
    s: Values

    @classmethod
    def mean(cls, fields: Fields, grid: Grid, ground: Tensor) -> "Profile":
        """Of a model along its line, with a layer for each row below the ground."""
        rows = max(2, int((grid.end[0] - float(ground.max())) / grid.spacing[0]) + 1)
        raised = 2 * grid.origin[0] - ground
        level = (draped(fields[name], grid, raised) for name in ("velocity", "shear_velocity"))
        p, s = (speeds[:rows].double().mean(1).numpy() for speeds in level)
        return cls((grid.spacing[0] * (np.arange(rows) - 0.5)).clip(0), p, s)

    def phase_velocities(self, frequencies: Values, mode: int = 0, love: bool = False) -> Values:
        """A Rayleigh or a Love mode's, at rising frequencies. NaN where it has none."""
        from disba import DispersionError, PhaseDispersion  # Numba is slow to import.

        thickness, density = np.diff(self.tops, append=2 * self.tops[-1]), 310 * self.p**0.25
        layers = np.array([thickness, self.p, self.s, density]) / 1000
        speeds = np.full(len(frequencies), np.nan)
        modes = PhaseDispersion(*layers, dc=float(self.s.min()) / 2e5)
        try:
            found = modes(1 / frequencies[::-1], mode, "love" if love else "rayleigh")
        except DispersionError:
            return speeds
        speeds[: len(found.velocity)] = 1000 * found.velocity
        return speeds[::-1]


def head_waves(tops: Tensor, p: Tensor, offsets: Tensor) -> Tensor:
    """``[trial, offset]``: the first arrivals, for ``[trial, layer]`` speeds that do not fall."""
    slowness = 1 / p
    squares = slowness[:, None, :-1] ** 2 - slowness[..., None] ** 2
    intercepts = 2 * squares.clamp(min=1e-14).sqrt() @ tops.diff()
    return (intercepts[:, None] + offsets[:, None] * slowness[:, None]).amin(2)


def surface_response(
    tops: Tensor, p: Tensor, s: Tensor, frequencies: Tensor, wavenumbers: Tensor, q: float
) -> Tensor:
    """``[trial, frequency, wavenumber]``: the ground's vertical motion under a vertical force.

    It holds every mode, leaking ones too, at its true strength. The impedance, which is the
    traction over the displacement, is carried up from the half-space through each layer's
    reflection matrix. No exponential grows on the way. The density follows Gardner's relation.
    """
    lossy, impedance = (1 + 0.5j / q) ** 2, None
    squares = (2 * math.pi * frequencies[:, None] / wavenumbers) ** 2 / lossy
    for layer in reversed(range(len(tops))):
        fast, slow = (speeds[:, layer, None, None] for speeds in (p, s))
        # Vertical decay rates over the wavenumber. Tractions are over the wavenumber too.
        a, b = (1 - squares / fast**2).sqrt(), (1 - squares / slow**2).sqrt()
        rigidity = fast**0.25 * slow**2 * lossy
        shear, normal, cross = 2 * rigidity * a, rigidity * (1 + b * b), 2 * rigidity * b
        one = torch.ones_like(a)
        # Columns are the P and the S wave, and rows the horizontal and the vertical component.
        moved, pulled = (one, b, a, one), (-shear, -normal, -normal, -cross)
        if impedance is not None:
            moved_up, pulled_up = (one, -b, -a, one), (shear, -normal, -normal, cross)
            r = _product(
                _inverse(_sum(pulled_up, _product(impedance, moved_up), -1)),
                _sum(_product(impedance, moved), pulled, -1),
            )
            x, y = (torch.exp(-rate * wavenumbers * tops.diff()[layer]) for rate in (a, b))
            r = x * x * r[0], x * y * r[1], x * y * r[2], y * y * r[3]
            moved, pulled = _sum(moved, _product(moved_up, r)), _sum(pulled, _product(pulled_up, r))
        impedance = _product(pulled, _inverse(moved))
    assert impedance is not None, "there is a half-space at least"
    return _inverse(impedance)[3] / wavenumbers


def love_response(
    tops: Tensor, s: Tensor, frequencies: Tensor, wavenumbers: Tensor, q: float
) -> Tensor:
    """As `surface_response`, for motion and a force across the line, at one density."""
    lossy, impedance = (1 + 0.5j / q) ** 2, None
    squares = (2 * math.pi * frequencies[:, None] / wavenumbers) ** 2 / lossy
    for layer in reversed(range(len(tops))):
        slow = s[:, layer, None, None]
        decay = (1 - squares / slow**2).sqrt()
        own = slow**2 * decay
        if impedance is not None:
            echo = torch.exp(-2 * decay * wavenumbers * tops.diff()[layer])
            echo = echo * (own - impedance) / (own + impedance)
            own = own * (1 - echo) / (1 + echo)
        impedance = own
    assert impedance is not None, "there is a half-space at least"
    return 1 / (lossy * impedance * wavenumbers)


def _sum(m: Matrix, n: Matrix, sign: int = 1) -> Matrix:
    a, b, c, d = (ours.add(theirs, alpha=sign) for ours, theirs in zip(m, n, strict=True))
    return a, b, c, d


def _product(m: Matrix, n: Matrix) -> Matrix:
    a, b, c, d = (torch.addcmul(m[i] * n[j], m[i + 1], n[j + 2]) for i in (0, 2) for j in (0, 1))
    return a, b, c, d


def _inverse(m: Matrix) -> Matrix:
    scale = (m[0] * m[3] - m[1] * m[2]).reciprocal()
    return m[3] * scale, -m[1] * scale, -m[2] * scale, m[0] * scale
