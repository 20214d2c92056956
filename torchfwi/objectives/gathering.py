"""Gathering, shot by shot, what a filter needs beyond the stacked gradient."""

import torch
from torch import Tensor

from torchfwi.filters.base import Needs
from torchfwi.objectives.base import Selection
from torchfwi.physics.absorbing import extend
from torchfwi.physics.solver import Solver
from torchfwi.physics.spectra import Spectra, band_frequencies, gradient_by_frequency

# The weakest frequencies, which together hold this share of a shot's gradient, are not
# decomposed by direction.
WEAK_SHARE = 0.05


class Gathering:
    """Turns a shot's wavefield spectra into its part of what the filter is given.

    That is one gradient for each frequency, or the gradient that the filter makes of the
    wavefields themselves.
    """

    def __init__(self, solver: Solver, selection: Selection) -> None:
        self.frequencies = band_frequencies(solver)
        self._solver, self._angles = solver, selection.angles
        self._filter = selection.filter.respaced(solver.scheme.spacing)

    def observers(self, like: Tensor) -> tuple[Spectra, Spectra]:
        """For a source wavefield and an adjoint one."""
        return (
            Spectra(self._solver, self.frequencies, like),
            Spectra(self._solver, self.frequencies, like, reverse=True),
        )

    def part(self, medium: Tensor, source: Tensor, adjoint: Tensor) -> Tensor:
        """One pair of wavefields' share, on the mesh."""
        if self._filter.needs is Needs.FREQUENCIES:
            return gradient_by_frequency(self._solver, medium, self.frequencies, source, adjoint)
        norms = [torch.view_as_real(field).flatten(1).norm(dim=1) for field in (source, adjoint)]
        strengths, order = (norms[0] * norms[1]).sort()
        strong = order[strengths.cumsum(0) >= WEAK_SHARE * strengths.sum()]
        # The absorbing layer stays in, as the taper that the decomposition needs.
        image = self._filter(
            source[strong],
            adjoint[strong],
            extend(medium),
            self.frequencies[strong.cpu()],
            self._angles,
        )
        return self._solver.gradient(medium, image)
