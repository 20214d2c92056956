"""The gradient resolved by frequency or by angle, for filters that need more than its stack."""

import math
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from torchfwi.core.parameters.fields import Fields
from torchfwi.filters.base import Needs
from torchfwi.objectives.base import Evaluation, FilterRequest
from torchfwi.physics.shots.solver import Solver
from torchfwi.physics.shots.spectra import Spectra, band_frequencies, gradient_by_frequency

# The weakest frequencies, which together hold this share of a shot's gradient, are not
# decomposed by direction.
WEAK_SHARE = 0.05


class ResolvedGradient:
    """Turns a shot's wavefield spectra into its part of what the filter is given.

    That is one gradient for each frequency, or the gradient that the filter makes of the
    wavefields themselves.
    """

    def __init__(self, solver: Solver, request: FilterRequest) -> None:
        self.frequencies = band_frequencies(solver)
        self._solver, self._angles, self._weights = solver, request.angles, request.weights
        self._filter = request.filter.respaced(solver.scheme.spacing)
        self._root = solver.mesh.restrict(request.weights).clamp(min=0).sqrt()

    def observers(self, solver: Solver, like: Tensor) -> tuple[Spectra, Spectra]:
        """For a source wavefield and an adjoint one."""
        return (
            Spectra(solver, self.frequencies, like),
            Spectra(solver, self.frequencies, like, reverse=True),
        )

    def part(self, solver: Solver, medium: Tensor, *pair: Spectra) -> Tensor:
        """The share of one pair of `observers`, on the part of the mesh that ``solver`` has."""
        source, adjoint = (spectra.values for spectra in pair)
        if self._filter.needs is Needs.FREQUENCIES:
            return gradient_by_frequency(solver, medium, self.frequencies, source, adjoint)
        norms = [torch.view_as_real(field).flatten(1).norm(dim=1) for field in (source, adjoint)]
        strengths, order = (norms[0] * norms[1]).sort()
        strong = order[strengths.cumsum(0) >= WEAK_SHARE * strengths.sum()]
        # The absorbing layer stays in, as the taper that the decomposition needs.
        root = solver.layer.extend(solver.take(self._root))
        source, adjoint = (root * field[strong] for field in (source, adjoint))
        frequencies = self.frequencies[strong.cpu()]
        image = self._filter(
            source, adjoint, solver.layer.extend(medium), frequencies, self._angles
        )
        return 2 * solver.scheme.stride * solver.layer.interior(image) / medium**3

    def to_model(self, velocity: Tensor, total: Tensor) -> Tensor:
        """A sum of `part`, weighted and on the model's grid."""
        if self._filter.needs is Needs.FREQUENCIES:
            return self._weights * self._solver.to_model(velocity, total)
        # A gradient's edge nodes hold the sum of all that lies beyond them. That spike would
        # undo the filter's smoothing, so this one is interpolated.
        mesh = self._solver.mesh
        return (
            mesh.interpolate(total) * math.prod(mesh.model.spacing) / math.prod(mesh.grid.spacing)
        )


def evaluation(
    pull_back: Callable[[Tensor], Fields],
    velocity: Tensor,
    misfit: Tensor,
    on_mesh: list[Tensor],
    resolver: ResolvedGradient | None,
) -> Evaluation:
    """From sums over shots on the mesh: the gradient, then its resolved form if there is one."""
    gradients = pull_back(on_mesh[0])
    result = Evaluation(float(misfit), gradients.pop("velocity"), others=gradients)
    if resolver is None:
        return result
    resolved = resolver.to_model(velocity, on_mesh[1])
    return replace(result, resolved=resolved, frequencies=resolver.frequencies)
