"""What the numerics must know of elastic waves."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import BadValues, Fields
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, to_fields
from torchfwi.core.parameters.water import WATER, WATER_DENSITY
from torchfwi.core.surface import Surface
from torchfwi.core.survey import COMPONENTS, SOURCES, Survey
from torchfwi.physics.equation import FEWEST_NODES, Equation
from torchfwi.physics.equations.elastic.land import LandSolver
from torchfwi.physics.equations.elastic.points import PLACES, STRESSES
from torchfwi.physics.equations.elastic.solver import IMPOSSIBLE, ElasticSolver
from torchfwi.physics.equations.ground import OnLand
from torchfwi.physics.numerics.points import in_cells
from torchfwi.physics.shots.solver import Solver

# An inversion's mesh holds S waves down to this share of the slowest P velocity.
SOFTEST = 0.3
# It gives them this many nodes a wavelength at the band's edge, where next to nothing passes.
FEWEST_SHEAR_NODES = 2.2


@dataclass(frozen=True, kw_only=True)
class Elastic(Equation):
    """P and S waves.

    Args:
        shortest: The S velocity whose waves the mesh must hold, where only the P waves' phase is
            kept within the tolerance.
        sea_floor: The depth of a level sea floor below a free surface. The mesh is fitted to it.
        kept: The channels of a snapshot, of which only the density's gradient needs the last two.
    """

    shortest: float | None = None
    sea_floor: float | None = None
    kept: int = len(PLACES)

    name = "elastic"
    fields = ("shear_velocity", "density")
    optional = ("q",)
    components = ("pressure", "vz", "vx")
    dimensions = (2,)
    solver: ClassVar[Callable[..., Solver]] = ElasticSolver
    autograd = False
    second_solve = True
    migrates = True
    caps_speed = True
    cost = 2.2
    first_row = -0.5
    margin = 1

    def bad_values(self, fields: Fields) -> Iterator[BadValues]:
        shear = fields["shear_velocity"]
        what = f"a shear velocity above {IMPOSSIBLE:.3f} times its P velocity"
        remedy = "No rock has that. Check that the two are not swapped, and their units."
        yield BadValues(shear > IMPOSSIBLE * fields["velocity"], shear, what, remedy)

    def confine(self, inverted: Fields, held: Fields) -> Fields:
        fields = to_fields(held | inverted)
        excess = (fields["shear_velocity"] / (0.999 * IMPOSSIBLE * fields["velocity"])).clamp(min=1)
        return {
            name: values / excess if PARAMETERISATIONS[name].field == "shear_velocity" else values
            for name, values in inverted.items()
        }

    def with_water(self, fields: Fields, water: Tensor) -> Fields:
        if not (shear := fields["shear_velocity"].masked_fill(water, 0)).any():
            raise InputError(
                "the shear velocity is zero everywhere. Use physics=scalar for a fluid."
            )
        water = (shear == 0) & (fields["velocity"] <= WATER[1])
        density = fields["density"]  # A density that is too high for water was meant for the rock.
        density = density.masked_fill(water & (density > 1.1 * WATER_DENSITY), WATER_DENSITY)
        return super().with_water(fields | {"shear_velocity": shear, "density": density}, water)

    def slowest(self, fields: Fields) -> float:
        shear = fields["shear_velocity"]
        return float(shear.where(shear > 0, fields["velocity"]).minimum(fields["velocity"]).min())

    def is_solid_on_top(self, fields: Fields) -> bool:
        return bool((fields["shear_velocity"][..., 0, :] > 0).all())

    def under(self, surface: Surface) -> Equation:
        return ElasticOnLand(**vars(self)) if surface.on_land else self

    def suited_to(self, fields: Fields, grid: Grid, top: float, rock: Tensor) -> Self:
        shear, rock = fields["shear_velocity"], fields["shear_velocity"] > 0
        shortest = float(shear[rock].kthvalue(1 + int(rock.sum()) // 50).values)
        rows = (~rock).cumprod(0).sum(0)
        if not rows.any():
            return replace(self, shortest=shortest)
        shortest = max(shortest, SOFTEST * float(fields["velocity"].min()))
        level = rows.min() == rows.max()
        depth = (float(rows[0]) - 0.5) * grid.spacing[0]
        return replace(self, shortest=shortest, sea_floor=depth if level else None)

    def differentiated_in(self, names: Collection[str]) -> Self:
        return self if "density" in names else replace(self, kept=STRESSES)

    def check_positions(self, survey: Survey, fields: Fields, grid: Grid) -> None:
        water = (fields["shear_velocity"] == 0).cumprod(0).sum(0).cpu()
        for shot, number in enumerate(survey.numbers):
            injected, codes = survey.simulated(shot)
            points = torch.cat([survey.sources[shot, None], survey.receivers[shot]])
            cells, codes = in_cells(points, grid), F.pad(codes, (1, 0), value=injected)
            floor = water[cells[:, 1].round().long().clamp(0, len(water) - 1)]
            if (afloat := (codes > 0) & (cells[:, 0] < floor - 2)).any():
                index = int(afloat.nonzero()[0])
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
        return self.kept

    def segments(self, snapshots: int) -> int:
        return self.kept

    def arrays(self, ndim: int, snapshots: float, segments: int | None) -> float:
        return super().arrays(ndim, snapshots / (segments or 1), None) + 3 * len(PLACES)


@dataclass(frozen=True, kw_only=True)
class ElasticOnLand(OnLand, Elastic):
    """Under a free surface of rock, where the Rayleigh wave sets the mesh."""

    solver = LandSolver
    migrates = False
