"""A wavefield at single frequencies, added up as the wave runs."""

import math

import torch
from torch import Tensor

from torchfwi.physics.shots.solver import Solver

# Wavefields that are held, and then transformed in one matrix product.
HELD = 16
# Cutting a wavefield off at the record's end spreads it this many bins beyond its band.
SPREAD = 2


def band_frequencies(solver: Solver) -> Tensor:
    """The frequencies whose correlations add up to the one over time, in Hz."""
    period = solver.stepping.steps * solver.scheme.dt
    band = solver.source.band
    edges = solver.stepping.stepped(torch.tensor([band.low if band else 0.0, solver.source.top]))
    first = max(1, math.ceil(float(edges[0]) * period) - SPREAD)
    last = min((solver.snapshots - 1) // 2, math.floor(float(edges[1]) * period) + SPREAD)
    return solver.stepping.true(torch.arange(first, last + 1, dtype=torch.float64) / period)


class Spectra:
    """An observer that takes a wavefield's Fourier transform at a few frequencies.

    The scale is such that ``real(u conj(r))``, summed over `band_frequencies`, equals the sum
    of ``u r`` over the snapshots. Of several channels it sees the first, which is the pressure.

    Args:
        solver: The solver whose wavefields it sees.
        frequencies: In Hz.
        like: Sets the dtype and device.
        reverse: The wavefield runs backwards in time, as an adjoint one does.
    """

    def __init__(
        self, solver: Solver, frequencies: Tensor, like: Tensor, reverse: bool = False
    ) -> None:
        index = torch.arange(solver.snapshots, dtype=torch.float64)
        times = (solver.snapshots - index if reverse else index) * solver.interval
        phase = -2 * math.pi * torch.outer(solver.stepping.stepped(frequencies), times)
        self.scale = math.sqrt(2 / solver.snapshots)
        self._basis = (self.scale * torch.cat([phase.cos(), phase.sin()])).to(like)
        self._held = like.new_empty(HELD, *solver.padded_shape)
        self._total = like.new_zeros(len(self._basis), *solver.padded_shape)

    def __call__(self, index: int, field: Tensor) -> None:
        slot = index % HELD
        self._held[slot] = field[0] if field.ndim == self._held.ndim else field
        if slot == HELD - 1 or index == self._basis.shape[1] - 1:
            basis = self._basis[:, index - slot : index + 1]
            self._total.flatten(1).addmm_(basis, self._held[: slot + 1].flatten(1))

    @property
    def values(self) -> Tensor:
        """Complex ``[frequency, *padded mesh]``, once the wave has run."""
        return torch.complex(*self._total.chunk(2))


def gradient_by_frequency(
    solver: Solver, medium: Tensor, frequencies: Tensor, source: Tensor, adjoint: Tensor
) -> Tensor:
    """``[frequency, *mesh]`` gradients from the `Spectra` of a shot's two wavefields."""
    stretched = solver.layer.stretch_spectra(source, solver.stepping.stepped(frequencies))
    return solver.gradient(medium, (stretched * adjoint.conj()).real)
