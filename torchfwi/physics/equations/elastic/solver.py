"""The call to Deepwave's elastic propagator, which solves for the particle velocity V:

rho V_t = div(stress) + force,    stress_t = lambda div(V) I + mu (grad(V) + grad(V)^T)
"""

import logging
import math
import warnings
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import deepwave
import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.water import WATER, WATER_DENSITY, from_below
from torchfwi.core.signal.separable import (
    apply_along_axes,
    averaging,
    linear_interpolation,
    resampling,
)
from torchfwi.physics.attenuation import dispersed, mean_loss
from torchfwi.physics.equation import STAGGERED, Order
from torchfwi.physics.equations.elastic.callback import Callback, Growth
from torchfwi.physics.equations.elastic.points import (
    CHANNELS,
    PLACES,
    RECEIVER_NAMES,
    STRESSES,
    component_points,
    nodes_of,
    source_arguments,
)
from torchfwi.physics.equations.staggered import BELOW, BESIDE, CORNER, NODE, StaggeredSolver
from torchfwi.physics.numerics.points import Points
from torchfwi.physics.shots.solver import Observer

log = logging.getLogger(__name__)
warnings.filterwarnings("ignore", category=deepwave.ZeroWidthFaceWarning, module=__name__)

# Strong layers can guide waves into the PML that grow there. That solve is then repeated with a
# multiaxial PML of this fraction, which is stable but reflects a few percent.
MULTIAXIAL = 0.15
# Vs / Vp at which the bulk modulus vanishes.
IMPOSSIBLE = math.sqrt(3) / 2


class ElasticSolver(StaggeredSolver):
    """Its medium is ``[lambda + mu, mu, mu, 1 / rho, 1 / rho, 1 / Q, the mean of 1 / Q]``.

    The first five lie at `PLACES`. Under a free surface the first row is a vacuum, and the surface
    is the half-row below it.
    """

    places, stresses = PLACES, STRESSES

    @property
    def _source_grid(self) -> Grid:
        """The grid of the fields that `_mean` is given."""
        return self.mesh.model

    @cached_property
    def _restrictions(self) -> dict[tuple[float, float], list[Tensor]]:
        return {place: resampling(self.mesh.model, grid) for place, grid in self._grids.items()}

    def _mean(self, values: Tensor, place: tuple[float, float]) -> Tensor:
        """A positive field, band-limited."""
        least = 0.5 * float(values.detach().min())
        return apply_along_axes(self._restrictions[place], values).clamp(min=least)

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        """Long waves average the compliances and the density. Each node is rock or water."""
        model, mesh = self._source_grid, self.mesh.grid
        shear, density, q = others["shear_velocity"], others["density"], others.get("q")
        rock = shear > 0
        solid = apply_along_axes(linear_interpolation(model, mesh), rock.to(velocity)) > 0.4999
        welded = _least_around(solid.float()) > 0
        inverse_q = torch.zeros_like(solid, dtype=velocity.dtype)
        if q is not None:
            faster = dispersed(q := q.detach(), self.source.middle, self.plan.q_frequency)
            velocity, shear = faster * velocity, faster * shear
            inverse_q = apply_along_axes(averaging(model, mesh), 1 / q)
        ratio, rigidity = (
            from_below(values, rock).clamp(min=1e-6)
            for values in ((shear / velocity) ** 2, density * shear**2)
        )
        down, along = (1 / self._mean(density, place) for place in (BELOW, BESIDE))
        # A stiff node among light ones would set the time step.
        lightest = self._felt(down, 0).maximum(self._felt(along, 1))
        modulus = 1 / self._mean(velocity**-2 / density, NODE).maximum(lightest / self.fastest**2)
        mu = modulus * self._mean(ratio, NODE).clamp(max=IMPOSSIBLE**2) * solid
        room = _least_around(self.fastest**2 / lightest - modulus + mu)
        corner = (1 / self._mean(1 / rigidity, CORNER)).minimum(room)
        medium = torch.stack([modulus - mu, mu, corner * welded, down, along])
        medium = medium * self._surface.to(medium) if self.plan.surface.reflects else medium
        return torch.cat([medium, inverse_q[None], mean_loss(q, inverse_q)[None]])

    @cached_property
    def _surface(self) -> Tensor:
        """Factors on the medium's first five channels, which make its free surface."""
        weights = torch.ones(len(PLACES), self.mesh.grid.shape[0], 1, dtype=torch.float64)
        weights[:, 0] = 0
        taper = _surface_weights(self.scheme.order)[: weights.shape[1]]
        weights[3, : len(taper)] = taper[:, None]
        return weights

    def pressure(self, snapshot: Tensor) -> Tensor:
        return -snapshot[0]

    def _locate(self, positions: Tensor, codes: Tensor, medium: Tensor) -> Points:
        present = (medium.detach()[:2] > 0).cpu()
        parts = (part.contiguous().numpy().tobytes() for part in (positions, codes.long(), present))
        slack = max(1.0, self.mesh.model.spacing[0] / self.scheme.spacing)
        wavenumbers = self._wavenumber(WATER[0]), self._wavenumber()
        return component_points(*parts, self.grid, slack, wavenumbers, medium.dtype, medium.device)

    def _fired(self, shot: int, medium: Tensor) -> tuple[Points, Tensor]:
        """The sources, and their ``[source, step]`` volume rates or forces.

        By reciprocity, the time function stays that of the survey's own source.
        """
        code, explosive = self.survey.simulated(shot)[0], self.survey.source == "explosive"
        # A force acts at each step, and a volume rate half a step later.
        if explosive:
            wavelets = self.injected(shot, -0.5 if code else 0.0)
            strength = wavelets.cumsum(1) * self.scheme.dt / WATER_DENSITY
        else:
            strength = self.injected(shot) if code else self.injected(shot, -0.5).roll(-1, 1)
        sign = 1 if explosive == (code == 0) else -1
        points = self._locate(self.positions(shot), torch.full([len(strength)], code), medium)
        return points, (sign * strength / self.scheme.spacing**2).to(medium)

    def _arguments(self, points: Points, rates: Tensor, medium: Tensor) -> dict[str, Any]:
        return source_arguments(points, rates, medium)

    def speed(self, medium: Tensor) -> Tensor:
        squared = (medium[0] + medium[1]) * medium[4]
        return from_below(squared, squared > 0).sqrt()

    def scattering(self, medium: Tensor) -> Tensor:
        """In the bulk modulus alone, which scatters P waves alike at all angles."""
        change = 2 * (medium[0] + medium[1]) * self.speed(medium) ** 2
        return F.pad(change[None], (0, 0, 0, 0, 0, len(medium) - 1))

    def solve(
        self,
        medium: Tensor,
        sources: dict[str, Any],
        receivers: Points | None = None,
        observers: Sequence[Observer] = (),
        **options: Any,
    ) -> Tensor:
        medium, codes = medium.detach(), range(len(CHANNELS)) if receivers else ()
        nodes = {RECEIVER_NAMES[code]: nodes_of(receivers, code) for code in codes}
        nodes = {name: places for name, places in nodes.items() if places.numel()}
        uniform = torch.ones_like(medium[0])
        settings: dict[str, Any] = self.settings() | {"boundary": None}

        def run(fraction: float) -> Any:
            return deepwave.elastic(
                (0.9 * self.fastest) ** 2 * uniform,
                0 * uniform,
                uniform,
                sources=sources["sources"],
                receivers=nodes or None,
                mpml_fraction=fraction,
                forward_callback=Callback(
                    self, medium, decay, observers, "adjoint" in sources, watch=not fraction
                ),
                **settings,
            )

        decay = self._decay(medium) if medium[5].any() else None
        try:
            out = run(0.0)
        except Growth:
            log.debug("a wave grew in the PML, so the solve is repeated with a multiaxial one")
            out = run(MULTIAXIAL)
        parts = [getattr(out, f"receiver_amplitudes_{name}") for name in nodes]
        if len(parts) == 1:
            return parts[0]
        return torch.cat(parts, 1) if parts else medium.new_empty(0)


def _least_around(values: Tensor) -> Tensor:
    """At each corner, of its four nodes."""
    return -F.max_pool2d(-F.pad(values[None], (0, 1, 0, 1), "replicate"), 2, 1)[0]


@cache
def _surface_weights(order: Order) -> Tensor:
    """Factors on the buoyancy of the first half-rows, the first of which is the surface.

    The stencils are cut off there. With these factors they are still exact for a pressure that
    rises evenly from the surface, so the ghost keeps its time and its strength.
    """
    size = 24
    lags = torch.arange(size + order)[None] - torch.arange(size + order)[:, None]
    slope = torch.zeros(lags.shape, dtype=torch.float64)  # [half-row, row], without the vacuum.
    for j, weight in enumerate(STAGGERED[order]):
        slope += weight * ((lags == j).double() - (lags == -j - 1).double())
    gradient = slope @ (torch.arange(size + order).double() + 0.5)
    # The flow that leaves every row's pressure unchanged, and is 1 at depth.
    flow = torch.linalg.solve(slope[:size, :size].T, -slope[size:, :size].sum(0))
    return (flow / gradient[:size])[:order]
