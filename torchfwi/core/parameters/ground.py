"""Where the ground lies in a land model. Above it is air, which no wave enters."""

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.water import from_below

GroundLike = float | Array | tuple[float, ...]


def ground_depths(grid: Grid, given: GroundLike) -> Tensor:
    """The ground's z at each column, from one depth or one for each, if the model holds it."""
    if grid.ndim != 2:
        raise InputError("topography works in 2D only. Leave it out, or keep to one line.")
    depths = as_tensor(np.asarray(given) if not isinstance(given, Tensor) else given, "the ground")
    if depths.shape not in ((), grid.shape[1:]) or not depths.isfinite().all():
        raise InputError(f"ground_depth must be finite, and one number or {grid.shape[1:]}.")
    depths, step = depths.detach().cpu().double().expand(grid.shape[1]).clone(), grid.spacing[0]
    if depths.min() < grid.origin[0] - step or depths.max() > grid.end[0] - step:
        raise InputError(
            f"the ground lies at elevations {0 - depths.max():.6g} to {0 - depths.min():.6g} m, "
            f"and the model at {0 - grid.end[0]:.6g} to {0 - grid.origin[0]:.6g} m. Depth is minus "
            "the elevation, so set start.origin=[-top,x] for a model whose top is at that height."
        )
    return depths


def below_ground(grid: Grid, ground: Tensor | None) -> Tensor:
    """The nodes that are not air."""
    if ground is None:
        return torch.ones(grid.shape, dtype=torch.bool)
    return grid.depths() >= ground.cpu() - 1e-3 * grid.spacing[0]


def ground_at(grid: Grid, ground: Tensor, x: Tensor) -> Tensor:
    """Its z between the columns. Beyond the model it is level."""
    return torch.from_numpy(np.interp(x.numpy(), grid.coordinates(1).numpy(), ground.numpy()))


def fill_air(fields: Fields, rock: Tensor) -> Fields:
    """With the top of the ground carried up into the air, so that every value is a sound one."""
    if rock.all():
        return fields
    return {name: from_below(values, rock.to(values.device)) for name, values in fields.items()}


def blank_air(fields: Fields, rock: Tensor, value: float = 0.0) -> Fields:
    return {
        name: values.masked_fill(~rock.to(values.device), value) for name, values in fields.items()
    }


def draped(values: Tensor, grid: Grid, ground: Tensor) -> Tensor:
    """A field whose rows were depths below the ground, with each column moved down to it."""
    rows = ((grid.depths() - ground) / grid.spacing[0]).clamp(0, len(values) - 1)
    upper = rows.floor().long().clamp(max=len(values) - 2)
    share = (rows - upper).to(values)
    return torch.lerp(values.gather(0, upper), values.gather(0, upper + 1), share)
