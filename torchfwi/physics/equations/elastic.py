"""Isotropic elastic waves in 2D, in rock and in the water above it.

    rho v_t = div(sigma) + force,    sigma_t = C : (grad(v) - q I / 2)

An explosive source's volume rate ``q`` is the wavelet's integral over water's density, so in water
this is the scalar equation, source and all. A force is the wavelet itself, in N/m.

Deepwave is started on a uniform model, and the staggered parameters are written over it before the
first step. Its own bound on the time step is about twice as strict as water over rock needs, and
its averages cannot place a sea floor between two rows. Gradients come from a second solve.
"""

import logging
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any, Self

import deepwave
import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import FIELDS, Fault, Field, Fields, Relation
from torchfwi.core.parameters.parameterisations import (
    PARAMETERISATIONS,
    power_of,
    product_of,
    to_fields,
)
from torchfwi.core.parameters.water import WATER, WATER_DENSITY, from_below
from torchfwi.core.signal.separable import (
    apply_along_axes,
    averaging,
    linear_interpolation,
    resampling,
)
from torchfwi.core.survey import COMPONENTS, SOURCES, Survey
from torchfwi.physics.attenuation import Loss, Lossy, dispersed, mean_loss
from torchfwi.physics.equation import FEWEST_NODES, STAGGERED, Equation, Order
from torchfwi.physics.numerics.one_sided import one_sided
from torchfwi.physics.numerics.points import Points, Stencils, in_cells
from torchfwi.physics.shots.solver import Observer, Solver

log = logging.getLogger(__name__)
warnings.filterwarnings("ignore", category=deepwave.ZeroWidthFaceWarning, module=__name__)

# Vs / Vp at which the bulk modulus vanishes.
IMPOSSIBLE = math.sqrt(3) / 2
# The range of Vs / Vp that the mudrock line is kept within. Softer mud would need a finer mesh.
MUDROCK = (0.4, 0.6)
ROUNDING = 50.0  # m/s
# An inversion's mesh holds S waves down to this share of the slowest P velocity.
SOFTEST = 0.3
# It gives them this many nodes a wavelength at the band's edge, where next to nothing passes.
FEWEST_SHEAR_NODES = 2.2
# Strong layers can guide waves into the PML that grow there. That solve is then repeated with a
# multiaxial PML of this fraction, which is stable but reflects a few percent.
MULTIAXIAL = 0.15
# Strides between two looks for such growth.
WATCH = 8
# Where each field lies, in cells from the nodes.
NODE, BELOW, BESIDE, CORNER = (0.0, 0.0), (0.5, 0.0), (0.0, 0.5), (0.5, 0.5)
# The medium's first five channels, and a snapshot's: the mean and the half difference of the
# normal stresses, the shear stress, and the two particle velocities.
PLACES: tuple[tuple[float, float], ...] = (NODE, NODE, CORNER, BELOW, BESIDE)
# For each of COMPONENTS: its channel, and Deepwave's names for its source and its receiver.
CHANNELS, SOURCE_NAMES, RECEIVER_NAMES = [0, 3, 4], ("pressure_rate", "y", "x"), ("p", "y", "x")


def mudrock(velocity: Tensor, fixed: Tensor | None = None) -> Tensor:
    """The line of Castagna, Batzle & Eastwood (1985), turning smoothly into `MUDROCK`'s ends."""
    line, (low, high) = 0.862 * velocity - 1172, (ratio * velocity for ratio in MUDROCK)
    return low + F.softplus(line - low, 1 / ROUNDING) - F.softplus(line - high, 1 / ROUNDING)


def _negative(name: str, values: Tensor) -> Fault:
    return Fault(values < 0, values, "a negative shear velocity", "Give it in m/s, and 0 in water.")


FIELDS.add(
    shear_velocity=Field(
        names=("shear_velocity", "vs"),
        inverted_as="shear_factor",
        faults=_negative,
        relation=Relation("mudrock", mudrock),
        speed="shear_velocity",
        vanishes=True,
        kilo_below=10.0,
    )
)
PARAMETERISATIONS.add(
    shear_velocity=power_of("shear_velocity", "m/s"),
    shear_ratio=product_of("shear_velocity", "", "velocity", lambda v: 1 / v),
    # With this, an update of the P velocity takes the S velocity along as it would in most
    # sediments. The factor is inverted too, so the rock need not follow the line.
    shear_factor=product_of("shear_velocity", "", "velocity", lambda v: 1 / mudrock(v)),
)


class ElasticSolver(Solver):
    """Its medium is ``[lambda + mu, mu, mu, 1 / rho, 1 / rho, 1 / Q, the mean of 1 / Q]``.

    The first five lie at `PLACES`. Under a free surface the first row is a vacuum, and the surface
    is the half-row below it.

    Attenuation has two parts. The wavefield is damped, node by node, as the band's middle frequency
    would be. An operator on the traces then makes the loss follow frequency, for the mean Q.
    """

    channels = (len(PLACES),)

    @cached_property
    def _grids(self) -> dict[tuple[float, float], Grid]:
        mesh, step = self.mesh.grid, self.scheme.spacing
        return {
            place: Grid(
                mesh.shape, step, [o + step * by for o, by in zip(mesh.origin, place, strict=True)]
            )
            for place in PLACES
        }

    @cached_property
    def _restrictions(self) -> dict[tuple[float, float], list[Tensor]]:
        return {place: resampling(self.mesh.model, grid) for place, grid in self._grids.items()}

    def _mean(self, values: Tensor, place: tuple[float, float]) -> Tensor:
        """A positive field, band-limited."""
        least = 0.5 * float(values.detach().min())
        return apply_along_axes(self._restrictions[place], values).clamp(min=least)

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        """Long waves average the compliances and the density. Each node is rock or water."""
        shear, density, q = others["shear_velocity"], others["density"], others.get("q")
        rock, model, mesh = shear > 0, self.mesh.model, self.mesh.grid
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
        if self.plan.free_surface:
            weights = torch.ones_like(medium)
            weights[:, 0] = 0
            own = _surface_weights(self.scheme.order)[: len(down)]
            weights[3, : len(own)] = own[:, None].to(medium)
            medium = medium * weights
        return torch.cat([medium, inverse_q[None], mean_loss(q, inverse_q)[None]])

    def _felt(self, buoyancy: Tensor, axis: int) -> Tensor:
        """The mean buoyancy that a node's stencil reaches along an axis."""
        weights = [abs(c) for c in STAGGERED[self.scheme.order]]
        index = torch.arange(size := buoyancy.shape[axis], device=buoyancy.device)
        terms = [
            weight * buoyancy.index_select(axis, (index + shift).clamp(0, size - 1))
            for j, weight in enumerate(weights)
            for shift in (j, -j - 1)
        ]
        return torch.stack(terms).sum(0) / (2 * sum(weights))

    def loss(self, medium: Tensor) -> Loss:
        return Loss(float(medium.detach()[-1].max()), self.source.middle, self.source.middle)

    def _decay(self, medium: Tensor) -> Tensor:
        """What is left of a wave after one stride."""
        return torch.exp(-math.pi * self.source.middle * self.interval * medium[5])

    def _locate(self, positions: Tensor, codes: Tensor, medium: Tensor) -> Points:
        present = (medium.detach()[:2] > 0).cpu()
        parts = (part.contiguous().numpy().tobytes() for part in (positions, codes.long(), present))
        slack = max(1.0, self.mesh.model.spacing[0] / self.scheme.spacing)
        top = 2 * math.pi * self.source.quantile(0.99) * self.scheme.spacing
        wavenumbers = top / WATER[0], top / (self.plan.equation.shortest or self.plan.slowest)  # type: ignore[attr-defined]
        return _points(*parts, self.grid, slack, wavenumbers, medium.dtype, medium.device)

    def receivers(self, shot: int, medium: Tensor) -> Points:
        return self._locate(self.survey.receivers[shot], self.survey.simulated(shot)[1], medium)

    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        """By reciprocity, the time function stays that of the survey's own source."""
        code, explosive = self.survey.simulated(shot)[0], self.survey.source == "explosive"
        # A force acts at each step, and a volume rate half a step later.
        if explosive:
            wavelet = self.stepping.early_source if code else self.stepping.source
            strength = wavelet.values.cumsum(0) * self.scheme.dt / WATER_DENSITY
        else:
            strength = (
                self.stepping.source.values if code else self.stepping.early_source.values.roll(-1)
            )
        sign = 1 if explosive == (code == 0) else -1
        points = self._locate(self.survey.sources[shot, None], torch.tensor([code]), medium)
        return _sources(points, (sign * strength / self.scheme.spacing**2).to(medium)[None], medium)

    def _resamplings(
        self, receivers: Points, medium: Tensor
    ) -> Iterator[tuple[bool, Tensor, Tensor]]:
        """For hydrophones and for geophones, which lag by half a step: their rows and matrix."""
        assert receivers.codes is not None
        for moving in (False, True):
            if len(rows := ((receivers.codes > 0) == moving).nonzero()[:, 0].to(medium.device)):
                yield (
                    moving,
                    rows,
                    self.stepping.to_traces(-moving / 2, self.loss(medium)).like(medium),
                )

    def traces(self, receivers: Points, recorded: Tensor, medium: Tensor) -> Tensor:
        steps = receivers.gather(recorded[0])
        traces = steps.new_empty(len(steps), len(self.times))
        for _, rows, matrix in self._resamplings(receivers, medium):
            traces[rows] = steps[rows] @ matrix
        return traces

    def reverse(self, receivers: Points, residual: Tensor, medium: Tensor) -> dict[str, Any]:
        """The field that they excite is the adjoint field's rate of change, with its decay's."""
        rates = residual.new_empty(len(residual), self.stepping.steps)
        decay = math.pi * self.source.middle * self.loss(medium).inverse_q
        for moving, rows, matrix in self._resamplings(receivers, medium):
            steps = F.pad((residual[rows] @ matrix.T).flip(1), (1 + moving, -moving))
            rate = steps.diff() / self.scheme.dt + decay * (steps[:, 1:] + steps[:, :-1]) / 2
            rates[rows] = -rate if moving else rate
        return _sources(receivers, rates, medium) | {"adjoint": True}

    def stretch(self, history: Tensor, channels: slice) -> None:
        for own, place in zip(history.unbind(1), PLACES[channels], strict=True):
            self.layer.stretch_history(own, place)

    def gradient(self, medium: Tensor, correlation: Tensor) -> Tensor:
        parameters, total = medium[:5], self.scheme.stride * self.layer.fold(correlation)
        total[3:] *= -1
        # Both fields were seen before they were damped.
        gradient = (total * self._decay(medium) / parameters / parameters).where(parameters > 0, 0)
        return F.pad(gradient, (0, 0, 0, 0, 0, 2))

    def solve(
        self,
        medium: Tensor,
        sources: dict[str, Any],
        receivers: Points | None = None,
        observers: Sequence[Observer] = (),
        **options: Any,
    ) -> Tensor:
        medium, codes = medium.detach(), range(len(COMPONENTS)) if receivers else ()
        nodes = {RECEIVER_NAMES[code]: _of(receivers, code) for code in codes}
        nodes = {name: own for name, own in nodes.items() if own.numel()}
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
                forward_callback=_Callback(
                    self, medium, observers, "adjoint" in sources, watch=not fraction
                ),
                **settings,
            )

        try:
            out = run(0.0)
        except _Growth:
            log.debug("a wave grew in the PML, so the solve is repeated with a multiaxial one")
            out = run(MULTIAXIAL)
        parts = [getattr(out, f"receiver_amplitudes_{name}") for name in nodes]
        return torch.cat(parts, 1) if parts else medium.new_empty(0)


class _Growth(Exception):
    """A wave grows in the PML."""


class _Callback:
    """Once a stride: at first it writes the medium, and then it shows and damps the wavefield."""

    def __init__(
        self,
        solver: ElasticSolver,
        medium: Tensor,
        observers: Sequence[Observer],
        adjoint: bool,
        watch: bool,
    ) -> None:
        self._layer, self._watch = solver.layer, watch
        self._peaks: list[float] = []
        self._scheme, self._observers, self._adjoint = solver.scheme, observers, adjoint
        self._medium = solver.layer.extend(medium[:5])
        self._decay = solver.layer.extend(solver._decay(medium)) if medium[5].any() else None
        self._snapshot = torch.empty_like(self._medium)
        self._push = self._medium[3:] * (solver.scheme.dt / solver.scheme.spacing)

    def _begin(self, state: deepwave.CallbackState) -> None:
        bulk, mu, corner, down, along = self._medium
        own = {
            "lamb": bulk - mu,
            "mu": mu,
            "mu_yx": corner,
            "buoyancy_y": down,
            "buoyancy_x": along,
        }
        for name, values in own.items():
            state.get_model(name, view="pml").copy_(values)
        names = ("sigmayy_0", "sigmaxx_0", "sigmaxy_0", "vy_0", "vx_0")
        self._fields = [state.get_wavefield(name, view="pml")[0] for name in names]
        self._channels = self._snapshot.unbind()
        # Each stress's two neighbours of each velocity node, in arrays that have a border.
        zz, xx, xz = (state.get_wavefield(name, view="full")[0] for name in names[:3])
        border, (rows, columns) = self._scheme.order // 2, bulk.shape

        def at(field: Tensor, z: int, x: int) -> Tensor:
            return field[border + z :][:rows, border + x :][:, :columns]

        self._neighbours = [
            (at(zz, 1, 0), at(zz, 0, 0), at(xz, 0, 0), at(xz, 0, -1)),
            (at(xx, 0, 1), at(xx, 0, 0), at(xz, 0, 0), at(xz, -1, 0)),
        ]

    def __call__(self, state: deepwave.CallbackState) -> None:
        if not state.step:
            self._begin(state)
        if self._watch and not state.step % (WATCH * self._scheme.stride):
            self._check_growth()
        if self._observers:
            self._take_snapshot()
            for observer in self._observers:
                observer(state.step // self._scheme.stride, self._snapshot)
        if self._decay is not None:
            torch._foreach_mul_(self._fields, [self._decay] * len(self._fields))

    def _check_growth(self) -> None:
        stress = self._fields[0].abs() + self._fields[1].abs()
        self._peaks.append(peak := float(stress.max()))
        rising = len(self._peaks) > 2 and self._peaks[-3] < self._peaks[-2] < peak
        if rising and peak > max(
            1e-3 * max(self._peaks), 2 * float(self._layer.interior(stress).max())
        ):
            raise _Growth

    def _take_snapshot(self) -> None:
        (zz, xx, *others), (mean, difference, *rest) = self._fields, self._channels
        torch.lerp(zz, xx, 0.5, out=mean)
        torch.sub(xx, mean, out=difference)
        torch._foreach_copy_(rest, others)
        if not self._adjoint:
            return
        # Velocities lag half a step in both solves, so this one's are moved on by a whole step.
        for velocity, push, (a, b, c, d) in zip(
            rest[1:], self._push, self._neighbours, strict=True
        ):
            velocity.addcmul_(push, (a - b).add_(c).sub_(d))


def _least_around(values: Tensor) -> Tensor:
    """At each corner, of its four nodes."""
    return -F.max_pool2d(-F.pad(values[None], (0, 1, 0, 1), "replicate"), 2, 1)[0]


def _of(points: Points | None, code: int) -> Tensor:
    """The nodes of one component."""
    assert points is not None
    return points.nodes[:, points.nodes[0, :, 0] == code, 1:]


def _sources(points: Points, rates: Tensor, medium: Tensor) -> dict[str, Any]:
    """Volume rates and forces. Deepwave divides a force by its uniform model's density, 1."""
    amplitudes = points.spread(rates) * points.read(medium.detach()[CHANNELS])
    codes = points.nodes[0, :, 0]
    return {
        "sources": {
            SOURCE_NAMES[code]: (amplitudes[None, codes == code], _of(points, code))
            for code in codes.unique().tolist()
        }
    }


@lru_cache(maxsize=128)
def _points(
    positions: bytes,
    components: bytes,
    present: bytes,
    grid: Grid,
    slack: float,
    wavenumbers: tuple[float, float],
    dtype: torch.dtype,
    device: torch.device,
) -> Points:
    """On a ``[component, z, x]`` array. Hydrophones keep to the water, and all else to the rock.

    A hydrophone up to ``slack`` cells below the mesh's sea floor lies on the real one.
    """
    cells = in_cells(torch.frombuffer(bytearray(positions), dtype=torch.float64).view(-1, 2), grid)
    codes = torch.frombuffer(bytearray(components), dtype=torch.long)
    matter, rock = torch.frombuffer(bytearray(present), dtype=torch.bool).view(2, *grid.shape)
    water, vacuum = matter & ~rock, not matter[0].any()
    above = (cells[:, 0] - slack).round().long().clamp(min=int(vacuum))
    wet = (codes == 0) & water[above, cells[:, 1].round().long()]
    below = torch.cat([rock[1:], rock[-1:]])
    sides = [(wet, water, 0.5 if vacuum else None, wavenumbers[0])]
    sides += [
        (~wet & (codes == code), allowed, None, wavenumbers[1])
        for code, allowed in enumerate((rock, rock | below, rock))
    ]
    parts, order = [], []
    for rows, allowed, surface, wavenumber in sides:
        if rows.any():
            code = int(codes[rows][0])
            own = cells[rows] - torch.tensor(PLACES[CHANNELS[code]])
            flat, weights = one_sided(own, allowed, surface, wavenumber)
            parts.append((flat + code * rock.numel(), weights))
            order.append(rows.nonzero()[:, 0])
    back = torch.cat(order).argsort()
    stencils = Stencils(*(torch.cat(part)[back] for part in zip(*parts, strict=True)))
    like = torch.empty(0, dtype=dtype, device=device)
    return Points(stencils, (len(COMPONENTS), *grid.shape), like, codes)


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


@dataclass(frozen=True, kw_only=True)
class Elastic(Lossy, Equation):
    """P and S waves.

    Args:
        shortest: The S velocity whose waves the mesh must hold, where only the P waves' phase is
            kept within the tolerance.
        sea_floor: The depth of a level sea floor below a free surface. The mesh is fitted to it.
    """

    shortest: float | None = None
    sea_floor: float | None = None

    name = "elastic"
    fields = ("shear_velocity", "density")
    optional = ("q",)
    components = COMPONENTS
    dimensions = (2,)
    solver = ElasticSolver
    autograd = False
    second_solve = True
    cost = 2.5
    first_row = -0.5
    margin = 1

    @classmethod
    def faults(cls, fields: Mapping[str, Tensor]) -> Iterator[Fault]:
        shear = fields["shear_velocity"]
        what = f"a shear velocity above {IMPOSSIBLE:.3f} times its P velocity"
        remedy = "No rock has that. Check that the two are not swapped, and their units."
        yield Fault(shear > IMPOSSIBLE * fields["velocity"], shear, what, remedy)

    @classmethod
    def confine(cls, inverted: Fields, held: Fields) -> Fields:
        fields = to_fields(held | inverted)
        excess = (fields["shear_velocity"] / (0.999 * IMPOSSIBLE * fields["velocity"])).clamp(min=1)
        return {
            name: own / excess if PARAMETERISATIONS[name].field == "shear_velocity" else own
            for name, own in inverted.items()
        }

    @classmethod
    def flooded(cls, fields: Fields, water: Tensor) -> Fields:
        if not (shear := fields["shear_velocity"].masked_fill(water, 0)).any():
            raise InputError(
                "the shear velocity is zero everywhere. Use physics=scalar for a fluid."
            )
        water = (shear == 0) & (fields["velocity"] <= WATER[1])
        density = fields["density"]  # A density that is too high for water was meant for the rock.
        density = density.masked_fill(water & (density > 1.1 * WATER_DENSITY), WATER_DENSITY)
        return super().flooded(fields | {"shear_velocity": shear, "density": density}, water)

    @classmethod
    def slowest(cls, fields: Fields) -> float:
        shear = fields["shear_velocity"]
        return float(shear.where(shear > 0, fields["velocity"]).minimum(fields["velocity"]).min())

    def suited_to(self, fields: Fields, grid: Grid) -> Self:
        shear, rock = fields["shear_velocity"], fields["shear_velocity"] > 0
        shortest = float(shear[rock].kthvalue(1 + int(rock.sum()) // 50).values)
        rows = (~rock).cumprod(0).sum(0)
        if not rows.any():
            return replace(self, shortest=shortest)
        shortest = max(shortest, SOFTEST * float(fields["velocity"].min()))
        level = rows.min() == rows.max()
        depth = (float(rows[0]) - 0.5) * grid.spacing[0]
        return replace(self, shortest=shortest, sea_floor=depth if level else None)

    def check_positions(self, survey: Survey, fields: Fields, grid: Grid) -> None:
        water = (fields["shear_velocity"] == 0).cumprod(0).sum(0).cpu()
        for shot, number in enumerate(survey.numbers):
            injected, codes = survey.simulated(shot)
            points = torch.cat([survey.sources[shot, None], survey.receivers[shot]])
            cells, codes = in_cells(points, grid), F.pad(codes, (1, 0), value=injected)
            floor = water[cells[:, 1].round().long().clamp(0, len(water) - 1)]
            for index in ((codes > 0) & (cells[:, 0] < floor - 2)).nonzero()[:1, 0].tolist():
                code, (z, x) = int(codes[index]), points[index].tolist()
                geophone = bool(index) != survey.swapped
                what = f"a geophone ({COMPONENTS[code]})" if geophone else f"a {SOURCES[code]}"
                depth = grid.origin[0] + grid.spacing[0] * float(floor[index])
                raise InputError(
                    f"{'the survey' if survey.swapped else f'shot {number}'} has {what} at x = "
                    f"{x:.10g} m and depth {z:g} m, in the water: the rock begins at {depth:g} m. "
                    "Check its depth (data.receiver_depth, data.elevations), its component "
                    "(data.components) and the sea floor."
                )

    def widest_spacing(self, slowest: float, top: float) -> float:
        return min(slowest / FEWEST_NODES, (self.shortest or math.inf) / FEWEST_SHEAR_NODES) / top

    def aligned(self, spacing: float) -> float:
        if self.sea_floor is None or self.sea_floor < 3 * spacing:
            return spacing
        return self.sea_floor / math.ceil(self.sea_floor / spacing - 0.3)

    def stored_fields(self, ndim: int) -> int:
        return len(PLACES)

    def segments(self, snapshots: int) -> int:
        return len(PLACES)

    def arrays(self, ndim: int, snapshots: float, segments: int | None) -> float:
        return super().arrays(ndim, snapshots / (segments or 1), None) + 3 * len(PLACES)
